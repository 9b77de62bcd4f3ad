"""What a link sends next: which feed goes first, and where a message is cut."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from datex_codec.feeds import Feed
from datex_supplier.buffer import Buffer, Limits, Scope, Stretch, Version

# Room in `max_bytes` for the envelope, the exchange and the publication's own elements.
_ENVELOPE_BYTES = 1024
# A feed that had more each of this many times that it was drained is being published as fast as
# it is sent. It then gives up a turn, or it would starve the rest and no realignment would end.
_CHASE = 8


class Batch(NamedTuple):
    feed: Feed
    versions: list[Version]


@dataclass
class _Lane:
    """One feed's way to the head: maybe some bounded stretches, and then the log."""

    feed: Feed
    stretches: deque[Stretch]
    read_ahead: list[Version] = field(default_factory=list)
    times_drained: int = 0

    def pass_to(self, number: int) -> None:
        self.stretches[0] = self.stretches[0]._replace(after=number)


class Backlog:
    def __init__(self, buffer: Buffer, limits: Limits, plan: Mapping[Feed, list[Stretch]]) -> None:
        self._buffer = buffer
        self._limits = limits
        self._lanes = {feed: _Lane(feed, deque(stretches)) for feed, stretches in plan.items()}

    @classmethod
    def delta(
        cls, buffer: Buffer, limits: Limits, feeds: Sequence[Feed], cursors: Mapping[str, int]
    ) -> Self:
        return cls(buffer, limits, {f: [Stretch(Scope.LOG, cursors[f.name])] for f in feeds})

    @classmethod
    def snapshot(
        cls,
        buffer: Buffer,
        limits: Limits,
        feeds: Sequence[Feed],
        heads: Mapping[str, int],
        endings_since: Mapping[str, int],
    ) -> Self:
        """The active set at `heads`, then the log: an item that changes meanwhile moves there."""
        plan = {
            feed: [
                Stretch(Scope.ENDINGS, endings_since[feed.name], heads[feed.name]),
                Stretch(Scope.ACTIVE, 0, heads[feed.name]),
                Stretch(Scope.LOG, heads[feed.name]),
            ]
            for feed in feeds
        }
        return cls(buffer, limits, plan)

    @property
    def cursors(self) -> dict[str, int]:
        """Where each feed stands in the log."""
        return {feed.name: lane.stretches[-1].after for feed, lane in self._lanes.items()}

    async def next_batch(self, *, until_level: bool) -> Batch | None:
        """None when all is sent, or with `until_level` when only a chase is left."""
        heads = await self._buffer.heads()
        for lane in sorted(self._lanes.values(), key=lambda lane: lane.times_drained >= _CHASE):
            if until_level and lane.times_drained >= _CHASE:
                break
            if await self._fill(lane, heads[lane.feed.name]):
                batch = Batch(lane.feed, cut(lane.read_ahead, self._limits))
                self._count_turn(lane, batch, heads[lane.feed.name])
                return batch
            lane.times_drained = 0
        for lane in self._lanes.values():
            lane.times_drained = 0
        return None

    def acknowledged(self, batch: Batch) -> None:
        lane = self._lanes[batch.feed]
        del lane.read_ahead[: len(batch.versions)]
        lane.pass_to(batch.versions[-1].number)

    async def _fill(self, lane: _Lane, head: int) -> bool:
        if len(lane.stretches) == 1 and head <= lane.stretches[0].after:
            return False
        while not lane.read_ahead:
            lane.read_ahead = await self._buffer.read(lane.feed, lane.stretches[0], self._limits)
            if lane.read_ahead:
                break
            if len(lane.stretches) == 1:
                lane.pass_to(max(head, lane.stretches[0].after))  # nothing up to here is for us
                return False
            lane.stretches.popleft()
        return True

    def _count_turn(self, served: _Lane, batch: Batch, head: int) -> None:
        for lane in self._lanes.values():
            if lane is not served and lane.times_drained >= _CHASE:
                lane.times_drained = 0
        size = sum(len(version.xml) for version in served.read_ahead)
        short_read = len(served.read_ahead) < self._limits.items and size < self._limits.bytes
        took_it_all = short_read and len(batch.versions) == len(served.read_ahead)
        if len(served.stretches) == 1 and (took_it_all or batch.versions[-1].number >= head):
            served.times_drained += 1


def cut(versions: Sequence[Version], limits: Limits) -> list[Version]:
    """As many from the start as one message can hold, and at least one.

    A message has one header, and so one part, and the XSD forbids it to repeat an identity.
    """
    header = versions[0].header
    size = _ENVELOPE_BYTES + len(header)
    items: set[str] = set()
    records: set[str] = set()
    for count, version in enumerate(versions):
        size += len(version.xml)
        repeats = version.id in items or not records.isdisjoint(version.record_ids)
        full = count >= limits.items or size > limits.bytes
        if count and (full or repeats or version.header != header):
            return list(versions[:count])
        items.add(version.id)
        records.update(version.record_ids)
    return list(versions)
