"""Writes the mirror of a supplier. Every pattern either applies changes or replaces a feed."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from datex_client import changes, precedence
from datex_client.changes import Change
from datex_client.precedence import Arrival, Standing
from datex_codec import revisions
from datex_codec.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.items import Item
from datex_codec.revisions import Held, Revision, pack_marks
from datex_codec.versions import Age
from datex_service import logs, sql
from datex_service.database import Connection
from datex_service.documents import compute

_SQL = sql.statements(__package__, "mirror")

# The channel of items that a poller brought.
POLLED = "*"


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


class _Stored(NamedTuple):
    held: Held
    channel: str
    published: int | None


class Mirror:
    """The work of one transaction. Call `log_changes` just before it commits."""

    def __init__(self, connection: Connection, source: Source) -> None:
        self._connection = connection
        self._source = source
        self._changes: list[Change] = []
        self._locked: set[Feed] = set()

    async def apply(self, feed: Feed, items: list[Item], arrival: Arrival) -> str | None:
        """Returns the reason why a snapshot is needed, if one is."""
        # Only a situation is ever merged with its earlier self.
        with_xml = feed.publication is SITUATIONS
        stored = await self._load(feed, [item.id for item in items], with_xml=with_xml)
        rows: dict[str, tuple[Any, ...]] = {}
        doubts, older = [], []

        def decide() -> None:
            for item in items:
                held, channel, published = stored.get(item.id) or (None, None, None)
                revision, doubt = precedence.decide(item, held, published, arrival)
                doubts.append(doubt)
                if revision is None:
                    if held and revisions.item_age(item, held.marks) is Age.OLDER:
                        older.append(item.id)
                    continue
                if held is None or revision.marks != held.marks or channel != self._source.channel:
                    after = _Stored(revision.held(), self._source.channel, arrival.published)
                    stored[item.id] = after
                    rows[item.id] = self._row(feed, revision, after)

        await compute(items=len(items), work=decide)
        await self._write(list(rows.values()))
        if older and arrival.standing is not Standing.OVERTAKEN:
            log = logs.logger(peer=self._source.supplier, feed=feed.name)
            log.warning("older versions not applied", count=len(older), first=older[0])
        return next(filter(None, doubts), None)

    async def replace(
        self, snapshot: Snapshot, arrival: Arrival, pushed: Mapping[str, set[str]]
    ) -> None:
        """`pushed` names the records that arrived during the fetch: they outrank and outlive it."""
        feed, items = snapshot.feed, snapshot.items
        whole = arrival._replace(whole=True)
        await self.apply(feed, [item for item in items if item.id not in pushed], whole)
        overtaken = [item for item in items if item.id in pushed]
        await self.apply(feed, overtaken, Arrival(Standing.OVERTAKEN, whole=arrival.whole))

        named = {item.id for item in items} - pushed.keys()
        spared = {item.id: pushed[item.id] | {r.id for r in item.active} for item in overtaken}
        active = await self._connection.fetch(_SQL["active"], self._source.supplier, feed.name)
        lacking = {
            item_id: missing
            for item_id, part, record_ids in active
            if item_id not in named and snapshot.covers(part)
            if (missing := set(record_ids) - spared.get(item_id, pushed.get(item_id, set())))
        }
        await self._end(feed, lacking)

    async def forget_seen(self) -> None:
        await self._connection.execute(_SQL["forget_seen"], *self._source)

    async def note_seen(self, feed: Feed, items: list[Item]) -> None:
        """The snapshot under way on this channel must spare these."""
        await self._note(feed, items, [self._source.channel])

    async def note_pushed(self, feed: Feed, items: list[Item]) -> None:
        """So must any snapshot being fetched: it has the whole feed, whichever URL opened it."""
        rows = await self._connection.fetch(_SQL["fetching"], self._source.supplier)
        await self._note(feed, items, [row["channel"] for row in rows])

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
        await changes.append(self._connection, self._source.supplier, self._changes)

    async def _note(self, feed: Feed, items: list[Item], channels: list[str]) -> None:
        records = [
            (self._source.supplier, channel, feed.name, item.id, [r.id for r in item.active])
            for channel in channels
            for item in items
        ]
        if records:
            await self._connection.copy_records_to_table("seen", records=records)

    async def _end(
        self, feed: Feed, record_ids: dict[str, set[str]], *, own_channel: bool = False
    ) -> None:
        stored = await self._load(feed, list(record_ids), with_xml=True)

        def end() -> list[tuple[Any, ...]]:
            return [
                self._row(feed, revision, before._replace(held=revision.held()))
                for item_id, before in stored.items()
                # Another channel may have brought it before we took the lock.
                if not own_channel or before.channel in (self._source.channel, POLLED)
                if (revision := revisions.end(before.held, record_ids[item_id]))
            ]

        await self._write(await compute(items=len(stored), work=end))

    async def _lock(self, feed: Feed) -> None:
        if feed not in self._locked:
            await self._connection.execute(_SQL["lock_feed"], self._source.supplier, feed.name)
            self._locked.add(feed)

    async def _load(self, feed: Feed, ids: list[str], *, with_xml: bool) -> dict[str, _Stored]:
        await self._lock(feed)
        key = (self._source.supplier, feed.name)
        rows = await self._connection.fetch(_SQL["held"], *key, ids, with_xml) if ids else []
        return await compute(
            items=len(rows),
            work=lambda: {
                row["id"]: _Stored(Held.unpack(feed.publication, *row[:5]), *row[5:])
                for row in rows
            },
        )

    def _row(self, feed: Feed, revision: Revision, stored: _Stored) -> tuple[Any, ...]:
        """The item's row. Notes the change for the log, if its content did change."""
        if revision.changed:
            self._changes.append(Change.of(feed.name, revision))
        held = stored.held
        return (
            self._source.supplier,
            feed.name,
            stored.channel,
            held.id,
            held.part,
            held.header.pack(),
            held.xml,
            revisions.active_ids(held.marks),
            pack_marks(held.marks),
            stored.published,
        )

    async def _write(self, rows: list[tuple[Any, ...]]) -> None:
        if rows:
            await self._connection.executemany(_SQL["write"], rows)
