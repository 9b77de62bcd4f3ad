"""One feed's way through the log, on one link."""

from collections.abc import AsyncIterator, Callable, Mapping
from operator import attrgetter

from datex_codec.model.feeds import Feed
from datex_supplier.store.batch import Batch, cut
from datex_supplier.store.buffer import (
    NO_LIMIT,
    Buffer,
    FeedHead,
    Limits,
    NumberRange,
    Version,
    is_whole,
)

_ID = attrgetter("id")

VersionFilter = Callable[[list[Version]], list[Version]]


class Pages:
    """A range, read a page at a time. Its `after` moves on as its versions are dealt with."""

    def __init__(
        self, buffer: Buffer, limits: Limits, feed: Feed, number_range: NumberRange
    ) -> None:
        self.number_range = number_range
        self.pending: list[Version] = []
        # The head, if `pending` has all that there was up to it.
        self.head: FeedHead | None = None
        self._buffer = buffer
        self._limits = limits
        self._feed = feed
        self._read_to = number_range.after
        # What is left of the last read would make a small message of its own.
        self._is_low = False
        self._withdrawn: int | None = None

    async def fill(self, head: FeedHead, keep: VersionFilter) -> bool:
        """Whether any version is left of those that `keep` gives back."""
        if head.withdrawn is not None:
            if self._withdrawn not in (None, head.withdrawn):  # what was read may be restricted now
                self.pending, self._read_to, self.head = [], self.number_range.after, None
            self._withdrawn = head.withdrawn
        is_open = self.number_range.upto == NO_LIMIT
        upto = head.number if is_open else self.number_range.upto
        self.pending, is_all = keep(self.pending), False
        while not is_all and (self._is_low or not self.pending):
            page = await self._read(self._read_to, upto)
            is_all = not page or (is_open and is_whole(page, self._limits, upto))
            self._read_to = max(upto, self._read_to) if is_all else page[-1].number
            self.pending, self._is_low = keep(self.pending + page), False
            self.head = head if is_all and is_open else None
        if not self.pending:  # nothing up to here is for us
            self.number_range = self.number_range._replace(after=self._read_to)
        return bool(self.pending)

    def done(self, batch: Batch) -> None:
        self.pending = self.pending[len(batch.versions) :]
        self._is_low = not self.head and len(self.pending) < len(batch.versions)
        after = batch.reached if batch.head else batch.versions[-1].number
        self.number_range = self.number_range._replace(after=after)

    async def remaining(self, head: FeedHead) -> AsyncIterator[Version]:
        after = self.number_range.after
        while page := await self._read(after, min(self.number_range.upto, head.number)):
            for version in page:
                yield version
            after = page[-1].number

    async def _read(self, after: int, upto: int) -> list[Version]:
        if after >= upto:
            return []
        return await self._buffer.read(
            self._feed, NumberRange(self.number_range.scope, after, upto), self._limits
        )


class FeedLog:
    """A version may be sent ahead of the cursor, if it is the first of its item beyond it.

    A later session may then repeat it, but never after a newer one.
    """

    is_urgent = False

    def __init__(self, buffer: Buffer, limits: Limits, feed: Feed, log: NumberRange) -> None:
        self._buffer = buffer
        self._limits = limits
        self._feed = feed
        self._log = self._offered = self._pages(log)
        # By item, the number of a version that the client has had out of the log's order.
        self._sent: dict[str, int] = {}
        self._highest_sent = 0
        self._acknowledged_to = log.after

    @property
    def cursor(self) -> int:
        return self._log.number_range.after

    @property
    def reached(self) -> int:
        """The client has had every version up to here."""
        return self.cursor

    def is_ahead(self, item_id: str) -> bool:
        return self._sent.get(item_id, 0) > self.reached

    def may_have_more(self, head: FeedHead) -> bool:
        return self.cursor < head.number or bool(self._log.pending)

    async def owes(self, end: int, head: FeedHead) -> bool:
        """Whether anything up to `end` is still to be sent."""
        if self.cursor >= end or not await self._log.fill(head, self._unsent):
            return False
        return self._log.pending[0].number <= end

    async def next_batch(self, head: FeedHead) -> Batch | None:
        return self._offer(self._log) if await self._log.fill(head, self._unsent) else None

    def acknowledged(self, batch: Batch) -> None:
        self._offered.done(batch)
        self._acknowledged_to = self.cursor
        if self._sent and self._highest_sent <= self.cursor:
            self._sent = {}

    def passed_over(self, batch: Batch) -> bool:
        """Go on without it. Returns whether a snapshot thereby leaves out an active item."""
        self._offered.done(batch)
        return False

    def note_sent(self, numbers: Mapping[str, int]) -> None:
        self._sent.update(numbers)
        self._highest_sent = max([self._highest_sent, *numbers.values()])

    def follow(self, earlier: "FeedLog") -> None:
        """What the last session sent ahead is not repeated, unless the client has gone back."""
        if self.cursor >= earlier._acknowledged_to:
            self.note_sent(earlier._sent)

    async def remaining(self) -> AsyncIterator[Version]:
        """All that is still to be sent, in order, of the items that may yet be sent ahead."""
        head = FeedHead((await self._buffer.heads())[self._feed.name])
        for pages in self._in_order():
            async for version in pages.remaining(head):
                if self._unsent([version]) and not self.is_ahead(version.id):
                    yield version

    def afterwards(self) -> "FeedLog":
        """What goes on when the realignment is over."""
        return self

    def _in_order(self) -> list[Pages]:
        return [self._log]

    def _pages(self, number_range: NumberRange) -> Pages:
        return Pages(self._buffer, self._limits, self._feed, number_range)

    def _unsent(self, versions: list[Version]) -> list[Version]:
        if not (sent := self._sent) or sent.keys().isdisjoint(map(_ID, versions)):
            return versions
        return [each for each in versions if each.number > sent.get(each.id, 0)]

    def _offer(self, pages: Pages) -> Batch:
        self._offered, versions, head = pages, cut(pages.pending, self._limits), pages.head
        if not self._moves_on(pages):
            return Batch(self._feed, versions, self.reached, in_log=False)
        if head is None or len(versions) < len(pages.pending):
            return Batch(self._feed, versions, versions[-1].number)
        if head.number < self._highest_sent:  # the client has more than these digests cover
            head = FeedHead(head.number)
        return Batch(self._feed, versions, max(head.number, versions[-1].number), head)

    def _moves_on(self, pages: Pages) -> bool:
        """Whether its versions move `reached`."""
        return pages is self._log
