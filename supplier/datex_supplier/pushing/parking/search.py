"""Finds the item that a client keeps denying, and tells it from a fault of the client's. No I/O.

A denied batch is halved down to one item. That item is at fault only if the client has accepted
other data since it first denied it.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from datex_codec.model.feeds import Feed
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Version

# One denial proves nothing: a client that has restarted denies whatever comes next.
_DENIALS_TO_HALVE = 2
_DENIALS_ALONE_TO_TRY_OTHERS = 2
_DENIALS_ALONE_TO_PARK = 3
# A later version of the item itself is the last resort, since the denied one cannot follow it.
_DENIALS_ALONE_TO_OVERTAKE = 5
# Items parked in a row, with nothing of their feed acknowledged: the next is then tried alone at
# once, and after many the fault is likely the client's, which is not worth hurrying for.
_STREAK_TO_GO_SINGLY = 3
STREAK_TO_SLOW_DOWN = 20


@dataclass
class _Denials:
    # Of the last batch denied, less those acknowledged since.
    numbers: set[int] = field(default_factory=set)
    count: int = 0
    # How many in a row were of one and the same item.
    alone: int = 0


class DenialSearch:
    """It outlives sessions, since each denial ends one."""

    def __init__(self) -> None:
        self._denials: dict[Feed, _Denials] = defaultdict(_Denials)
        self._streaks: dict[Feed, int] = defaultdict(int)
        # The number of each item that was denied, since and before the client last accepted data.
        self._denied_since: dict[tuple[Feed, str], int] = {}
        self._denied_before: dict[tuple[Feed, str], int] = {}

    def narrow(self, batch: Batch) -> Batch:
        """Half of what was denied, or what comes before that: a snapshot starts again each time."""
        denials = self._denials[batch.feed]
        if self._streaks[batch.feed] >= _STREAK_TO_GO_SINGLY:
            return batch.first(1)
        if denials.count < _DENIALS_TO_HALVE:
            return batch
        was_denied = [version.number in denials.numbers for version in batch.versions]
        alike = [*was_denied, not was_denied[0]].index(not was_denied[0])
        return batch.first(min(alike, (len(denials.numbers) + 1) // 2) if was_denied[0] else alike)

    def denied(self, batch: Batch) -> bool:
        """Whether the batch is the one item at fault."""
        self.note_denial(batch)
        denials, numbers = self._denials[batch.feed], {version.number for version in batch.versions}
        repeats = numbers == denials.numbers
        denials.alone = (denials.alone + 1 if repeats else 1) * (len(numbers) == 1)
        denials.count = 1 if numbers.isdisjoint(denials.numbers) else denials.count + 1
        denials.numbers = numbers
        key = (batch.feed, batch.versions[0].id)
        if at_fault := denials.alone >= _DENIALS_ALONE_TO_PARK and key in self._denied_before:
            del self._denials[batch.feed], self._denied_before[key], self._denied_since[key]
            self._streaks[batch.feed] += 1
        return at_fault

    def note_denial(self, batch: Batch) -> None:
        """Of a batch that is not to be halved."""
        self._denied_since |= {(batch.feed, each.id): each.number for each in batch.versions}

    def blocks(self, feed: Feed, version: Version) -> bool:
        """Whether only other data can show if the fault is this version's or the client's."""
        denials = self._denials[feed]
        alone = denials.numbers == {version.number} and (
            denials.alone >= _DENIALS_ALONE_TO_TRY_OTHERS
        )
        return alone and (feed, version.id) not in self._denied_before

    def may_be_overtaken(self, feed: Feed) -> bool:
        return self._denials[feed].alone >= _DENIALS_ALONE_TO_OVERTAKE

    def is_closing_in(self, feed: Feed) -> bool:
        """Whether the last denial advanced or ended the search, and is no reason to back off."""
        denials = self._denials[feed]
        progress = not denials.count or (denials.count >= _DENIALS_TO_HALVE and denials.alone <= 1)
        return progress and self._streaks[feed] < STREAK_TO_SLOW_DOWN

    def acknowledged(self, batch: Batch) -> None:
        self._streaks[batch.feed] = 0
        if (denials := self._denials[batch.feed]).numbers:
            denials.numbers.difference_update([version.number for version in batch.versions])
            if not denials.numbers:
                del self._denials[batch.feed]
        # Removals alone go in a keep-alive, which a client that takes no data may still accept.
        if not all(version.is_removal for version in batch.versions):
            self._denied_before |= self._denied_since
            self._denied_since = {}
        for denied in (self._denied_before, self._denied_since):
            for version in batch.versions if denied else ():
                if version.number >= denied.get((batch.feed, version.id), version.number + 1):
                    del denied[batch.feed, version.id]
