"""One feed's way through the log, on one link."""

from collections.abc import AsyncIterator, Callable, Mapping

from datex_codec.model.feeds import Feed
from datex_supplier.store.batch import Batch, cut
from datex_supplier.store.buffer import NO_LIMIT, Buffer, Limits, Stretch, Tip, Version, is_whole

Sieve = Callable[[list[Version]], list[Version]]


class Pages:
    """A stretch, read a page at a time. Its `after` moves on as its versions are dealt with."""

    def __init__(self, buffer: Buffer, limits: Limits, feed: Feed, stretch: Stretch) -> None:
        self.stretch = stretch
        self.pending: list[Version] = []
        # The head, if `pending` has all that there was up to it.
        self.tip: Tip | None = None
        self._buffer = buffer
        self._limits = limits
        self._feed = feed
        self._read_to = stretch.after
        # What is left of the last read would make a small message of its own.
        self._is_low = False
        self._withdrawn: int | None = None

    async def fill(self, tip: Tip, sieve: Sieve) -> bool:
        """Whether any version is left that the sieve lets through."""
        if tip.withdrawn is not None:
            if self._withdrawn not in (None, tip.withdrawn):  # what was read may be restricted now
                self.pending, self._read_to, self.tip = [], self.stretch.after, None
            self._withdrawn = tip.withdrawn
        is_open = self.stretch.upto == NO_LIMIT
        upto = tip.number if is_open else self.stretch.upto
        self.pending, is_all = sieve(self.pending), False
        while not is_all and (self._is_low or not self.pending):
            page = await self._read(self._read_to, upto)
            is_all = not page or (is_open and is_whole(page, self._limits, upto))
            self._read_to = max(upto, self._read_to) if is_all else page[-1].number
            self.pending, self._is_low = sieve(self.pending + page), False
            self.tip = tip if is_all and is_open else None
        if not self.pending:  # nothing up to here is for us
            self.stretch = self.stretch._replace(after=self._read_to)
        return bool(self.pending)

    def done(self, batch: Batch) -> None:
        self.pending = self.pending[len(batch.versions) :]
        self._is_low = not self.tip and len(self.pending) < len(batch.versions)
        after = batch.reached if batch.tip else batch.versions[-1].number
        self.stretch = self.stretch._replace(after=after)

    async def remaining(self, tip: Tip) -> AsyncIterator[Version]:
        after = self.stretch.after
        while page := await self._read(after, min(self.stretch.upto, tip.number)):
            for version in page:
                yield version
            after = page[-1].number

    async def _read(self, after: int, upto: int) -> list[Version]:
        if after >= upto:
            return []
        return await self._buffer.read(
            self._feed, Stretch(self.stretch.scope, after, upto), self._limits
        )


class Lane:
    """A version may be sent ahead of the cursor, if it is the first of its item beyond it.

    A later session may then repeat it, but never after a newer one.
    """

    is_urgent = False

    def __init__(self, buffer: Buffer, limits: Limits, feed: Feed, log: Stretch) -> None:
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
        return self._log.stretch.after

    @property
    def reached(self) -> int:
        """The client has had every version up to here."""
        return self.cursor

    def is_ahead(self, item_id: str) -> bool:
        return self._sent.get(item_id, 0) > self.reached

    def may_have_more(self, tip: Tip) -> bool:
        return self.cursor < tip.number or bool(self._log.pending)

    async def owes(self, end: int, tip: Tip) -> bool:
        """Whether anything up to `end` is still to be sent."""
        if self.cursor >= end or not await self._log.fill(tip, self._unsent):
            return False
        return self._log.pending[0].number <= end

    async def next_batch(self, tip: Tip) -> Batch | None:
        return self._offer(self._log) if await self._log.fill(tip, self._unsent) else None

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

    def follow(self, earlier: "Lane") -> None:
        """What the last session sent ahead is not repeated, unless the client has gone back."""
        if self.cursor >= earlier._acknowledged_to:
            self.note_sent(earlier._sent)

    async def remaining(self) -> AsyncIterator[Version]:
        """All that is still to be sent, in order, of the items that may yet be sent ahead."""
        tip = Tip((await self._buffer.heads())[self._feed.name])
        for pages in self._in_order():
            async for version in pages.remaining(tip):
                if self._unsent([version]) and not self.is_ahead(version.id):
                    yield version

    def afterwards(self) -> "Lane":
        """The lane that goes on when the realignment is over."""
        return self

    def _in_order(self) -> list[Pages]:
        return [self._log]

    def _pages(self, stretch: Stretch) -> Pages:
        return Pages(self._buffer, self._limits, self._feed, stretch)

    def _unsent(self, versions: list[Version]) -> list[Version]:
        if not (sent := self._sent):
            return versions
        return [each for each in versions if each.number > sent.get(each.id, 0)]

    def _offer(self, pages: Pages) -> Batch:
        self._offered, versions, tip = pages, cut(pages.pending, self._limits), pages.tip
        if not self._moves_on(pages):
            return Batch(self._feed, versions, self.reached, in_log=False)
        if tip is None or len(versions) < len(pages.pending):
            return Batch(self._feed, versions, versions[-1].number)
        if tip.number < self._highest_sent:  # the client has more than these digests cover
            tip = Tip(tip.number)
        return Batch(self._feed, versions, max(tip.number, versions[-1].number), tip)

    def _moves_on(self, pages: Pages) -> bool:
        """Whether its versions move `reached`."""
        return pages is self._log
