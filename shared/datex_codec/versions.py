"""Which of two versions is the newer. `version` is free text, so often neither plainly is."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import TypeVar

from datex_codec.items import Mark
from datex_codec.values import integer

T = TypeVar("T")


class Age(Enum):
    OLDER = -1
    LEVEL = 0
    NEWER = 1


def compare(new: int | None, held: int | None) -> Age:
    if new is None or held is None:
        return Age.LEVEL
    return Age((new > held) - (new < held))


def age(new: Mark, held: Mark) -> Age:
    """By `version` where both are integers and differ, else by `situationRecordVersionTime`."""
    if new.version != held.version:
        by_version = compare(integer(new.version), integer(held.version))
        if by_version is not Age.LEVEL:
            return by_version
    return Age.LEVEL if new.time == held.time else compare(new.time, held.time)


def oldest_first(versions: Sequence[T], marks: Callable[[T], Iterable[Mark]]) -> list[T]:
    """Versions of one thing in order, each known by its own mark and then those of its records."""
    known = [list(marks(version)) for version in versions]
    numeric = all(integer(each[0].version) is not None for each in known)

    def key(index: int) -> tuple[int, int, int]:
        own, *records = known[index]
        time = max(mark.time or 0 for mark in known[index])
        edits = sum(integer(mark.version) or 0 for mark in records)
        return int(own.version) if numeric else 0, time, edits

    return [versions[index] for index in sorted(range(len(versions)), key=key)]
