"""Feedback: what a client did with each situation record, in the shape of the Italian TMP XSD."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from datex_codec import fragments, values, writer
from datex_codec.errors import DocumentError
from datex_codec.exchange import Exchange, Identity
from datex_codec.feeds import GENERIC
from datex_codec.fragments import escape
from datex_codec.items import Header
from datex_codec.names import Element, d2
from datex_codec.reader import Document
from datex_codec.soap import Soap

Status = Literal["processed", "notProcessed", "compliant", "notCompliant"]

_HEADER = Header("it", b"<genericPublicationName>Feedback</genericPublicationName>")


class Report(NamedTuple):
    """What one of the centre's applications did."""

    application: str
    status: str
    reason: str = ""


class RecordStatus(NamedTuple):
    record: str
    version: str
    status: str
    reason: str = ""
    reports: tuple[Report, ...] = ()


def write(statuses: Sequence[RecordStatus], client: Identity, time: datetime) -> bytes:
    records = "".join(map(_status_xml, statuses))
    content = _element("situationRecordFeedback", records)  # the XSD requires a record in it
    extension = _element("genericPublicationExtension", f"<{_ROOT}>{content}</{_ROOT}>")
    payload = writer.Content(GENERIC, _HEADER, [extension.encode()], client, time)
    return writer.write(Exchange(client), payload, Soap.V1_1)


def read(document: Document) -> list[RecordStatus]:
    if document.payload is None:
        return []
    if document.payload.publication is not GENERIC:
        raise DocumentError(f"this is a {document.payload.publication.type}, not Feedback")
    return [
        _read_status(status)
        for item in document.payload.items
        for extension in fragments.parse(item.xml())
        for status in extension.iter(d2("situationRecordProcessingStatus"))
    ]


_ROOT = "feedbackPublicationExtension"


def _element(name: str, content: str) -> str:
    return f"<{name}>{content}</{name}>" if content else ""


def _words(name: str, text: str) -> str:
    return _element(name, _element("values", _element("value", escape(text))))


def _status_xml(status: RecordStatus) -> str:
    reports = (
        _element(
            "situationRecordApplicationProcessStatus",
            _element("application", escape(report.application))
            + _element("applicationProcessStatus", report.status)
            + _words("applicationProcessStatusReason", report.reason),
        )
        for report in status.reports
    )
    return _element(
        "situationRecordProcessingStatus",
        # The XSD fixes targetClass to "Situation", though this refers to a record.
        f'<processedSituationRecord id="{escape(status.record)}"'
        f' version="{escape(status.version)}" targetClass="Situation"/>'
        + _element("overallSituationRecordProcessingStatus", status.status)
        + _words("overallSituationRecordProcessStatusReason", status.reason)
        + "".join(reports),
    )


def _read_status(status: Element) -> RecordStatus:
    def text(element: Element, *path: str) -> str:
        return values.text(element.find(d2(*path)))

    reference = status.find(d2("processedSituationRecord"))
    if reference is None or not reference.get("id", "").strip():
        raise DocumentError("a situationRecordProcessingStatus names no record")
    return RecordStatus(
        reference.get("id", "").strip(),
        reference.get("version", "").strip(),
        text(status, "overallSituationRecordProcessingStatus"),
        text(status, "overallSituationRecordProcessStatusReason", "values", "value"),
        tuple(
            Report(
                text(report, "application"),
                text(report, "applicationProcessStatus"),
                text(report, "applicationProcessStatusReason", "values", "value"),
            )
            for report in status.iterfind(d2("situationRecordApplicationProcessStatus"))
        ),
    )
