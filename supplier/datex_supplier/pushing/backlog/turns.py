"""What a link has still to send: whose turn it is, and when a realignment or a period is over."""

from collections.abc import Mapping, Sequence
from typing import Self

from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import SITUATIONS, Feed
from datex_supplier.pushing.backlog.feed_log import FeedLog
from datex_supplier.pushing.backlog.feed_snapshot import FeedSnapshot
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import (
    Buffer,
    FeedHead,
    Limits,
    NumberRange,
    Scope,
    has_withdrawn_since,
)


class Backlog:
    def __init__(self, buffer: Buffer, limits: Limits, plan: Mapping[Feed, NumberRange]) -> None:
        """`plan` says where in the log each feed starts."""
        self.feed_logs = {feed: FeedLog(buffer, limits, feed, each) for feed, each in plan.items()}
        self._buffer = buffer
        self._self_checks = any(each.scope is Scope.HISTORY for each in plan.values())
        self._feed_heads: Mapping[str, FeedHead] = {}
        # The numbers at which the realignment or period under way ends.
        self._ends: Mapping[str, int] | None = None
        # The feeds that wait, the one that has waited longest first.
        self._queue: list[Feed] = []
        self._situations_yield = False

    @classmethod
    def delta(
        cls,
        buffer: Buffer,
        limits: Limits,
        feeds: Sequence[Feed],
        cursors: Mapping[str, int],
        log: Scope = Scope.LOG,
    ) -> Self:
        return cls(buffer, limits, {feed: NumberRange(log, cursors[feed.name]) for feed in feeds})

    @classmethod
    def snapshot(
        cls,
        buffer: Buffer,
        limits: Limits,
        feeds: Sequence[Feed],
        heads: Mapping[str, int],
        endings_since: Mapping[str, int],
        log: Scope = Scope.LOG,
        active: ActiveSet | None = None,
    ) -> Self:
        """The items that are active at `heads`, and then the log."""
        backlog = cls.delta(buffer, limits, feeds, heads, log)
        backlog._ends = heads
        for feed in feeds:
            since, number_range = endings_since[feed.name], NumberRange(log, heads[feed.name])
            backlog.feed_logs[feed] = FeedSnapshot(
                buffer, limits, feed, number_range, since, active
            )
        return backlog

    def following(self, earlier: "Backlog") -> Self:
        """For a delta that takes over from the last session's backlog."""
        for feed, feed_log in earlier.feed_logs.items():
            self.feed_logs[feed].follow(feed_log)
        return self

    @property
    def cursors(self) -> dict[str, int]:
        """Where each feed stands in the log."""
        return {feed.name: feed_log.cursor for feed, feed_log in self.feed_logs.items()}

    def checks(self) -> list[FeedCheck]:
        """Of every feed, for a message with no data. Not while a snapshot is being paged."""
        checks = []
        for feed, feed_log in self.feed_logs.items():
            head = self._feed_heads.get(feed.name)
            # A head below our place is that of a restored database.
            caught_up = head and head.number <= feed_log.cursor
            checks.append(
                FeedCheck(feed, feed_log.cursor, head.digests if head and caught_up else None)
            )
        return checks

    async def next_batch(self, *, until_caught_up: bool) -> Batch | None:
        """None when all is sent, or with `until_caught_up` all there was at the first such call.

        Until then later versions take their turns too, so that no alert waits for the end.
        """
        self._feed_heads = await self._buffer.feed_heads()
        return await self._with_true_digests(await self._choose(until_caught_up=until_caught_up))

    async def next_of(self, feed: Feed) -> Batch | None:
        """Whether or not it is this feed's turn. Only after `next_batch`."""
        return await self._with_true_digests(await self._next_of(feed))

    async def _with_true_digests(self, batch: Batch | None) -> Batch | None:
        if self._self_checks and not await has_withdrawn_since(self._buffer, self._feed_heads):
            return batch
        self._feed_heads = {
            name: head._replace(digests=None) for name, head in self._feed_heads.items()
        }
        return (
            batch._replace(head=batch.head._replace(digests=None))
            if batch and batch.head
            else batch
        )

    async def _choose(self, *, until_caught_up: bool) -> Batch | None:
        if until_caught_up and await self._has_ended():
            self._ends = None
            self.feed_logs = {
                feed: feed_log.afterwards() for feed, feed_log in self.feed_logs.items()
            }
            return None
        # Those that begin to wait together keep the link's order: a table before its users.
        self._queue += [
            feed
            for feed, feed_log in self.feed_logs.items()
            if feed not in self._queue and feed_log.may_have_more(self._feed_heads[feed.name])
        ]
        for feed in sorted(self._queue, key=self._rank):
            if batch := await self._next_of(feed):
                return batch
            self._queue.remove(feed)
        return None

    async def _next_of(self, feed: Feed) -> Batch | None:
        return await self.feed_logs[feed].next_batch(self._feed_heads[feed.name])

    def acknowledged(self, batch: Batch) -> None:
        self.feed_logs[batch.feed].acknowledged(batch)
        self._queue = [feed for feed in self._queue if feed is not batch.feed]
        self._situations_yield = batch.feed.publication is SITUATIONS and bool(self._queue)

    def _rank(self, feed: Feed) -> int:
        """Situations go first, but while other feeds wait they have every second message."""
        if feed.publication is not SITUATIONS:
            return 0
        return 1 if self._situations_yield and not self.feed_logs[feed].is_urgent else -1

    async def _has_ended(self) -> bool:
        if self._ends is None:
            self._ends = {name: head.number for name, head in self._feed_heads.items()}
        for feed, feed_log in self.feed_logs.items():
            if await feed_log.owes(self._ends[feed.name], self._feed_heads[feed.name]):
                return False
        return True
