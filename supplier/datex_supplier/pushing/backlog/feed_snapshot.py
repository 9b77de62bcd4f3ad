"""One feed's part in a pushed snapshot.

The snapshot owes what it would pass over (the endings, or for our own client every version), and
then one version of each item that was active when it began. That is a fixed amount, whatever is
published meanwhile. Every second message is for what is published meanwhile, dangers first.
"""

from collections.abc import Mapping

from datex_codec.model.feeds import SITUATIONS, Feed
from datex_supplier.pushing.backlog.feed_log import FeedLog, Pages
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Buffer, FeedHead, Limits, NumberRange, Scope, Version


class FeedSnapshot(FeedLog):
    def __init__(
        self,
        buffer: Buffer,
        limits: Limits,
        feed: Feed,
        log: NumberRange,
        since: int,
        active: ActiveSet | None,
    ) -> None:
        """Without `active` no danger is known, and changed items are left to the log."""
        super().__init__(buffer, limits, feed, log)
        self._active_set = active
        self._start = log.after  # the feed's highest number when the snapshot began
        missed = Scope.HISTORY if log.scope is Scope.HISTORY else Scope.ENDINGS
        self._missed = self._pages(NumberRange(missed, since, self._start))
        self._unchanged = self._pages(NumberRange(Scope.ACTIVE, 0, self._start))
        self._changed: Pages | None = None
        self._dangers = self._pages(NumberRange(log.scope, 0, 0))  # filled by `_find_dangers`
        self._dangers_found_to: int | None = None
        self._withdrawn: int | None = None
        # The items still to be named, each with the lowest number that will do.
        self._owed: dict[str, int] = {}
        self._is_turn_of_news = True

    @property
    def reached(self) -> int:
        after = self._missed.number_range.after
        return after if after < self._start else self.cursor

    def may_have_more(self, head: FeedHead) -> bool:
        is_paging = self._unchanged.number_range.after < self._start
        return is_paging or super().may_have_more(head) or bool(self._owed)

    async def owes(self, end: int, head: FeedHead) -> bool:
        return await self._next_owed(head) is not None

    async def next_batch(self, head: FeedHead) -> Batch | None:
        owed = await self._next_owed(head)
        news = await self._next_news(head)
        pages = news if news and (self.is_urgent or self._is_turn_of_news or not owed) else owed
        return self._offer(pages) if pages else None

    def acknowledged(self, batch: Batch) -> None:
        self._offered.done(batch)
        self._is_turn_of_news = self.is_urgent or self._offered not in (self._dangers, self._log)
        self.is_urgent &= bool(self._dangers.pending)
        self.note_sent(batch.numbers())

    def passed_over(self, batch: Batch) -> bool:
        self._offered.done(batch)
        is_active = not batch.in_log or batch.versions[0].id in self._owed
        self._settle(batch.numbers())
        return is_active

    def note_sent(self, numbers: Mapping[str, int]) -> None:
        super().note_sent(numbers)
        self._settle(numbers)

    def afterwards(self) -> FeedLog:
        feed_log = FeedLog(self._buffer, self._limits, self._feed, self._log.number_range)
        feed_log.note_sent({item: n for item, n in self._sent.items() if n > self.cursor})
        return feed_log

    def _in_order(self) -> list[Pages]:
        return [self._missed, self._unchanged, self._log]

    def _moves_on(self, pages: Pages) -> bool:
        return pages in (self._missed, self._log)

    def _settle(self, numbers: Mapping[str, int]) -> None:
        owed = self._owed
        for item_id, number in numbers.items():
            if (lowest := owed.pop(item_id, 0)) > number:
                owed[item_id] = lowest

    async def _begin(self, head: FeedHead) -> None:
        if self._active_set:
            self._owed = await self._active_set.at(self._feed, self._start)
        self._withdrawn = head.withdrawn
        await self._find_dangers(head)
        self.is_urgent = bool(self._dangers.pending)

    async def _next_news(self, head: FeedHead) -> Pages | None:
        if head.withdrawn not in (None, self._withdrawn):
            self._withdrawn = head.withdrawn
            await self._reread_dangers()
        if not self.is_urgent:
            await self._find_dangers(head)
        if await self._dangers.fill(head, self._unsent):
            return self._dangers
        self.is_urgent = False
        in_order = self.reached >= self._start
        return self._log if in_order and await self._log.fill(head, self._unsent) else None

    async def _next_owed(self, head: FeedHead) -> Pages | None:
        if self._dangers_found_to is None:
            await self._begin(head)
        for pages in (self._missed, self._unchanged):
            if await pages.fill(head, self._unsent):
                return pages
        # An item that changed before its page was read has left that range for the log.
        if self._changed is None:
            highest = (await self._buffer.heads())[self._feed.name]
            self._changed = self._pages(self._log.number_range._replace(upto=highest))
        if self._active_set is None:
            end = self._changed.number_range.upto
            head = head if head.number >= end else FeedHead(end)
            return self._log if await super().owes(end, head) else None
        while self._owed:
            if await self._changed.fill(head, self._first_of_each_owed):
                return self._changed
            # The rest have left the feed, unless compaction took the versions that were looked for.
            after = max(self._changed.number_range.upto, self.cursor)
            later = await self._active_set.above(self._feed, after)
            self._owed = {item: number for item, number in self._owed.items() if item in later}
            upto = max(later.values(), default=after)
            self._changed = self._pages(NumberRange(self._log.number_range.scope, after, upto))
        return None

    def _first_of_each_owed(self, versions: list[Version]) -> list[Version]:
        firsts: dict[str, Version] = {}
        for version in versions:
            if version.id in self._owed:
                firsts.setdefault(version.id, version)
        return list(firsts.values())

    async def _find_dangers(self, head: FeedHead) -> None:
        after, self._dangers_found_to = self._dangers_found_to or 0, head.number
        if self._active_set and self._feed.publication is SITUATIONS and after < head.number:
            found = await self._active_set.above(self._feed, after, dangers=True)
            for item_id, number in found.items():
                self._dangers.pending += await self._first_to_send(item_id, number)

    async def _reread_dangers(self) -> None:
        """What was read may be restricted now. Unsent dangers that are not keep their place."""
        unsent = {version.id for version in self._dangers.pending}
        self._dangers = self._pages(NumberRange(self._log.number_range.scope, 0, 0))
        if self._active_set and unsent:
            found = await self._active_set.above(self._feed, 0, dangers=True)
            for item_id, number in found.items():
                is_found_next = not self.is_urgent and number > (self._dangers_found_to or 0)
                if item_id in unsent and not is_found_next:
                    self._dangers.pending += await self._first_to_send(item_id, number)

    async def _first_to_send(self, item_id: str, latest: int) -> list[Version]:
        """Of the item's versions that the snapshot would send; none if it has just changed."""
        buffer, feed, scope = self._buffer, self._feed, self._log.number_range.scope
        if latest <= self.reached:
            return await buffer.read(
                feed, NumberRange(Scope.ACTIVE, latest - 1, latest), self._limits
            )
        after = self.reached
        while version := await buffer.next_of_item(feed, item_id, NumberRange(scope, after)):
            after = version.number
            if scope is Scope.HISTORY or version.ending or after >= min(latest, self._start + 1):
                return [version]
        return []
