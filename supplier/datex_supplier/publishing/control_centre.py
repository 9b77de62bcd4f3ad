"""Takes what a control centre hands over, whether by a route or as a file."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

from datex_codec.flat import reading
from datex_codec.flat.rows import RowKind
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.model.feeds import UNFILTERED
from datex_codec.model.notices import Kind, Notice
from datex_codec.wire.reader import Document
from datex_service.http.documents import DocumentReader
from datex_service.logs import Logger
from datex_service.monitoring.monitor import Monitor
from datex_service.monitoring.status import Json
from datex_service.postgres.batches import More
from datex_service.postgres.database import Connection
from datex_supplier.publishing.decide import Outcome, UpdateMethod
from datex_supplier.publishing.flat import FlatInput
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source

_DECLARES_SNAPSHOT = (
    "a document declares itself a snapshot, but ends nothing without update=snapshot"
)


async def _nothing(_connection: Connection) -> None:
    pass


def _any_scope(_feed: str, _part: str) -> None:
    pass


class Terms(NamedTuple):
    """How something is to be published."""

    # None if the caller has not said.
    update: UpdateMethod | None = None
    charset: str | None = None
    # Whether to leave out the items that cannot be read, and take the rest.
    skipping: bool = False
    # The entry of `[[sources]]` that it comes from.
    source: str = ""
    # Runs last in the transaction, which it can fail. A document may take several attempts.
    before_commit: Callable[[Connection], Awaitable[None]] = _nothing
    # Of the file that it was in. It tells the kind of an empty list.
    file_name: str = ""
    # Is told the feed and the part before anything is stored, and may raise `DocumentError`.
    check_scope: Callable[[str, str], None] = _any_scope


class ControlCentre:
    def __init__(
        self,
        ingest: Ingest,
        source: Source,
        documents: DocumentReader,
        log: Logger,
        monitor: Monitor,
        geography: Geography = NO_GEOGRAPHY,
    ) -> None:
        self._flat = FlatInput(ingest, documents, documents.node, geography)
        self._ingest = ingest
        self._source = source
        self._documents = documents
        self._log = log
        self._monitor = monitor

    def locate_by(self, geography: Geography) -> None:
        """For the rows that come from now on."""
        self._flat.geography = geography

    async def file(self, data: bytes, terms: Terms) -> Json:
        """Of whatever kind its content shows. Raises `DocumentError`, and then changes nothing."""
        if reading.is_flat(data):
            return await self.rows(data, None, terms)
        return await self.document(data, terms)

    async def rows(self, data: bytes, kind: RowKind | None, terms: Terms) -> Json:
        """JSON or CSV. A row is always its whole item, and a bad one is never skipped."""
        given = await self._flat.prepare(data, kind, terms.charset, terms.source, terms.file_name)
        terms.check_scope(given.feed.name, given.part)
        is_snapshot = terms.update is UpdateMethod.SNAPSHOT
        outcome, notices, findings = await self._flat.publish(
            given, is_snapshot, terms.source, terms.before_commit
        )
        if given.warnings:
            detail = f"published JSON or CSV has warnings; the first: {given.warnings[0]}"
            self._monitor.notice(Kind.INVALID, detail)
        for warning in given.warnings:
            outcome.warn(warning)
        self._tell(outcome, notices, findings)
        return await self._accepted(outcome) | ({"skipped": 0} if terms.skipping else {})

    async def dry_run(self, data: bytes, kind: RowKind | None, terms: Terms) -> Json:
        """The documents that `rows` would publish now. It changes nothing."""
        given = await self._flat.prepare(data, kind, terms.charset)
        is_snapshot = terms.update is UpdateMethod.SNAPSHOT
        documents, warnings = await self._flat.rehearse(given, is_snapshot, terms.source)
        return {"documents": [each.decode() for each in documents], "warnings": warnings}

    async def document(self, data: bytes, terms: Terms) -> Json:
        outcome, (document, findings) = await self._documents.read_and_store(
            data, terms.charset, partial(self._store, terms), skipping=terms.skipping, names=True
        )
        found = list(document.notices)
        declares_snapshot = document.exchange.update_method == UpdateMethod.SNAPSHOT
        if declares_snapshot and document.payload and terms.update is None:
            found.append(Notice(Kind.SETTING, _DECLARES_SNAPSHOT))
        self._tell(outcome, found, findings)
        skipped = len(document.payload.skipped) if document.payload else 0
        return await self._accepted(outcome) | ({"skipped": skipped} if terms.skipping else {})

    def _tell(self, outcome: Outcome, found: list[Notice], findings: list[str]) -> None:
        for notice in found:
            self._monitor.notice(*notice)
            outcome.warn(notice.detail)
        if findings:
            what = "XSD findings" if self._documents.schema else "unknown names"
            self._monitor.notice(
                Kind.INVALID, f"a published document has {what}; the first: {findings[0]}"
            )
        outcome.warnings[:0] = findings

    async def _accepted(self, outcome: Outcome) -> Json:
        self._monitor.publications["accepted"] += 1
        await self._source.heard()
        if outcome.warnings:
            self._log.warning(
                "published with warnings", count=len(outcome.warnings), first=outcome.warnings[0]
            )
        return asdict(outcome)

    async def _store(self, terms: Terms, document: Document, more: More) -> Outcome:
        if document.payload is None:
            if terms.before_commit is not _nothing:
                async with self._ingest.transaction([], terms.source) as transaction:
                    await terms.before_commit(transaction.connection)
            return Outcome(warnings=["the document has no payloadPublication"])
        # A document may choose how it merges, but only the caller may have it end other items.
        is_single = document.exchange.update_method == UpdateMethod.SINGLE_ELEMENT
        own = UpdateMethod.SINGLE_ELEMENT if is_single else UpdateMethod.ALL_ELEMENTS
        method = terms.update or own
        merges = is_single and method is UpdateMethod.SINGLE_ELEMENT
        feed = UNFILTERED[document.payload.publication.type]
        terms.check_scope(feed.name, document.payload.part)
        async with self._ingest.transaction([feed], terms.source) as transaction:
            outcome = await transaction.publish(document.payload, method, merges, more)
            await terms.before_commit(transaction.connection)
        return outcome
