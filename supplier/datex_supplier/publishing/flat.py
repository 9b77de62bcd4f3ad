"""Publishes rows of JSON or CSV, with versions and times that follow from what is held."""

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from datex_codec.flat import reading
from datex_codec.flat.documents import Batch, Documents
from datex_codec.flat.rows import RowKind, Rows
from datex_codec.flat.writing import tables
from datex_codec.flat.writing.drafts import Known, Written
from datex_codec.flat.writing.tables import Table
from datex_codec.geo.geography import Geography
from datex_codec.model.feeds import SITUATION_FEED, UNFILTERED, Feed
from datex_codec.model.items import Item
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import Held, unpack_marks
from datex_codec.wire.labels import Division
from datex_codec.wire.reader import Payload
from datex_codec.xml.errors import DocumentError
from datex_service.config.settings import NodeSettings
from datex_service.http.documents import DocumentReader
from datex_service.postgres import sql
from datex_service.postgres.database import Connection
from datex_service.threads import compute
from datex_supplier.publishing import stamping
from datex_supplier.publishing.decide import Outcome, UpdateMethod
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.transaction import Transaction

_SQL = sql.named(__package__, "flat")
_ABSENT = sql.named(__package__, "ingest")["absent"]
_KINDS = {
    SITUATION_FEED.name: RowKind.EVENTS,
    "VmsPublication": RowKind.SIGNS,
    "MeasuredDataPublication": RowKind.READINGS,
}
_LINE = re.compile(r"line (\d+): ")


class Prepared(NamedTuple):
    """All that can be done for a file before its feeds are locked."""

    batch: Batch
    # Those of the file's reader.
    warnings: tuple[str, ...]

    @property
    def feed(self) -> Feed:
        return UNFILTERED[self.batch.publication.type]

    @property
    def feeds(self) -> list[Feed]:
        table = self.batch.table_kind
        return [self.feed, UNFILTERED[table.publication.type]] if table else [self.feed]

    @property
    def part(self) -> str:
        return self.batch.table_kind.part if self.batch.table_kind else ""


class Taken(NamedTuple):
    # It counts the rows' items. Its warnings are those of the buffer.
    outcome: Outcome
    notices: list[Notice]
    # What the check of a document found in those that were written.
    findings: list[str]


class FlatInput:
    def __init__(
        self, ingest: Ingest, documents: DocumentReader, node: NodeSettings, geography: Geography
    ) -> None:
        self._ingest = ingest
        self._documents = documents
        self._node = node
        self.geography = geography

    async def prepare(
        self,
        data: bytes,
        kind: RowKind | None,
        charset: str | None,
        source: str = "",
        file_name: str = "",
    ) -> Prepared:
        """With no `kind`, the file's columns tell it. Raises `DocumentError`."""
        read = partial(reading.read, data, kind, self._node.timezone, charset)
        try:
            rows = await compute(size=len(data), work=read)
        except reading.EmptyListError as error:
            if not source:
                raise
            rows = await self._empty_list(source, file_name, error)
        count = len(rows.events) + len(rows.signs) + len(rows.readings)
        batch = await compute(items=count, work=partial(Batch, rows, self.geography))
        return Prepared(batch, rows.warnings)

    async def _empty_list(self, source: str, file_name: str, error: DocumentError) -> Rows:
        """A system that writes its events as JSON writes `[]` when the last has ended."""
        named = reading.kinds_named(file_name)
        if len(named) == 1:
            return Rows(named.pop())
        async with self._ingest.transaction([], source) as transaction:
            rows = await transaction.connection.fetch(*_SQL["feeds_of"](source=source))
        kinds = {_KINDS[row["feed"]] for row in rows if row["feed"] in _KINDS}
        advice = "name the file for its kind, as eventi.json, pmv.json or letture.json"
        if named or len(kinds) != 1:
            raise DocumentError(f"{error}; or {advice}")
        kind = kinds.pop()
        warning = f"an empty list was taken as {kind}, the one kind that this source has published"
        return Rows(kind, warnings=(f"{warning}; {advice}",))

    async def rehearse(
        self, given: Prepared, is_snapshot: bool, source: str
    ) -> tuple[list[bytes], list[str]]:
        """The documents that `publish` would take now, and the warnings."""
        async with self._ingest.transaction(given.feeds, source) as transaction:
            made = await self._written(transaction, given, is_snapshot)
        _, findings = await self._read(made.in_order())
        details = [notice.detail for notice in (*given.batch.notices, *made.draft.notices)]
        warnings = [*findings, *given.warnings, *details, *made.unwritten()]
        return [each.data for each in made.in_order()], warnings

    async def publish(
        self,
        given: Prepared,
        is_snapshot: bool,
        source: str,
        before_commit: Callable[[Connection], Awaitable[None]],
    ) -> Taken:
        async with self._ingest.transaction(given.feeds, source) as transaction:
            made = await self._written(transaction, given, is_snapshot)
            items, findings = await self._read(made.data)
            if made.table and made.table.is_changed:
                findings[:0] = await self._publish_table(transaction, made, made.table)
            outcome = await _publish_items(transaction, given, made, items, is_snapshot)
            await before_commit(transaction.connection)
        notices = [*given.batch.notices, *made.draft.notices]
        if outcome.changed and len(made.data) > 1:
            labelled = [(header.pack(), b"") for header in {item.header for item in items}]
            apart = Division(given.feed.publication, labelled)
            found = apart.notices(given.feed, given.part, "/lcp")
            notices += [each for each in found if each.detail not in outcome.warnings]
        return Taken(outcome, notices, findings)

    async def _written(
        self, transaction: Transaction, given: Prepared, is_snapshot: bool
    ) -> Documents:
        batch, rules = given.batch, transaction.rules()
        items = await transaction.held(given.feed, batch.identities)
        table = spared = None
        if kind := batch.table_kind:
            held = await transaction.held(UNFILTERED[kind.publication.type], [kind.id])
            table = held.get(kind.id)
            spared = await _spared(transaction, given) if is_snapshot else None
        stamped = () if kind else await _stamped(transaction, items)
        now, zone = rules.now or 0, self._node.timezone
        known = Known(now, items, table, spared, rules.expired_before, zone, stamped)
        return await compute(
            items=len(batch.identities),
            size=len(table.xml or b"") if table else 0,
            work=partial(batch.documents, self._node.identity, known),
        )

    async def _read(self, written: Sequence[Written]) -> tuple[list[Item], list[str]]:
        """As any document is read and checked, but with rows in place of line numbers."""
        items: list[Item] = []
        findings: list[str] = []
        for each in written:
            try:
                document, found = await self._documents.read(each.data, None)
            except DocumentError as error:
                raise DocumentError(_about(each, error.line) + error.cause) from None
            items += document.payload.items if document.payload else []
            for finding in found:
                line = _LINE.match(finding)
                findings.append(
                    _about(each, int(line[1])) + finding[line.end() :] if line else finding
                )
        return items, findings

    async def _publish_table(
        self, transaction: Transaction, made: Documents, table: Table
    ) -> list[str]:
        """The items that no row names follow it to its new version. Returns the findings."""
        kind = table.kind
        # Neither the table nor those items become this source's. Until its own items have
        # followed too, the versions differ, which is worth no notice.
        shared = replace(transaction, source=None, notices=[])
        if made.table_document is None:
            await shared.end(UNFILTERED[kind.publication.type], [kind.id])
            return []
        items, findings = await self._read([made.table_document])
        await shared.publish(Payload(kind.publication, "", items, None), UpdateMethod.ALL_ELEMENTS)
        if ids := [kind.identity(each) for each in table.others()]:
            held, version = await shared.held(UNFILTERED[kind.data.type], ids), table.version

            def followers() -> list[Item]:
                found = (tables.referring(kind, each, version) for each in held.values())
                return [each for each in found if each]

            others = await compute(items=len(held), work=followers)
            payload = Payload(kind.data, kind.part, others, None)
            await shared.publish(payload, UpdateMethod.ALL_ELEMENTS)
        return findings


async def _publish_items(
    transaction: Transaction, given: Prepared, made: Documents, items: list[Item], is_snapshot: bool
) -> Outcome:
    draft, ended = made.draft, 0
    if draft.endings:
        ended = (await transaction.end(given.feed, draft.endings)).outcome.ended
    # Rows have no publicationTime, so they are never late, whatever the clock of a document said.
    payload = Payload(given.feed.publication, given.part, items, None)
    method = UpdateMethod.SNAPSHOT if is_snapshot else UpdateMethod.ALL_ELEMENTS
    outcome = await transaction.publish(payload, method) if items or is_snapshot else Outcome()
    if made.table:  # the buffer would count an item that only follows its table as changed
        return replace(outcome, changed=draft.changed, unchanged=draft.unchanged, stale=draft.stale)
    outcome.ended += ended
    outcome.unchanged += draft.unchanged + len(draft.endings) - ended
    return outcome


async def _stamped(transaction: Transaction, held: Mapping[str, Held]) -> set[str]:
    """The situations that are active with a version which the supplier has raised itself."""
    if not (ids := [key for key, each in held.items() if each.xml]):
        return set()
    statement = _SQL["given_marks"](feed=SITUATION_FEED.name, ids=ids)
    return {
        key
        for key, given in await transaction.connection.fetch(*statement)
        if stamping.differ(
            unpack_marks(given),
            {record: mark for record, mark in held[key].marks.items() if not mark.ended},
        )
    }


async def _spared(transaction: Transaction, given: Prepared) -> set[str]:
    """The active items that a snapshot lacks and does not end, since they are other sources'."""
    if transaction.source is None:
        return set()

    async def absent(source: str | None) -> set[str]:
        key = {"feed": given.feed.name, "part": given.part, "source": source}
        statement = _ABSENT(**key, listed=given.batch.identities, with_marks=False)
        return {row["id"] for row in await transaction.connection.fetch(*statement)}

    return await absent(None) - await absent(transaction.source)


def _about(written: Written, line: int | None) -> str:
    return f"the DATEX for {written.origin(line) or 'these rows'}: "
