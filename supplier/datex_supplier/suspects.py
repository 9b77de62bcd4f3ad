"""Finds the item that a client keeps denying, by halving the batch. No I/O."""

from collections import defaultdict
from dataclasses import dataclass, field

from datex_codec.feeds import Feed
from datex_supplier.backlog import Batch

# One denial proves nothing: a client that has restarted denies whatever comes next.
_DENIALS_TO_HALVE = 2
_DENIALS_ALONE_TO_PARK = 3
# Items parked in a row, with nothing of their feed acknowledged: the next is then tried alone at
# once, and after many the fault is likely the client's, which is not worth hurrying for.
_STREAK_TO_GO_SINGLY = 3
_STREAK_TO_SLOW_DOWN = 20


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
        case, numbers = self._cases[batch.feed], {version.number for version in batch.versions}
        repeats = numbers == case.numbers
        case.denials_alone = (case.denials_alone + 1 if repeats else 1) * (len(numbers) == 1)
        case.denials = 1 if numbers.isdisjoint(case.numbers) else case.denials + 1
        case.numbers = numbers
        if at_fault := case.denials_alone >= _DENIALS_ALONE_TO_PARK:
            del self._cases[batch.feed]
            self._streaks[batch.feed] += 1
        return at_fault

    def is_closing_in(self, feed: Feed) -> bool:
        """Whether the last denial advanced or ended the search, and is no reason to back off."""
        case = self._cases[feed]
        progress = not case.denials or (
            case.denials >= _DENIALS_TO_HALVE and case.denials_alone <= 1
        )
        return progress and self._streaks[feed] < _STREAK_TO_SLOW_DOWN

    def acknowledged(self, batch: Batch) -> None:
        self._streaks[batch.feed] = 0
        if (case := self._cases[batch.feed]).numbers:
            case.numbers.difference_update([version.number for version in batch.versions])
            if not case.numbers:
                del self._cases[batch.feed]
