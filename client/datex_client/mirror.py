"""Writes the mirror of a supplier. Every pattern either applies changes or replaces a feed."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from datex_client import changes, storing
from datex_client.deciding import Decider
from datex_client.precedence import Arrival, Standing
from datex_client.storing import POLLED, Writes
from datex_codec import checks, revisions
from datex_codec.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.items import WHOLE, Item
from datex_service import logs, sql
from datex_service.database import Connection
from datex_service.slices import in_slices

__all__ = ["POLLED", "Mirror", "Named", "Snapshot", "Source", "named"]

_SQL = sql.statements(__package__, "mirror")

# The active records of some items, by the items' ids.
Named = Mapping[str, set[str]]


def named(items: list[Item], removed: Collection[str] = ()) -> dict[str, set[str]]:
    return {item_id: set[str]() for item_id in removed} | {
        item.id: {record.id for record in item.active} for item in items
    }


class Source(NamedTuple):
    """A supplier, and the channel by which its items come."""

    supplier: str
    channel: str


class Snapshot(NamedTuple):
    """A fetched document, which has all the active items of the parts that it `covers`."""

    feed: Feed
    items: list[Item]
    covers: Callable[[str], bool]
    published: int | None
    # From a supplier that self-checks: the number of its last change.
    reached: int | None = None
    # A number above which a delta has all that is newer, in this part and in those to come.
    floor: int | None = None
    may_be_stale: bool = False

    @property
    def is_certain(self) -> bool:
        """An older version in it can only mean that the supplier was restored."""
        return self.reached is not None and not self.may_be_stale

    def without(self, ids: Collection[str]) -> "Snapshot":
        return self._replace(items=[item for item in self.items if item.id not in ids])


class Mirror:
    """The work of one transaction. Call `log_changes` just before it commits."""

    def __init__(self, connection: Connection, source: Source) -> None:
        self._connection = connection
        self._source = source
        self._serials: list[int] = []
        self._size = 0
        self._locked: set[Feed] = set()

    @property
    def change_count(self) -> int:
        return len(self._serials)

    @property
    def unlogged(self) -> tuple[list[int], int]:
        """What `log_changes` would pass to `append_changes`."""
        return self._serials, self._size

    async def apply(self, feed: Feed, items: list[Item], arrival: Arrival) -> str | None:
        """Returns the reason why a snapshot is needed, if one is."""
        decider = Decider(self._source.supplier, self._source.channel, feed, arrival)
        # Only a situation is ever merged with its earlier self.
        load = partial(self._load, feed, with_xml=feed.publication is SITUATIONS)
        await in_slices(items, attrgetter("id"), load, decider.decide, self._write)
        if (older := decider.older) and arrival.standing is not Standing.OVERTAKEN:
            log = logs.logger(peer=self._source.supplier, feed=feed.name)
            log.warning("older versions not applied", count=len(older), first=older[0])
        return decider.doubt

    async def remove(self, feed: Feed, ids: Collection[str]) -> None:
        """End items that have no ending of their own."""
        await self._end(feed, {item_id: {WHOLE} for item_id in ids}, own_channel=True)

    async def replace(self, snapshot: Snapshot, arrival: Arrival, pushed: Named) -> None:
        """`pushed` names the records that arrived during the fetch: they outrank and outlive it."""
        feed, items = snapshot.feed, snapshot.items
        await self._lock(feed)
        await self.apply(feed, snapshot.without(pushed).items, arrival._replace(whole=True))
        overtaken = [item for item in items if item.id in pushed]
        await self.apply(feed, overtaken, Arrival(Standing.OVERTAKEN, whole=arrival.whole))

        listed = {item.id for item in items} - pushed.keys()
        spared = {item.id: pushed[item.id] | {r.id for r in item.active} for item in overtaken}
        active = await self._connection.fetch(_SQL["active"], self._source.supplier, feed.name)
        lacking = {
            item_id: missing
            for item_id, part, record_ids in active
            if item_id not in listed and snapshot.covers(part)
            if (missing := set(record_ids) - spared.get(item_id, pushed.get(item_id, set())))
        }
        await self._end(feed, lacking)

    async def forget_seen(self) -> None:
        await self._connection.execute(_SQL["forget_seen"], *self._source)

    async def note_seen(self, feed: Feed, items: list[Item]) -> None:
        """The snapshot under way on this channel must spare these."""
        await self._note(feed, items, (), [self._source.channel])

    async def spare(self, feed: Feed, ids: Collection[str]) -> None:
        """And these, as we hold them."""
        await self._connection.execute(_SQL["spare"], *self._source, feed.name, list(ids))

    async def note_pushed(
        self, feed: Feed, items: list[Item], removed: Collection[str] = ()
    ) -> None:
        """So must any snapshot being fetched: it has the whole feed, whichever URL opened it."""
        rows = await self._connection.fetch(_SQL["fetching"], self._source.supplier)
        await self._note(feed, items, removed, [row["channel"] for row in rows])

    async def seen(self, feed: Feed) -> dict[str, set[str]]:
        """The active records named since the snapshot began. No more can come until we commit."""
        await self._lock(feed)
        seen: dict[str, set[str]] = defaultdict(set)
        for item_id, records in await self._connection.fetch(
            _SQL["seen"], *self._source, feed.name
        ):
            seen[item_id].update(records)
        return dict(seen)

    async def complete_snapshot(self) -> None:
        """End the records that came by this channel, and that the snapshot did not name."""
        lacking: dict[str, dict[str, set[str]]] = defaultdict(dict)
        for feed, item_id, records in await self._connection.fetch(_SQL["unseen"], *self._source):
            lacking[feed][item_id] = set(records)
        for name, record_ids in lacking.items():
            await self._end(FEEDS[name], record_ids, own_channel=True)
        await self.forget_seen()

    async def log_changes(self) -> None:
        await changes.append(self._connection, *self.unlogged)

    async def _note(
        self, feed: Feed, items: list[Item], removed: Collection[str], channels: list[str]
    ) -> None:
        if channels and (items or removed):
            ids = [(item.id, [record.id for record in item.active]) for item in items]
            ids += [(item_id, []) for item_id in removed]
            supplier = self._source.supplier
            records = [
                (supplier, channel, feed.name, *each) for channel in channels for each in ids
            ]
            await self._connection.copy_records_to_table("seen", records=records)

    async def _end(self, feed: Feed, record_ids: Named, *, own_channel: bool = False) -> None:
        def end(_ids: Sequence[str], rows: list[Any]) -> Writes:
            writes = Writes(self._source.supplier, feed)
            for held, channel, published, _ in (storing.unpack(feed, row) for row in rows):
                # Another channel may have brought it before we took the lock.
                ours = not own_channel or channel in (self._source.channel, POLLED)
                if ours and (revision := revisions.end(held, record_ids[held.id])):
                    writes.add(revision, channel, published, checks.checksum(revision.item))
            return writes

        load = partial(self._load, feed, with_xml=True)
        await in_slices(list(record_ids), str, load, end, self._write)

    async def _lock(self, feed: Feed) -> None:
        if feed not in self._locked:
            await storing.lock(self._connection, self._source.supplier, feed)
            self._locked.add(feed)

    async def _load(self, feed: Feed, ids: list[str], *, with_xml: bool) -> list[Any]:
        await self._lock(feed)
        supplier = self._source.supplier
        return await storing.load(self._connection, supplier, feed, ids, with_xml=with_xml)

    async def _write(self, writes: Writes) -> None:
        self._serials += await writes.execute(self._connection)
        self._size += sum([len(change.xml) for change in writes.changes])
