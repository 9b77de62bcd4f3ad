"""Passes over the items that a client keeps denying, and tries them again."""

from collections import Counter
from collections.abc import Callable, Mapping

from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import FEEDS, Feed
from datex_codec.model.notices import Kind
from datex_service.clock import Clock
from datex_service.logs import Logger
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.pushing.parking.search import STREAK_TO_SLOW_DOWN, DenialSearch
from datex_supplier.pushing.parking.table import Parked, ParkedTable
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Buffer, NumberRange, Scope, Version

_REASON_LENGTH = 1024
_FIRST_WAIT_SECONDS = 60


def _is_the_ending(version: Version, parked: Parked) -> bool:
    """A snapshot has the same version without its ended records."""
    return version.ending and version.number == parked.first_number


class Parking:
    """Of one link. With no table, it lasts only as long as the link runs."""

    def __init__(
        self,
        table: ParkedTable | None,
        retry_after: float,
        clock: Clock,
        log: Logger,
        monitor: PeerMonitor | None = None,
    ) -> None:
        self.search = DenialSearch()
        self._table = table
        self._longest_wait = retry_after
        self._wait = min(retry_after, _FIRST_WAIT_SECONDS)
        self._still_active: set[tuple[str, str]] = set()
        self._clock = clock
        self._log = log
        self._items: dict[tuple[str, str], Parked] = {}
        self._retrying: Batch | None = None
        self._monitor = monitor or PeerMonitor()
        # Those that the snapshot under way still tries, however often it is redone; else None.
        self._to_try: set[tuple[str, str]] | None = None
        self._denied_again: Counter[str] = Counter()

    async def load(self) -> None:
        if self._table:
            self._items = {(each.feed, each.id): each for each in await self._table.load()}

    def amend(self, check: FeedCheck, *, ends_snapshot: bool) -> FeedCheck:
        """A client that lacks a parked item differs from us, and no snapshot would mend that."""
        own = {key: each for key, each in self._items.items() if each.feed == check.feed.name}
        if not own:
            return check
        active = [
            each.id for key, each in own.items() if not each.ending or key in self._still_active
        ]
        return check._replace(digests=None, parked=tuple(active) if ends_snapshot else ())

    def snapshot_begins(self) -> None:
        self._still_active.clear()
        if self._to_try is None:
            self._to_try, self._denied_again = set(self._items), Counter()

    def realignment_completed(self) -> None:
        self._to_try = None

    def left_out(self, feed: Feed, version: Version) -> None:
        """The snapshot under way has passed over an item that is active."""
        self._still_active.add((feed.name, version.id))

    def is_parked(self, feed: Feed, version: Version) -> bool:
        parked = self._items.get((feed.name, version.id))
        return parked is not None and version.number <= parked.last_number

    def passes_over(self, feed: Feed, version: Version) -> bool:
        return self.is_parked(feed, version) and not self._snapshot_tries(feed, version)

    def narrow(self, batch: Batch) -> Batch:
        """What may be sent of a batch whose first version is not passed over."""
        for count, version in enumerate(batch.versions if self._items else ()):
            if self.is_parked(batch.feed, version):  # it is tried alone
                return self.search.narrow(batch.first(count or 1))
        return self.search.narrow(batch)

    def is_retry(self, batch: Batch) -> bool:
        return batch is self._retrying

    async def next_retry(
        self,
        buffer: Buffer,
        log: Scope,
        cursors: Mapping[str, int],
        is_ahead: Callable[[Feed, str], bool] = lambda _feed, _id: False,
    ) -> Batch | None:
        """One version at a time, from the first passed over up to the item's latest."""
        if self._table and await self._table.obey_retry():
            await self.load()
        while parked := self._next_due():
            feed, cursor = FEEDS[parked.feed], cursors[parked.feed]
            number_range = NumberRange(log, parked.first_number - 1, cursor)
            if is_ahead(feed, parked.id):  # the retries would stop short of what the client has
                return None
            if version := await buffer.next_of_item(feed, parked.id, number_range):
                self._retrying = Batch(feed, [version], cursor)
                return self._retrying
            if await buffer.next_of_item(
                feed, parked.id, NumberRange(log, cursor, parked.last_number)
            ):
                return None  # the cursor has yet to pass it
            await self._release(parked)
        return None

    async def denied(self, batch: Batch, reason: str) -> None:
        feed, version = batch.feed, batch.versions[0]
        if self.is_retry(batch):
            self._wait = min(self._wait * 2, self._longest_wait)
        elif self.is_parked(feed, version):  # by a snapshot, which is redone without it
            self._denied_again[feed.name] += 1
        elif self.search.denied(batch):
            self._wait = min(self._longest_wait, _FIRST_WAIT_SECONDS)
        else:
            if self.search.blocks(feed, version):
                self._monitor.notice(
                    Kind.DOUBT,
                    f"the client keeps denying {feed.name} item {version.id!r}, and has taken no"
                    " other data since; it is sent again until that shows whose fault it is",
                )
            return
        if self._to_try:
            self._to_try.discard((feed.name, version.id))
        parked = self._parked(feed, [version], reason[:_REASON_LENGTH])
        await self._save(parked)
        self._log.warning("item parked", feed=feed.name, id=version.id, cause=parked.reason)
        self._monitor.notice(
            Kind.PARKED,
            f"{feed.name} item {version.id!r} is parked, since the client denies it and takes other"
            f" data: {parked.reason}",
        )

    async def overtaken(self, feed: Feed, versions: list[Version], *, replaces: bool) -> None:
        """The client has denied these versions of an item, and accepted a later one."""
        if not replaces and any(version.ending for version in versions):
            await self._save(self._parked(feed, versions, "the client denied an ending"))
        elif versions:
            self._note_superseded(feed, versions[0])

    async def acknowledged(self, batch: Batch, *, replaces: bool) -> None:
        """`replaces` says that the client ends whatever records a version leaves out."""
        self.search.acknowledged(batch)
        for version in batch.versions if self._items else ():
            if parked := self._items.get((batch.feed.name, version.id)):
                if self.is_retry(batch):
                    await self._save(parked._replace(first_number=version.number + 1, due=True))
                elif version.number < parked.last_number:
                    continue  # a snapshot has yet to come to the version that was denied
                elif parked.ending and not replaces and not _is_the_ending(version, parked):
                    await self._save(parked._replace(due=True))
                else:
                    if version.number > parked.first_number:
                        self._note_superseded(batch.feed, version)
                    await self._release(parked)

    def _snapshot_tries(self, feed: Feed, version: Version) -> bool:
        """Each denial has the snapshot redone, so there is a limit."""
        is_hopeless = self._denied_again[feed.name] >= STREAK_TO_SLOW_DOWN
        return (feed.name, version.id) in (self._to_try or ()) and not is_hopeless

    def _parked(self, feed: Feed, versions: list[Version], reason: str) -> Parked:
        first, last = versions[0], versions[-1]
        ending, now = any(version.ending for version in versions), self._clock.now()
        parked = Parked(feed.name, first.id, first.number, last.number, ending, reason, False, now)
        if earlier := self._items.get((feed.name, first.id)):
            parked = parked._replace(last_number=max(earlier.last_number, last.number))
            if earlier.ending:
                parked = parked._replace(first_number=earlier.first_number, ending=True)
        return parked

    def _note_superseded(self, feed: Feed, version: Version) -> None:
        self._monitor.notice(
            Kind.SKIPPED,
            f"the client denied a version of {feed.name} item {version.id!r}, and has a later one"
            " in its place",
        )

    def _next_due(self) -> Parked | None:
        if due := next((each for each in self._items.values() if each.due), None):
            return due
        # A client may have denied good data through a fault of its own. Each denial costs a
        # session, so only the oldest is tried, and only when none has been denied for a while.
        times = [each.parked_at for each in self._items.values()]
        if times and (self._clock.now() - max(times)).total_seconds() > self._wait:
            return min(self._items.values(), key=lambda each: each.parked_at)
        return None

    async def _save(self, parked: Parked) -> None:
        if self._table:
            await self._table.save(parked)
        self._items[parked.feed, parked.id] = parked

    async def _release(self, parked: Parked) -> None:
        if self._table:
            await self._table.release(parked)
        del self._items[parked.feed, parked.id]
        self._still_active.discard((parked.feed, parked.id))
        self._log.info("item no longer parked", feed=parked.feed, id=parked.id)
