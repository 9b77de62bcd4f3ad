"""Writes the mirror of a supplier. Every pattern either applies changes or replaces a feed."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeVar

from datex_client.store import changes, write
from datex_client.store.precedence import Decider, Merging
from datex_client.store.snapshot import Snapshot
from datex_client.store.write import POLLED, HeldRow, Stored, Writes
from datex_codec.model import digests, identities, members, notices, revisions
from datex_codec.model.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.model.items import WHOLE, Item
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import Revision
from datex_codec.model.skipped import Doubts
from datex_codec.model.versions import Arrival
from datex_service.postgres import sql
from datex_service.postgres.batches import More, in_slices, no_more
from datex_service.postgres.database import Connection, joined
from datex_service.postgres.packing import Packer
from datex_service.postgres.record_owners import RecordOwners

__all__ = ["POLLED", "Mirror", "Named", "Snapshot", "Source", "named"]

T = TypeVar("T")

_SQL = sql.statements(__package__, "mirror")
# In `seen`, beside the ids of records: a member that was named, and an item that kept others.
_MEMBER, _MERGED = "member ", "merged"
_EARLIER_RELEASE = (
    "the supplier runs an earlier release, so only its situations are checked for drift; upgrade"
    " it, or set resync_every"
)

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


class Mirror:
    """The work of one transaction. Call `log_changes` just before it commits."""

    def __init__(self, connection: Connection, source: Source, locked: Feed | None = None) -> None:
        """The transaction has the lock of the feed `locked` already."""
        # To be raised once it has committed.
        self.notices: list[Notice] = []
        self._connection = connection
        self._source = source
        self._serials: list[int] = []
        self._size = 0
        self._locked = {locked}

    @property
    def change_count(self) -> int:
        return len(self._serials)

    @property
    def unlogged(self) -> tuple[list[int], int]:
        """What `log_changes` would pass to `append_changes`."""
        return self._serials, self._size

    async def apply(
        self,
        feed: Feed,
        items: list[Item],
        arrival: Arrival,
        merging: Merging = Merging.NEVER,
        more: More = no_more,
    ) -> str | None:
        """Returns the reason why a snapshot is needed, if one is."""
        decider = Decider(*self._source, feed, arrival, merging)
        await self._in_slices(
            feed, items, attrgetter("id"), decider.decide, with_xml=decider.needs_xml, more=more
        )
        self.notices += decider.notices
        seen = [(item_id, [_MEMBER + key for key in keys]) for item_id, keys in decider.members]
        seen += [(item_id, [_MERGED]) for item_id in decider.merged if arrival.snapshot]
        await self._note(feed, seen, [self._source.channel])
        return decider.doubt

    async def remove(self, feed: Feed, ids: Collection[str], published: int | None = None) -> None:
        """End items that have no ending of their own."""
        await self._end(feed, {item_id: {WHOLE} for item_id in ids}, published, own_channel=True)

    async def by_former_identity(
        self, feed: Feed, removed: Collection[str], items: Sequence[Item] = ()
    ) -> list[str]:
        """What a supplier of database format 2 means to remove, by these ids and these items."""
        if (publication := feed.publication) is not SITUATIONS and (items or removed):
            self.notices.append(Notice(Kind.SETTING, _EARLIER_RELEASE))
        if publication not in identities.REDEFINED or not (items or removed):
            return list(removed)
        await self._lock(feed)
        kept = {item.id for item in items}
        former = {*removed, *(identities.former(publication, each) for each in kept)}
        active = await self._connection.fetch(_SQL["active"], self._source.supplier, feed.name)
        return [
            row["id"]
            for row in active
            if row["id"] not in kept and identities.former(publication, row["id"]) in former
        ]

    async def replace(
        self, snapshot: Snapshot, arrival: Arrival, pushed: Named, doubts: Doubts | None = None
    ) -> None:
        """`pushed` names the records that arrived during the fetch: they outrank and outlive it."""
        feed, items, arrival = snapshot.feed, snapshot.items, arrival._replace(snapshot=True)
        await self._lock(feed)
        if feed.publication is SITUATIONS:
            await self._put_back_lost_rows([feed.name])
        active = await self._connection.fetch(_SQL["active"], self._source.supplier, feed.name)
        covered = {
            row["id"]: set(row["record_ids"]) for row in active if snapshot.covers(row["part"])
        }
        await self.apply(feed, snapshot.without(pushed).items, arrival._replace(whole=True))
        overtaken = [item for item in items if item.id in pushed]
        await self.apply(feed, overtaken, arrival._replace(overtaken=True, in_sequence=False))

        listed = {item.id for item in items} - pushed.keys()
        spared = {item.id: pushed[item.id] | {r.id for r in item.active} for item in overtaken}
        lacking = {
            item_id: missing
            for item_id, record_ids in covered.items()
            if item_id not in listed
            if (missing := record_ids - spared.get(item_id, pushed.get(item_id, set())))
        }
        for item_id in (doubts or Doubts()).spared(snapshot.skipped, lacking):
            lacking.pop(item_id, None)
        late = None if arrival.in_sequence else arrival
        ended = await self._end(feed, lacking, arrival.published, unless_late=late)
        self.notices += notices.mass_ending(feed.name, ended, len(covered))

    async def forget_seen(self) -> None:
        await self._connection.execute(_SQL["forget_seen"], *self._source)

    async def note_seen(self, feed: Feed, items: list[Item], published: int | None = None) -> None:
        """The snapshot under way on this channel must spare these, and what is later than it."""
        await self._note(feed, _records(items), [self._source.channel])
        if published is not None:
            await self._connection.execute(_SQL["note_time"], *self._source, feed.name, published)

    async def spare(self, feed: Feed, ids: Collection[str]) -> None:
        """And these, as we hold them."""
        await self._connection.execute(_SQL["spare"], *self._source, feed.name, list(ids))

    async def note_pushed(
        self, feed: Feed, items: list[Item], removed: Collection[str] = ()
    ) -> None:
        """So must any snapshot being fetched: it has the whole feed, whichever URL opened it."""
        rows = await self._connection.fetch(_SQL["fetching"], self._source.supplier)
        seen = _records(items) + [(item_id, []) for item_id in removed]
        await self._note(feed, seen, [row["channel"] for row in rows])

    async def seen(self, feed: Feed) -> dict[str, set[str]]:
        """The active records named since the snapshot began. No more can come until we commit."""
        await self._lock(feed)
        seen: dict[str, set[str]] = defaultdict(set)
        for item_id, records in await self._connection.fetch(
            _SQL["seen"], *self._source, feed.name
        ):
            seen[item_id].update(records)
        return dict(seen)

    async def complete_snapshot(self, now: int | None = None) -> None:
        """End the records and members that came by this channel, and that it did not name."""
        await self._put_back_lost_rows([self._source.channel] if self._source.channel else [*FEEDS])
        lacking: dict[str, dict[str, set[str]]] = defaultdict(dict)
        for feed, item_id, records in await self._connection.fetch(_SQL["unseen"], *self._source):
            lacking[feed][item_id] = set(records)
        for name, record_ids in lacking.items():
            active = await self._connection.fetchval(_SQL["active_before"], *self._source, name)
            published = await self._connection.fetchval(_SQL["time"], *self._source, name)
            arrival = Arrival(True, published, now=now)
            ended = await self._end(
                FEEDS[name], record_ids, published, own_channel=True, unless_late=arrival
            )
            self.notices += notices.mass_ending(name, ended, active)
        await self._drop_unnamed_members()
        await self.forget_seen()

    async def log_changes(self) -> None:
        await changes.append(self._connection, *self.unlogged)

    async def _put_back_lost_rows(self, feeds: list[str]) -> None:
        """From the log, so that a snapshot which lacks such a situation ends it there too."""

        def as_logged(stored: Stored) -> Revision | None:
            item = stored.held.item
            return None if item is None else Revision(item, stored.held.marks, frozenset())

        for name, ids in await self._connection.fetch(_SQL["lost"], self._source.supplier, feeds):
            await self._revise(FEEDS[name], ids, as_logged)

    async def _drop_unnamed_members(self) -> None:
        by_feed: dict[str, dict[str, set[str]]] = defaultdict(dict)
        for feed, item_id, seen in await self._connection.fetch(
            _SQL["merged"], *self._source, _MERGED
        ):
            by_feed[feed][item_id] = {
                e.removeprefix(_MEMBER) for e in seen if e.startswith(_MEMBER)
            }

        def without_them(keys: Named, stored: Stored) -> Revision | None:
            if (held := stored.held).item is None:
                return None
            item = members.only(held.item, keys[held.id])
            revision = revisions.decide(item, held, None, Arrival(in_sequence=True)).revision
            return revision if revision and revision.changed else None

        for name, keys in by_feed.items():
            await self._revise(FEEDS[name], keys, partial(without_them, keys))

    async def _note(
        self, feed: Feed, seen: Sequence[tuple[str, list[str]]], channels: list[str]
    ) -> None:
        if channels and seen:
            ids, records = [each[0] for each in seen], [joined(each[1]) for each in seen]
            given = (self._source.supplier, channels, feed.name, ids, records)
            await self._connection.execute(_SQL["note"], *given)

    async def _end(
        self,
        feed: Feed,
        record_ids: Named,
        published: int | None = None,
        *,
        own_channel: bool = False,
        unless_late: Arrival | None = None,
    ) -> int:
        """Returns how many items that has ended whole."""
        ended = 0

        def end(stored: Stored) -> Revision | None:
            nonlocal ended
            # Another channel may have brought it before we took the lock.
            if own_channel and stored.channel not in (self._source.channel, POLLED):
                return None
            if unless_late and unless_late.is_late(stored.published):
                self.notices.append(notices.spared(feed.publication, stored.held.id))
                return None
            revision = revisions.end(stored.held, record_ids[stored.held.id])
            ended += bool(revision and not revision.item.active)
            return revision

        await self._revise(feed, record_ids, end, published)
        return ended

    async def _revise(
        self,
        feed: Feed,
        ids: Collection[str],
        change: Callable[[Stored], Revision | None],
        published: int | None = None,
    ) -> None:
        def decide(_ids: Sequence[str], rows: list[HeldRow]) -> Writes:
            writes = Writes(self._source.supplier, feed)
            for stored in (write.unpack(feed, row) for row in rows):
                if revision := change(stored):
                    time, checksum = published or stored.published, digests.checksum(revision.item)
                    writes.add(revision, stored.channel, time, checksum, stored)
            return writes

        await self._in_slices(feed, list(ids), str, decide, with_xml=True)

    async def _in_slices(
        self,
        feed: Feed,
        work: Sequence[T],
        identity: Callable[[T], str],
        decide: Callable[[Sequence[T], list[HeldRow]], Writes],
        *,
        with_xml: bool,
        more: More = no_more,
    ) -> None:
        connection, supplier = self._connection, self._source.supplier
        owners, packer = RecordOwners(), Packer(write.scope(supplier, feed))

        async def load(ids: list[str]) -> list[HeldRow]:
            await self._lock(feed)
            return await write.load(
                connection, supplier, feed, ids, with_xml=with_xml, packer=packer
            )

        def decided(some: Sequence[T], rows: list[HeldRow]) -> Writes:
            writes = decide(some, rows)
            writes.pack(packer)
            for situation in writes.situations:
                owners.note(*situation)
            return writes

        async def execute(writes: Writes, owners: RecordOwners | None = None) -> None:
            self._serials += await writes.execute(connection, owners)
            self._size += sum([len(change.xml) for change in writes.changes])
            self.notices += writes.notices

        last = partial(execute, owners=owners)
        await in_slices(work, identity, load, decided, execute, last, more)

    async def _lock(self, feed: Feed) -> None:
        if feed not in self._locked:
            await write.lock(self._connection, self._source.supplier, feed)
            self._locked.add(feed)


def _records(items: list[Item]) -> list[tuple[str, list[str]]]:
    return [(item.id, [record.id for record in item.active]) for item in items]
