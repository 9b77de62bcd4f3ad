"""What a link sends next: which feed goes first, and where a message is cut."""

from bisect import bisect
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain
from typing import NamedTuple, Self

from datex_codec.checks import FeedCheck
from datex_codec.feeds import Feed
from datex_supplier.buffer import Buffer, Limits, Scope, Stretch, Tip, Version, is_whole

# Room in `max_bytes` for the envelope, the exchange and the publication's own elements.
_ENVELOPE_BYTES = 1024
_REMOVAL_BYTES = 20
# A feed that had more each of this many times that it was drained is being published as fast as
# it is sent. It then gives up a turn, or it would starve the rest and no realignment would end.
_CHASE = 8


class Batch(NamedTuple):
    feed: Feed
    versions: list[Version]
    # Where the feed stands in the log once this is sent.
    reached: int = 0
    # The head, if this is all that there was up to it.
    tip: Tip | None = None
    # A snapshot's items lie below its place in the log, which they do not move.
    in_log: bool = True

    def first(self, count: int) -> "Batch":
        if count >= len(self.versions):
            return self
        reached = self.versions[count - 1].number if self.in_log else self.reached
        return Batch(self.feed, self.versions[:count], reached, None, self.in_log)

    def check(self) -> FeedCheck:
        removed = tuple([each.id for each in self.versions if each.ending and each.is_removal])
        return FeedCheck(self.feed, self.reached, self.tip.digests if self.tip else None, removed)


@dataclass
class _Lane:
    """One feed's way to the head: maybe some bounded stretches, and then the log."""

    feed: Feed
    stretches: deque[Stretch]
    read_ahead: list[Version] = field(default_factory=list)
    # The head, if `read_ahead` has all that there was up to it.
    tip: Tip | None = None
    # What is left of the last read would make a small message of its own.
    is_low: bool = False
    times_drained: int = 0

    def pass_to(self, number: int) -> None:
        self.stretches[0] = self.stretches[0]._replace(after=number)

    def batch(self, limits: Limits) -> Batch:
        stretch, versions = self.stretches[0], cut(self.read_ahead, limits)
        if self.tip and len(versions) == len(self.read_ahead):
            return Batch(self.feed, versions, max(self.tip.number, versions[-1].number), self.tip)
        if stretch.scope is Scope.ACTIVE:
            return Batch(self.feed, versions, stretch.upto, in_log=False)
        return Batch(self.feed, versions, versions[-1].number)


class Backlog:
    def __init__(self, buffer: Buffer, limits: Limits, plan: Mapping[Feed, list[Stretch]]) -> None:
        self._buffer = buffer
        self._limits = limits
        self._lanes = {feed: _Lane(feed, deque(stretches)) for feed, stretches in plan.items()}
        self._self_checks = any(each[-1].scope is Scope.HISTORY for each in plan.values())
        self._tips: Mapping[str, Tip] = {}

    @classmethod
    def delta(
        cls,
        buffer: Buffer,
        limits: Limits,
        feeds: Sequence[Feed],
        cursors: Mapping[str, int],
        log: Scope = Scope.LOG,
    ) -> Self:
        return cls(buffer, limits, {feed: [Stretch(log, cursors[feed.name])] for feed in feeds})

    @classmethod
    def snapshot(
        cls,
        buffer: Buffer,
        limits: Limits,
        feeds: Sequence[Feed],
        heads: Mapping[str, int],
        endings_since: Mapping[str, int],
        log: Scope = Scope.LOG,
    ) -> Self:
        """The active set at `heads`, then the log: an item that changes meanwhile moves there.

        First comes what the snapshot would pass over: the endings, or with `HISTORY` everything.
        """
        missed = Scope.HISTORY if log is Scope.HISTORY else Scope.ENDINGS
        plan = {
            feed: [
                Stretch(missed, endings_since[feed.name], heads[feed.name]),
                Stretch(Scope.ACTIVE, 0, heads[feed.name]),
                Stretch(log, heads[feed.name]),
            ]
            for feed in feeds
        }
        return cls(buffer, limits, plan)

    @property
    def cursors(self) -> dict[str, int]:
        """Where each feed stands in the log."""
        return {feed.name: lane.stretches[-1].after for feed, lane in self._lanes.items()}

    def checks(self) -> list[FeedCheck]:
        """Of every feed, for a message with no data. Not while a snapshot is being paged."""
        checks = []
        for feed, reached in zip(self._lanes, self.cursors.values(), strict=True):
            tip = self._tips.get(feed.name)
            # A head below our place is that of a restored database.
            level = tip and tip.number <= reached
            checks.append(FeedCheck(feed, reached, tip.digests if tip and level else None))
        return checks

    async def next_batch(self, *, until_level: bool) -> Batch | None:
        """None when all is sent, or with `until_level` when only a chase is left."""
        if self._self_checks:
            self._tips = await self._buffer.tips()
        else:
            self._tips = {name: Tip(head) for name, head in (await self._buffer.heads()).items()}
        for lane in sorted(self._lanes.values(), key=lambda lane: lane.times_drained >= _CHASE):
            if until_level and lane.times_drained >= _CHASE:
                break
            if await self._fill(lane, self._tips[lane.feed.name]):
                return lane.batch(self._limits)
            lane.times_drained = 0
        for lane in self._lanes.values():
            lane.times_drained = 0
        return None

    def acknowledged(self, batch: Batch) -> None:
        served = self._lanes[batch.feed]
        served.read_ahead = served.read_ahead[len(batch.versions) :]
        served.is_low = not served.tip and len(served.read_ahead) < len(batch.versions)
        served.pass_to(batch.reached if batch.tip else batch.versions[-1].number)
        for lane in self._lanes.values():
            if lane is not served and lane.times_drained >= _CHASE:
                lane.times_drained = 0
        served.times_drained += batch.tip is not None

    async def _fill(self, lane: _Lane, tip: Tip) -> bool:
        while not lane.read_ahead or lane.is_low:
            stretch, is_last = lane.stretches[0], len(lane.stretches) == 1
            if is_last:
                stretch = stretch._replace(upto=tip.number)
            if lane.read_ahead:
                stretch = stretch._replace(after=lane.read_ahead[-1].number)
            page = []
            if stretch.after < stretch.upto:
                page = await self._buffer.read(lane.feed, stretch, self._limits)
            lane.read_ahead, lane.is_low = lane.read_ahead + page, False
            if lane.read_ahead:
                whole = is_last and is_whole(page, self._limits, tip.number)
                lane.tip = tip if whole else None
            elif is_last:
                lane.pass_to(max(tip.number, stretch.after))  # nothing up to here is for us
                return False
            else:
                lane.stretches.popleft()
        return True


def cut(versions: Sequence[Version], limits: Limits) -> list[Version]:
    """As many from the start as one message can hold, and at least one.

    A message has one header, and so one part, and the XSD forbids it to repeat an identity.
    """
    _, ids, headers, xmls, record_ids, _ = zip(*versions[: limits.items], strict=True)
    sizes: Iterable[int] = map(len, xmls)
    if not all(xmls):
        sizes = (
            len(xml) or _REMOVAL_BYTES + len(each) for each, xml in zip(ids, xmls, strict=True)
        )
    count = bisect(list(accumulate(sizes)), limits.bytes - _ENVELOPE_BYTES - len(headers[0])) or 1
    # Each link cuts every page, so the usual case is settled without a loop.
    records = list(chain.from_iterable(record_ids))
    if len(set(headers)) == 1 and len({*ids}) + len({*records}) == len(ids) + len(records):
        return list(versions[:count])

    seen_ids: set[str] = set()
    seen_records: set[str] = set()
    for index, version in enumerate(versions[:count]):
        repeats = version.id in seen_ids or not seen_records.isdisjoint(version.record_ids)
        if repeats or version.header != headers[0]:
            return list(versions[:index])
        seen_ids.add(version.id)
        seen_records.update(version.record_ids)
    return list(versions[:count])
