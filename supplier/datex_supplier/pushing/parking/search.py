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
class _Case:
    # Of the last batch denied, less those acknowledged since.
    numbers: set[int] = field(default_factory=set)
    denials: int = 0
    denials_alone: int = 0


class Suspects:
    """It outlives sessions, since each denial ends one."""

    def __init__(self) -> None:
        self._cases: dict[Feed, _Case] = defaultdict(_Case)
        self._streaks: dict[Feed, int] = defaultdict(int)
        # The number of each item that was denied, since and before the client last accepted data.
        self._denied_since: dict[tuple[Feed, str], int] = {}
        self._denied_before: dict[tuple[Feed, str], int] = {}

    def narrow(self, batch: Batch) -> Batch:
        """Half of the suspects, or what comes before them: a snapshot starts again each time."""
        case = self._cases[batch.feed]
        if self._streaks[batch.feed] >= _STREAK_TO_GO_SINGLY:
            return batch.first(1)
        if case.denials < _DENIALS_TO_HALVE:
            return batch
        suspected = [version.number in case.numbers for version in batch.versions]
        alike = [*suspected, not suspected[0]].index(not suspected[0])
        return batch.first(min(alike, (len(case.numbers) + 1) // 2) if suspected[0] else alike)

    def denied(self, batch: Batch) -> bool:
        """Whether the batch is the one item at fault."""
        self.note_denial(batch)
        case, numbers = self._cases[batch.feed], {version.number for version in batch.versions}
        repeats = numbers == case.numbers
        case.denials_alone = (case.denials_alone + 1 if repeats else 1) * (len(numbers) == 1)
        case.denials = 1 if numbers.isdisjoint(case.numbers) else case.denials + 1
        case.numbers = numbers
        key = (batch.feed, batch.versions[0].id)
        if at_fault := case.denials_alone >= _DENIALS_ALONE_TO_PARK and key in self._denied_before:
            del self._cases[batch.feed], self._denied_before[key], self._denied_since[key]
            self._streaks[batch.feed] += 1
        return at_fault

    def note_denial(self, batch: Batch) -> None:
        """Of a batch that is not to be halved."""
        self._denied_since |= {(batch.feed, each.id): each.number for each in batch.versions}

    def blocks(self, feed: Feed, version: Version) -> bool:
        """Whether only other data can show if the fault is this version's or the client's."""
        case = self._cases[feed]
        alone = case.numbers == {version.number} and (
            case.denials_alone >= _DENIALS_ALONE_TO_TRY_OTHERS
        )
        return alone and (feed, version.id) not in self._denied_before

    def may_be_overtaken(self, feed: Feed) -> bool:
        return self._cases[feed].denials_alone >= _DENIALS_ALONE_TO_OVERTAKE

    def is_closing_in(self, feed: Feed) -> bool:
        """Whether the last denial advanced or ended the search, and is no reason to back off."""
        case = self._cases[feed]
        progress = not case.denials or (
            case.denials >= _DENIALS_TO_HALVE and case.denials_alone <= 1
        )
        return progress and self._streaks[feed] < STREAK_TO_SLOW_DOWN

    def acknowledged(self, batch: Batch) -> None:
        self._streaks[batch.feed] = 0
        if (case := self._cases[batch.feed]).numbers:
            case.numbers.difference_update([version.number for version in batch.versions])
            if not case.numbers:
                del self._cases[batch.feed]
        # Removals alone go in a keep-alive, which a client that takes no data may still accept.
        if not all(version.is_removal for version in batch.versions):
            self._denied_before |= self._denied_since
            self._denied_since = {}
        for denied in (self._denied_before, self._denied_since):
            for version in batch.versions if denied else ():
                if version.number >= denied.get((batch.feed, version.id), version.number + 1):
                    del denied[batch.feed, version.id]
