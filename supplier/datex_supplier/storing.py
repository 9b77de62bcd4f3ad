"""The rows of the buffer's items: what ingest loads, and what it writes for its changes."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from datex_codec import checks, splitting
from datex_codec.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.items import Header, Item
from datex_codec.revisions import Held, pack_marks
from datex_service import sql
from datex_service.database import Connection, Database, columns, joined
from datex_service.documents import compute
from datex_service.slices import in_slices
from datex_supplier.buffer import VersionRow
from datex_supplier.intake import Change, Intake, Outcome, Rules, Stored, UpdateMethod
from datex_supplier.views import ALL_PUBLIC, ALL_VIEWS, EVERYTHING

_SQL = sql.statements(__package__, "ingest")


class _Rows(NamedTuple):
    versions: list[VersionRow]
    # For each view that changed: its last number, and what is added to its digest.
    views: list[tuple[int, int, int]]
    items: list[tuple[Any, ...]]


class Writer:
    """One transaction's changes to one part of a feed, numbered on from `head`."""

    def __init__(
        self, connection: Connection, feed: Feed, part: str, head: int, rules: Rules
    ) -> None:
        self.outcome = Outcome()
        # How many of the items named had been published before.
        self.known = 0
        self._connection = connection
        self._feed = feed
        self._part = part
        self._head = head
        self._rules = rules

    async def publish(self, items: Sequence[Item], method: UpdateMethod) -> None:
        # Only a situation is ever merged with its earlier self.
        load = partial(self._load, with_xml=self._feed.publication is SITUATIONS)
        decide = partial(self._decide, lambda intake, some: intake.publish(some, method))
        await in_slices(items, attrgetter("id"), load, decide, self._write)

    async def end(self, ids: Sequence[str], *, only_expired: bool = False) -> None:
        decide = partial(self._decide, Intake.expire if only_expired else Intake.end)
        await in_slices(ids, str, partial(self._load, with_xml=True), decide, self._write)

    async def _load(self, ids: list[str], *, with_xml: bool) -> list[Any]:
        return await self._connection.fetch(_SQL["held"], self._feed.name, ids, with_xml)

    def _decide(self, act: Callable[[Intake, Any], None], some: Any, rows: list[Any]) -> list[Any]:
        """Returns the arguments of the statement that writes it all, or none."""
        publication = self._feed.publication
        stored = {row[0]: Stored(Held.unpack(publication, *row[:5]), *row[5:]) for row in rows}
        act(intake := Intake(stored, self._head, self._rules, self.outcome), some)
        self._head, self.known = intake.head, self.known + len(stored)
        if not intake.changes:
            return []
        versions, views, items = _rows(self._feed, stored, intake.changes)
        _, number, mask, item_id, _, header, xml, ending, remainder, records = columns(versions)
        return [
            *(self._feed.name, self._part, intake.head, sum(map(len, filter(None, xml)))),
            *columns(views),
            *columns(items),
            *(number, mask, item_id, header, xml, ending, remainder, list(map(joined, records))),
        ]

    async def _write(self, arguments: list[Any]) -> None:
        if arguments:
            await self._connection.execute(_SQL["write_items"], *arguments)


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
        number, (_, marks, _), views, _ = change
        end_times = [m.end_time for m in marks.values() if m.end_time is not None and not m.ended]
        end_time = min(end_times) if end_times else None
        items.append(
            (item_id, number, views, pack_marks(marks), end_time, checksum, public_checksum)
        )

    last = {row.views: row.number for row in versions}
    changed_views = []
    for view in ALL_VIEWS:
        if numbers := [number for mask, number in last.items() if mask & view]:
            sums = added if view < ALL_PUBLIC else public_added
            digest = sum([value for mask, value in sums.items() if mask & view]) % checks.MODULUS
            changed_views.append((view, max(numbers), digest))
    return _Rows(versions, changed_views, items)


def _checksums(change: Change) -> tuple[int, int]:
    """For all audiences, and for the public."""
    checksum = checks.checksum(change.revision.item)
    for views, item in change.renditions:
        if views & ALL_PUBLIC:
            return checksum, checksum if views & EVERYTHING else checks.checksum(item)
    return checksum, 0


async def fill_in_checksums(database: Database) -> None:
    """Items of format 1 have none."""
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
                found.setdefault((feed, item_id, number), [0, 0])[index] = checks.checksum(item)
    return [(*key, *checksums) for key, checksums in found.items()]
