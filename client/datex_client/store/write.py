"""The rows of the mirror's items: what a transaction loads, and what it writes."""

from typing import Any, NamedTuple

from datex_client.store.changes import Change
from datex_codec.model import digests, revisions, splitting
from datex_codec.model.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.model.items import Header, Item
from datex_codec.model.revisions import ITEM, Held, Marks, Revision, pack_marks
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database, columns, joined
from datex_service.threads import compute

_SQL = sql.statements(__package__, "write")

# The channel of items that a poller brought.
POLLED = "*"


class Stored(NamedTuple):
    held: Held
    channel: str
    published: int | None
    checksum: int | None


async def lock(connection: Connection, supplier: str, feed: Feed) -> None:
    await connection.execute(_SQL["lock_feed"], supplier, feed.name)


async def load(
    connection: Connection, supplier: str, feed: Feed, ids: list[str], *, with_xml: bool
) -> list[Any]:
    return await connection.fetch(_SQL["held"], supplier, feed.name, ids, with_xml)


def unpack(feed: Feed, row: Any) -> Stored:
    if row["marks"] is None:
        return _from_the_log(feed, row)
    return Stored(Held.unpack(feed.publication, *row[:5]), *row[5:8])


def _from_the_log(feed: Feed, row: Any) -> Stored:
    """So that mending a lost row repeats no change, and its ending still becomes one."""
    item_id, part, header, _, xml, *_, number = row
    item = _restored(feed, item_id, part, header, xml)
    marks = {record.id: record.mark for record in item.records}
    marks[ITEM] = item.mark._replace(number=number)
    return Stored(Revision(item, marks, frozenset()).held(), POLLED, None, None)


class Writes:
    """Revisions of one feed, for one statement."""

    def __init__(self, supplier: str, feed: Feed) -> None:
        self._key = (supplier, feed.name)
        self.changes: list[Change] = []
        # Each situation that changed, with its marks before and after.
        self.situations: list[tuple[str, Marks, Marks]] = []
        self._items: dict[str, tuple[Any, ...]] = {}
        self._renewed: dict[str, int | None] = {}

    def renew(self, item_id: str, published: int | None) -> None:
        """It is unchanged, and now dates from this document."""
        self._renewed[item_id] = published

    def add(
        self,
        revision: Revision,
        channel: str,
        published: int | None,
        checksum: int,
        before: Stored | None = None,
    ) -> None:
        item, marks, changed = revision
        if item.publication is SITUATIONS:
            self.situations.append((item.id, before.held.marks if before else {}, marks))
        active = revisions.active_ids(marks)
        if changed:
            self.changes.append(Change.of(self._key[1], revision))
            position = len(self.changes)
        else:
            position = self._items[item.id][-1] if item.id in self._items else 0
        is_the_change = changed and len(active) == len(item.records)
        self._items[item.id] = (
            item.id,
            item.part,
            channel,
            item.header.pack(),
            None if is_the_change else item.active_xml(),
            pack_marks(marks),
            published,
            checksum,
            joined(active),
            position,
        )

    async def execute(self, connection: Connection) -> range:
        """Returns the serials of the changes."""
        if self._renewed:
            await connection.execute(_SQL["renew"], *self._key, *columns([*self._renewed.items()]))
        if not self._items:
            return range(0)
        versions = columns(self.changes) or [[]] * len(Change._fields)
        items = columns(list(self._items.values()))
        base = await connection.fetchval(_SQL["write"], *self._key, *versions[1:], *items)
        return range(base + 1, base + 1 + len(self.changes))


async def fill_in_checksums(database: Database) -> None:
    """For the items that a migration has left without."""

    def checksums() -> list[tuple[Any, ...]]:
        return [(*r[:3], digests.checksum(_restored(FEEDS[r["feed"]], *r[2:]))) for r in rows]

    after: tuple[Any, ...] = ("", "", "")
    while rows := await database.fetch(_SQL["without_checksum"], *after):
        found = await compute(items=len(rows), work=checksums)
        async with database.connection() as connection:
            await connection.executemany(_SQL["set_checksum"], found)
        after = found[-1][:3]


def _restored(feed: Feed, item_id: str, part: str, header: bytes, xml: bytes) -> Item:
    return splitting.restore(feed.publication, xml, item_id, part, Header.unpack(header))
