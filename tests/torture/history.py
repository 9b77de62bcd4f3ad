"""What one round of a campaign recorded. The checkers see this and nothing else."""

from dataclasses import dataclass, field
from typing import NamedTuple

PATTERNS = ("push-2017", "push-2014", "lcp", "pull", "delta-pull")


class Version(NamedTuple):
    """Each content has a stamp of its own, and an item's stamps rise.

    An ending that a node writes itself repeats the stamp of what it ends.
    """

    id: str
    stamp: int
    ended: bool = False


class Drift(NamedTuple):
    """A fault that made a mirror differ: in one item, or with `id` None in any."""

    fault: str
    pattern: str | None = None
    id: str | None = None


def _by_pattern():
    return {pattern: [] for pattern in PATTERNS}


@dataclass
class History:
    # In the order of their acknowledgement by the supplier.
    acknowledged: list[Version] = field(default_factory=list)
    # Each pattern's entries in /api/v1/changes.
    changes: dict[str, list[Version]] = field(default_factory=_by_pattern)
    # Each pattern's successive reads of a feed: the ids that must be in it, and the stamps found.
    reads: dict[str, list[tuple[set[str], dict[str, int]]]] = field(default_factory=_by_pattern)
    # The stamps of the active items when the round began, and once faults had stopped.
    at_start: dict[str, int] = field(default_factory=dict)
    at_supplier: dict[str, int] = field(default_factory=dict)
    at_client: dict[str, dict[str, int]] = field(default_factory=dict)
    drifts: list[Drift] = field(default_factory=list)
    # An operator asked for a realignment after a drift.
    helped: bool = False
    restored: bool = False
    outlasted_retention: bool = False
