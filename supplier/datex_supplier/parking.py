"""Passes over the items that a client keeps denying, and tries them again."""

from collections.abc import Mapping

from datex_codec.checks import FeedCheck
from datex_codec.feeds import FEEDS, Feed
from datex_service.clock import Clock
from datex_service.logs import Logger
from datex_supplier.backlog import Batch
from datex_supplier.buffer import Buffer, Scope, Stretch, Version
from datex_supplier.parked import Parked, ParkedTable
from datex_supplier.suspects import Suspects

_REASON_LENGTH = 1024
_FIRST_WAIT_SECONDS = 60


class Parking:
    """Of one link. With no table, it lasts only as long as the link runs."""

    def __init__(
        self, table: ParkedTable | None, retry_after: float, clock: Clock, log: Logger
    ) -> None:
        self.suspects = Suspects()
        self._table = table
        self._longest_wait = retry_after
        self._wait = min(retry_after, _FIRST_WAIT_SECONDS)
        self._still_active: set[tuple[str, str]] = set()
        self._clock = clock
        self._log = log
        self._items: dict[tuple[str, str], Parked] = {}
        self._retrying: Batch | None = None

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

    def passed_over(self, batch: Batch) -> None:
        key = (batch.feed.name, batch.versions[0].id)
        (self._still_active.discard if batch.in_log else self._still_active.add)(key)

    def passes_over(self, feed: Feed, version: Version) -> bool:
        parked = self._items.get((feed.name, version.id))
        return parked is not None and version.number <= parked.last_number

    def narrow(self, batch: Batch) -> Batch:
        """What may be sent of a batch whose first version is not passed over."""
        for count, version in enumerate(batch.versions if self._items else ()):
            if self.passes_over(batch.feed, version):
                return self.suspects.narrow(batch.first(count))
        return self.suspects.narrow(batch)

    def is_retry(self, batch: Batch) -> bool:
        return batch is self._retrying

    async def next_retry(
        self, buffer: Buffer, log: Scope, cursors: Mapping[str, int]
    ) -> Batch | None:
        """One version at a time, from the first passed over up to the item's latest."""
        if self._table and await self._table.obey_retry():
            await self.load()
        while parked := self._next_due():
            feed, cursor = FEEDS[parked.feed], cursors[parked.feed]
            stretch = Stretch(log, parked.first_number - 1, cursor)
            if version := await buffer.next_of_item(feed, parked.id, stretch):
                self._retrying = Batch(feed, [version], cursor)
                return self._retrying
            await self._release(parked)
        return None

    async def denied(self, batch: Batch, reason: str) -> None:
        if self.is_retry(batch):
            self._wait = min(self._wait * 2, self._longest_wait)
        elif self.suspects.denied(batch):
            self._wait = min(self._longest_wait, _FIRST_WAIT_SECONDS)
        else:
            return
        version, name = batch.versions[0], batch.feed.name
        parked = Parked(
            name,
            version.id,
            version.number,
            version.number,
            version.ending,
            reason[:_REASON_LENGTH],
            False,
            self._clock.now(),
        )
        if earlier := self._items.get((name, version.id)):
            parked = parked._replace(last_number=max(earlier.last_number, version.number))
            if earlier.ending:
                parked = parked._replace(first_number=earlier.first_number, ending=True)
        await self._save(parked)
        self._log.warning("item parked", feed=name, id=version.id, cause=parked.reason)

    async def acknowledged(self, batch: Batch, *, replaces: bool) -> None:
        """`replaces` says that the client ends whatever records a version leaves out."""
        self.suspects.acknowledged(batch)
        for version in batch.versions if self._items else ():
            if parked := self._items.get((batch.feed.name, version.id)):
                if self.is_retry(batch):
                    await self._save(parked._replace(first_number=version.number + 1, due=True))
                elif parked.ending and not replaces:
                    await self._save(parked._replace(due=True))
                else:
                    await self._release(parked)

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
