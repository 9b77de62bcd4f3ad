"""Items that could not be read, and the absent ones that a snapshot must spare for them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

_REMEMBERED = 1000


class Skipped(NamedTuple):
    """An item, or a record of one."""

    cause: str
    # None if that is what it lacks.
    id: str | None = None
    record_ids: frozenset[str] = frozenset()
    # The same when it comes again.
    fingerprint: str = ""
    number: int | None = None


class Doubts:
    """Of one feed. An item that outlasted the arrival of a skipped one is plainly another."""

    def __init__(self) -> None:
        self._candidates: dict[str, frozenset[str]] = {}

    def spared(self, skipped: Sequence[Skipped], absent: Mapping[str, set[str]]) -> set[str]:
        """`absent` has the active records of each item that the snapshot lacks."""
        owners = {record: item for item, records in absent.items() for record in records}
        spared, everything = set[str](), frozenset(absent)
        for each in skipped:
            if each.id is not None:
                spared.add(each.id)
            elif matching := {owners[record] for record in each.record_ids if record in owners}:
                spared |= matching
            else:
                candidates = self._candidates.pop(each.fingerprint, everything)
                self._candidates[each.fingerprint] = candidates
                spared |= candidates
        for fingerprint in list(self._candidates)[:-_REMEMBERED]:
            del self._candidates[fingerprint]
        return spared
