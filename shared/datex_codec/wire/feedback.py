"""Feedback: what a client did with each situation record, in the shape of the Italian TMP XSD."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from datex_codec.model.feeds import GENERIC
from datex_codec.model.items import Header
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange, Identity
from datex_codec.wire.reader import Document
from datex_codec.wire.soap import Soap
from datex_codec.xml import fragments, values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.fragments import escape
from datex_codec.xml.names import Element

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
    # `record` and `version` are then those of a whole situation.
    of_situation: bool = False


class _Form(NamedTuple):
    """The names of the elements in one of the profile's two forms."""

    entry: str
    reference: str
    status: str
    reason: str
    report: str


_OF_RECORD = _Form(
    "situationRecordProcessingStatus",
    "processedSituationRecord",
    "overallSituationRecordProcessingStatus",
    "overallSituationRecordProcessStatusReason",
    "situationRecordApplicationProcessStatus",
)
_OF_SITUATION = _Form(
    "situationProcessingStatus",
    "processedSituation",
    "overallSituationProcessingStatus",
    "overallSituationProcessingStatusReason",
    "situationApplicationProcessStatus",
)


def write(statuses: Sequence[RecordStatus], client: Identity, time: datetime) -> bytes:
    records = "".join(map(_status_xml, statuses))
    content = _element("situationRecordFeedback", records)  # the XSD requires a record in it
    extension = _element("genericPublicationExtension", f"<{_ROOT}>{content}</{_ROOT}>")
    payload = writer.Content(GENERIC, _HEADER, [extension.encode()], client, time)
    return writer.write(Exchange(client), payload, Soap.V1_1)


def _refuse(cause: str) -> None:
    raise DocumentError(cause)


def read(document: Document, on_skipped: Callable[[str], None] = _refuse) -> list[RecordStatus]:
    """`on_skipped` hears of each entry that cannot be read."""
    if document.payload is None:
        return []
    if document.payload.publication is not GENERIC:
        raise DocumentError(f"this is a {document.payload.publication.type}, not Feedback")
    statuses = []
    for item in document.payload.items:
        for extension in fragments.parse(item.xml()):
            for form in (_OF_RECORD, _OF_SITUATION):
                for entry in extension.iter(_path(form.entry)):
                    if status := _read_status(entry, form):
                        statuses.append(status)
                    else:
                        on_skipped(f"a {form.entry} has no {form.reference} with an id")
    return statuses


def passed_over(document: Document) -> list[str]:
    """What else a document has, which `read` does not give."""
    found = []
    for item in document.payload.items if document.payload else []:
        if b"tmpActivationFeedback" in item.xml():
            found.append("tmpFeedback, on traffic management plans, is not read")
        elif b"feedback" not in item.xml().lower():
            found.append(f"the generic publication {item.part!r} holds no feedback")
    return found


_ROOT = "feedbackPublicationExtension"


def _element(name: str, content: str) -> str:
    return f"<{name}>{content}</{name}>" if content else ""


def _words(name: str, text: str) -> str:
    return _element(name, _element("values", _element("value", escape(text))))


def _status_xml(status: RecordStatus) -> str:
    reports = (
        _element(
            _OF_RECORD.report,
            _element("application", escape(report.application))
            + _element("applicationProcessStatus", report.status)
            + _words("applicationProcessStatusReason", report.reason),
        )
        for report in status.reports
    )
    return _element(
        _OF_RECORD.entry,
        # The XSD fixes targetClass to "Situation", though this refers to a record.
        f'<{_OF_RECORD.reference} id="{escape(status.record)}"'
        f' version="{escape(status.version)}" targetClass="Situation"/>'
        + _element(_OF_RECORD.status, status.status)
        + _words(_OF_RECORD.reason, status.reason)
        + "".join(reports),
    )


def _path(*names: str) -> str:
    """Vendors put an extension in a namespace of their own, too."""
    return "/".join(f"{{*}}{name}" for name in names)


def _read_status(entry: Element, form: _Form) -> RecordStatus | None:
    def text(element: Element, *path: str) -> str:
        return values.text(element.find(_path(*path)))

    reference = entry.find(_path(form.reference))
    if reference is None or not reference.get("id", "").strip():
        return None
    return RecordStatus(
        reference.get("id", "").strip(),
        reference.get("version", "").strip(),
        text(entry, form.status),
        text(entry, form.reason, "values", "value"),
        tuple(
            Report(
                text(report, "application"),
                text(report, "applicationProcessStatus"),
                text(report, "applicationProcessStatusReason", "values", "value"),
            )
            for report in entry.iterfind(_path(form.report))
        ),
        form is _OF_SITUATION,
    )
