"""Chooses a link's next batch from its backlog, around the items that the client denies."""

from datex_codec.model.feeds import Feed
from datex_supplier.pushing.backlog.turns import Backlog
from datex_supplier.pushing.parking.retries import Parking
from datex_supplier.pushing.parking.search import STREAK_TO_SLOW_DOWN
from datex_supplier.pushing.parking.send_ahead import SendAhead, VersionAhead
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Buffer, Scope


class Selection:
    """It outlives sessions, and is given a backlog for each."""

    def __init__(
        self, buffer: Buffer, backlog: Backlog, parking: Parking, active: ActiveSet | None
    ) -> None:
        self.backlog = backlog
        self._buffer = buffer
        self._parking = parking
        self._search = parking.search
        self._send_ahead = SendAhead(active)
        self._ahead: VersionAhead | None = None
        # The last batch chosen was in place of one that the client keeps denying.
        self._was_other_data = False
        self._was_retry = False

    async def next_batch(self, *, until_caught_up: bool) -> Batch | None:
        while batch := await self.backlog.next_batch(until_caught_up=until_caught_up):
            if not self._passes_over(batch):
                break
        else:
            return None
        other = None
        if self._search.blocks(batch.feed, batch.versions[0]):
            other = await self._new_danger(batch)
            if other is None and not self._was_other_data:
                other = await self._other_data()
        self._was_other_data = other is not None
        return other or self._parking.narrow(batch)

    async def next_data(self, log: Scope, *, until_caught_up: bool) -> Batch | None:
        """While Active. A parked item that is due has every second message, however busy."""
        batch = None if self._was_retry else await self._next_retry(log)
        batch = batch or await self.next_batch(until_caught_up=until_caught_up)
        if batch is None and self._was_retry:
            batch = await self._next_retry(log)
        self._was_retry = batch is not None and self._parking.is_retry(batch)
        return batch

    async def acknowledged(self, batch: Batch, *, replaces: bool) -> bool:
        """Returns whether its feed's cursor has moved."""
        self._send_ahead.reset()
        self._was_other_data = False
        if ahead := self._sent_ahead(batch):
            await self._parking.overtaken(batch.feed, ahead.overtaken, replaces=replaces)
        await self._parking.acknowledged(batch, replaces=replaces)
        if ahead:
            (version,) = batch.versions
            self.backlog.feed_logs[batch.feed].note_sent({version.id: version.number})
        elif not self._parking.is_retry(batch):
            self.backlog.acknowledged(batch)
            return batch.in_log
        return False

    async def denied(self, batch: Batch, reason: str) -> bool:
        """Returns whether that has advanced the search, and is no reason to back off."""
        if self._sent_ahead(batch):
            self._search.note_denial(batch)
            return self._send_ahead.count < STREAK_TO_SLOW_DOWN
        await self._parking.denied(batch, reason)
        return self._search.is_closing_in(batch.feed)

    def is_blocked(self, denied: Batch | None) -> bool:
        """Whether the batch was sent ahead, or is the item that others are sent ahead of."""
        if denied is None:
            return False
        return bool(self._sent_ahead(denied)) or self._search.blocks(
            denied.feed, denied.versions[0]
        )

    async def has_new_danger(self) -> bool:
        feed_logs = self.backlog.feed_logs.items()
        return any(
            [await self._send_ahead.new_dangers(feed, feed_log) for feed, feed_log in feed_logs]
        )

    def _sent_ahead(self, batch: Batch) -> VersionAhead | None:
        return self._ahead if self._ahead and self._ahead.batch is batch else None

    async def _next_retry(self, log: Scope) -> Batch | None:
        feed_logs = self.backlog.feed_logs

        def is_ahead(feed: Feed, item_id: str) -> bool:
            return feed_logs[feed].is_ahead(item_id)

        return await self._parking.next_retry(self._buffer, log, self.backlog.cursors, is_ahead)

    def _passes_over(self, batch: Batch) -> bool:
        if not self._parking.passes_over(batch.feed, batch.versions[0]):
            return False
        if self.backlog.feed_logs[batch.feed].passed_over(batch.first(1)):
            self._parking.left_out(batch.feed, batch.versions[0])
        return True

    async def _new_danger(self, blocked: Batch) -> Batch | None:
        feed_log = self.backlog.feed_logs[blocked.feed]
        self._ahead = await self._send_ahead.danger_behind(
            blocked, feed_log, self._parking.is_parked
        )
        if self._ahead is None:
            return None
        self._send_ahead.count += 1
        return self._ahead.batch

    async def _other_data(self) -> Batch | None:
        for feed in self._send_ahead.in_turn(list(self.backlog.feed_logs)):
            while (batch := await self.backlog.next_of(feed)) and self._passes_over(batch):
                continue
            if batch and self._search.blocks(feed, batch.versions[0]):
                self._ahead = await self._send_ahead.behind(
                    batch,
                    self.backlog.feed_logs[feed],
                    self._parking.is_parked,
                    may_overtake=self._search.may_be_overtaken(feed),
                )
                batch = self._ahead.batch if self._ahead else None
            elif batch:
                batch = self._parking.narrow(batch)
            if batch:
                self._send_ahead.count += 1
                return batch
        return None
