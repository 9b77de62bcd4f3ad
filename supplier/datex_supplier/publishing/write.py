"""The rows of the buffer's items: what ingest loads, and what it writes for its changes."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from datex_codec.model import digests, members, splitting
from datex_codec.model.feeds import FEEDS, SITUATIONS, Feed, Publication
from datex_codec.model.items import Header, Item
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import Held, pack_marks
from datex_service.postgres import sql
from datex_service.postgres.batches import in_slices
from datex_service.postgres.database import Connection, Database, columns, joined
from datex_service.postgres.record_owners import RecordOwners
from datex_service.threads import compute
from datex_supplier.publishing import withdrawals
from datex_supplier.publishing.decide import Change, Intake, Outcome, Rules, Stored, UpdateMethod
from datex_supplier.store.buffer import VersionRow
from datex_supplier.store.views import ALL_PUBLIC, ALL_VIEWS, EVERYTHING, Restriction

_SQL = sql.statements(__package__, "ingest")


class _Rows(NamedTuple):
    versions: list[VersionRow]
    # For each view that changed: its last number, and what is added to its digest.
    views: list[tuple[int, int, int]]
    items: list[tuple[Any, ...]]


class Writer:
    """One transaction's changes to one part of a feed, numbered on from `head`."""

    def __init__(
        self,
        connection: Connection,
        feed: Feed,
        part: str,
        head: int,
        rules: Rules,
        published: int | None = None,
    ) -> None:
        self.outcome = Outcome()
        self.notices: list[Notice] = []
        # How many of the items named had been published before.
        self.known = 0
        # By situation, what was restricted after it had ended.
        self.restricted: dict[str, Restriction] = {}
        self._connection = connection
        self._feed = feed
        self._part = part
        self._head = head
        self._rules = rules
        self._published = published
        self._renewed: list[str] = []
        self._owners = RecordOwners(feed.name)

    async def publish(
        self, items: Sequence[Item], method: UpdateMethod, merges: bool = False
    ) -> None:
        """With `merges`, a sign keeps the panels that it leaves out, and a site the values."""
        publication = self._feed.publication
        merges &= members.has_members(publication) and publication not in members.TABLES
        load = partial(self._load, with_xml=merges or publication is SITUATIONS)

        def decide(some: Sequence[Item], rows: list[Any]) -> list[Any]:
            if publication is SITUATIONS:
                self._note_restrictions(some, rows)
            return self._decide(
                lambda intake, each: intake.publish(each, method, merges), some, rows
            )

        await in_slices(items, attrgetter("id"), load, decide, self._write)
        await self._finish()

    async def end(self, ids: Sequence[str], *, only_expired: bool = False) -> None:
        decide = partial(self._decide, Intake.expire if only_expired else Intake.end)
        await in_slices(ids, str, partial(self._load, with_xml=True), decide, self._write)
        await self._finish()

    def _note_restrictions(self, items: Sequence[Item], rows: list[Any]) -> None:
        by_id = {row[0]: row for row in rows}
        for item in items:
            if not item.active and (row := by_id.get(item.id)):
                stored = _stored(SITUATIONS, row)
                if found := withdrawals.of_repeated_ending(item, stored.given or stored.held):
                    self.restricted[item.id] = found

    async def _finish(self) -> None:
        if renewed := self._renewed:
            self._renewed = []
            await self._connection.execute(_SQL["renew"], self._feed.name, renewed, self._published)
        for notice in await self._owners.save(self._connection):
            self.outcome.warn(notice.detail)
            self.notices.append(notice)

    async def _load(self, ids: list[str], *, with_xml: bool) -> list[Any]:
        return await self._connection.fetch(_SQL["held"], self._feed.name, ids, with_xml)

    def _decide(self, act: Callable[[Intake, Any], None], some: Any, rows: list[Any]) -> list[Any]:
        """Returns the arguments of the statement that writes it all, or none."""
        publication = self._feed.publication
        stored = {row[0]: _stored(publication, row) for row in rows}
        act(intake := Intake(stored, self._head, self._rules, self.outcome, self._published), some)
        self._head, self.known = intake.head, self.known + len(stored)
        self._renewed += intake.renewed
        self.notices += intake.notices
        if not intake.changes:
            return []
        latest = {change.revision.item.id: change for change in intake.changes}
        for item_id, change in latest.items() if publication is SITUATIONS else ():
            before = stored[item_id].held.marks if item_id in stored else {}
            self._owners.note(item_id, before, change.revision.marks)
        versions, views, items = _rows(self._feed, stored, intake.changes)
        _, number, mask, ids, _, header, xml, ending, remainder, records = columns(versions)
        return [
            *(self._feed.name, self._part, intake.head, sum(map(len, filter(None, xml)))),
            *columns(views),
            *(number, mask, ids, header, xml, ending, remainder, list(map(joined, records))),
            *columns(items),
        ]

    async def _write(self, arguments: list[Any]) -> None:
        if arguments:
            await self._connection.execute(_SQL["write_items"], *arguments)


def _stored(publication: Publication, row: Any) -> Stored:
    *sums, given_marks, given_xml = row[5:]
    given = given_marks and Held.unpack(publication, *[*row[:3], given_marks, given_xml])
    return Stored(Held.unpack(publication, *row[:5]), *sums)._replace(given=given)


def _rows(feed: Feed, stored: Mapping[str, Stored], changes: list[Change]) -> _Rows:
    versions = [VersionRow.of(feed, c.number, each) for c in changes for each in c.renditions]
    items = []
    # By the views that it is added to.
    added: dict[int, int] = defaultdict(int)
    public_added: dict[int, int] = defaultdict(int)
    for item_id, change in {change.revision.item.id: change for change in changes}.items():
        checksum, public_checksum = _checksums(change)
        added[change.views] += checksum
        public_added[change.views] += public_checksum
        if before := stored.get(item_id):
            added[before.views] -= before.checksum
            public_added[before.views] -= before.public_checksum
        number, (_, marks, _), views, _, published, given = change
        end_times = [m.end_time for m in marks.values() if m.end_time is not None and not m.ended]
        end_time = min(end_times) if end_times else None
        sent = (item_id, number, views, pack_marks(marks), end_time, checksum, public_checksum)
        items.append((*sent, published, given and pack_marks(given.marks), given and given.xml))

    last = {row.views: row.number for row in versions}
    changed_views = []
    for view in ALL_VIEWS:
        if numbers := [number for mask, number in last.items() if mask & view]:
            sums = added if view < ALL_PUBLIC else public_added
            digest = sum([value for mask, value in sums.items() if mask & view]) % digests.MODULUS
            changed_views.append((view, max(numbers), digest))
    return _Rows(versions, changed_views, items)


def _checksums(change: Change) -> tuple[int, int]:
    """For all audiences, and for the public."""
    checksum = digests.checksum(change.revision.item)
    for views, item in change.renditions:
        if views & ALL_PUBLIC:
            return checksum, checksum if views & EVERYTHING else digests.checksum(item)
    return checksum, 0


async def fill_in_checksums(database: Database) -> None:
    """For the items that a migration has left without."""
    after = ("", "")
    while rows := await database.fetch(_SQL["without_checksum"], *after):
        found = await compute(items=len(rows), work=lambda: _stored_checksums(rows))
        async with database.connection() as connection:
            await connection.executemany(_SQL["set_checksums"], found)
        after = (rows[-1]["feed"], rows[-1]["id"])
    await mend_digests(database)


async def mend_digests(database: Database) -> None:
    await database.fetch(_SQL["mend_digests"])


def _stored_checksums(rows: list[Any]) -> list[tuple[Any, ...]]:
    found: dict[tuple[str, str, int], list[int]] = {}
    for feed, item_id, part, number, views, header, xml in rows:
        item = splitting.restore(FEEDS[feed].publication, xml, item_id, part, Header.unpack(header))
        for index, view in enumerate((EVERYTHING, ALL_PUBLIC)):
            if views & view:
                found.setdefault((feed, item_id, number), [0, 0])[index] = digests.checksum(item)
    return [(*key, *checksums) for key, checksums in found.items()]
