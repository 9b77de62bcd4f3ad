"""Which version wins: the one rule of both roles. No I/O.

1. Progressive numbers decide where both sides have them.
2. A snapshot is the truth, unless it is late.
3. A change wins, unless it is plainly older.

What has no version time goes by `publicationTime`. A time that cannot be trusted orders nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.items import ITEM, Item, Mark
from datex_codec.xml.values import integer

T = TypeVar("T")

_A_MINUTE = 60 * 10**6
_A_DAY = 24 * 60 * _A_MINUTE


class Age(Enum):
    OLDER = -1
    LEVEL = 0
    NEWER = 1


class Arrival(NamedTuple):
    """The document that an item came in. Times are Unix microseconds."""

    snapshot: bool = False
    published: int | None = None
    # Its situations are whole: records that they leave out are ended.
    whole: bool = False
    now: int | None = None
    # A push, which the network may have delayed or repeated.
    pushed: bool = False
    # One of our suppliers has shown that it follows what we hold, so it wins whatever it says.
    in_sequence: bool = False
    # The item has come since: pushed while this was fetched, or further on in this document.
    overtaken: bool = False

    def is_late(self, held_published: int | None) -> bool:
        return self.overtaken or self.against(held_published) is Age.OLDER

    def is_later(self, held_published: int | None) -> bool:
        """A push must show that it is; any other document is, unless it is late."""
        by_time = self.against(held_published) is Age.NEWER
        return not self.is_late(held_published) and (by_time or not self.pushed)

    def against(self, held_published: int | None) -> Age:
        return compare(self.published, trusted(held_published, self.now))

    def renews(self, held_published: int | None) -> bool:
        """Whether an item that it repeats now dates from it. A clock's leap must not age them."""
        held, published = held_published or 0, self.published or 0
        leaps = self.now is not None and held <= self.now < published - _A_MINUTE
        return published > held and not leaps


class Judgement(NamedTuple):
    # The records that win, and ITEM if what surrounds them does.
    accepted: set[str]
    # Those that lose, though they differ from what is held.
    stale: list[str]
    # Why only a snapshot can tell what is right, if that is so.
    doubt: str | None = None


def trusted(time: int | None, now: int | None) -> int | None:
    """None for a time more than a day ahead, such as 2062 typed for 2026."""
    return None if time is not None and now is not None and time > now + _A_DAY else time


def compare(new: int | None, held: int | None) -> Age:
    if new is None or held is None or new == held:
        return Age.LEVEL
    return Age.NEWER if new > held else Age.OLDER


def by_version(new: Mark, held: Mark) -> Age:
    """`version` is free text, and tells something only where both are integers."""
    if new.version == held.version:
        return Age.LEVEL
    return compare(integer(new.version), integer(held.version))


def age(new: Mark, held: Mark) -> Age:
    """Either sign of being newer will do: a lower version with a later time is a new count."""
    signs = (compare(new.time, held.time), by_version(new, held))
    return Age.NEWER if Age.NEWER in signs else Age.OLDER if Age.OLDER in signs else Age.LEVEL


def item_age(item: Item, held: Mapping[str, Mark]) -> Age:
    """By the item's own version, else by what its records agree on."""
    latest, known = _latest(record.mark for record in item.records), _latest(held.values())
    if by_version(own := item.mark, held[ITEM]) is not Age.LEVEL:
        return age(own._replace(time=latest), held[ITEM]._replace(time=known))
    ages = {age(record.mark, held[record.id]) for record in item.records if record.id in held}
    if compare(latest, known) is Age.NEWER:  # which a record that we do not know may show
        ages.add(Age.NEWER)
    ages.discard(Age.LEVEL)
    return ages.pop() if len(ages) == 1 else Age.LEVEL


def oldest_first(versions: Sequence[T], marks: Callable[[T], Iterable[Mark]]) -> list[T]:
    """Copies in one document in order, each known by its own mark and then those of its records."""
    known = [list(marks(version)) for version in versions]
    numeric = all(integer(each[0].version) is not None for each in known)
    timed = all(_latest(each) is not None for each in known)

    def key(index: int) -> tuple[int, ...]:
        own, *records = each = known[index]
        return (
            (_latest(each) or 0) if timed else 0,
            int(own.version) if numeric else 0,
            sum(integer(mark.version) or 0 for mark in records),
            max(mark.created or 0 for mark in each),
        )

    return [versions[index] for index in sorted(range(len(versions)), key=key)]


def arrivals(
    items: Sequence[Item], arrival: Arrival, held: Callable[[str], Mapping[str, Mark]]
) -> Iterator[tuple[Item, Arrival]]:
    """A document's items, in which copies follow each other. The last has overtaken the others.

    Copies that only lead to the marks `held` are left out, or each reading would replay them.
    """
    for item_id, group in groupby(items, attrgetter("id")):
        *earlier, last = group
        if earlier and not _is_replay(earlier, last, held(item_id), arrival):
            yield from ((item, arrival._replace(overtaken=True)) for item in earlier)
        yield last, arrival


def _is_replay(earlier: list[Item], last: Item, held: Mapping[str, Mark], arrival: Arrival) -> bool:
    if arrival.in_sequence or last.publication is not SITUATIONS:
        return False
    final = {r.id: r.mark for item in (*earlier, last) for r in item.records}
    named = {record.id for record in last.records}

    def is_held(key: str, mark: Mark) -> bool:
        if key not in held or compare(mark.number, held[key].number) is Age.NEWER:
            return False
        left_out = arrival.whole and key not in named
        return held[key].ended if left_out or mark.ended else mark.digest == held[key].digest

    return all(is_held(key, mark) for key, mark in final.items())


def judge(
    item: Item, held: Mapping[str, Mark], published: int | None, arrival: Arrival
) -> Judgement:
    """`held` are the marks of the item that we have, and `published` the time of its document."""
    arriving = {ITEM: item.mark}
    for record in item.records:
        arriving[record.id] = record.mark
    if not held or arrival.in_sequence:
        return Judgement(set(arriving), [])
    if item.publication is SITUATIONS:
        verdicts = _of_situation(item, arriving, held, published, arrival)
    else:
        whole = _of_whole_item(arriving[ITEM], held, published, arrival)
        verdicts = dict.fromkeys(arriving, whole)

    def differs(key: str) -> bool:
        new, old = arriving[key], held.get(key)
        if old and old.ended and new.ended:  # endings differ in who wrote them
            return False
        return not old or new.digest != old.digest or (key != ITEM and new.ended != old.ended)

    accepted, stale, doubt = set(), [], None
    for key, verdict in verdicts.items():
        if verdict.wins:
            accepted.add(key)
        elif differs(key):
            stale.append(key)
        if key != ITEM:
            doubt = doubt or verdict.doubt
    return Judgement(accepted, stale, doubt)


class _Verdict(NamedTuple):
    wins: bool
    doubt: str | None = None


def _of_whole_item(
    new: Mark, held: Mapping[str, Mark], published: int | None, arrival: Arrival
) -> _Verdict:
    """A sign, a reading or a table has no version time, so that of its document counts."""
    by_own = by_version(new, held[ITEM])
    if (by_number := compare(new.number, held[ITEM].number)) is not Age.LEVEL:
        return _by_number(by_number, by_own, published, arrival)
    by_time = Age.OLDER if arrival.overtaken else arrival.against(published)
    return _by_age(new, held[ITEM], by_own if by_time is Age.LEVEL else by_time, published, arrival)


def _of_situation(
    item: Item,
    arriving: Mapping[str, Mark],
    held: Mapping[str, Mark],
    published: int | None,
    arrival: Arrival,
) -> dict[str, _Verdict]:
    if any(trusted(mark.time, arrival.now) != mark.time for mark in held.values()):
        held = {key: m._replace(time=trusted(m.time, arrival.now)) for key, m in held.items()}
    numbers = {
        key: compare(m.number, held[key].number) for key, m in arriving.items() if key in held
    }
    of_records = [each for key, each in numbers.items() if key != ITEM]
    may_be_behind = arrival.overtaken or (arrival.pushed and not arrival.snapshot)
    if numbers[ITEM] is Age.OLDER and not may_be_behind and Age.OLDER not in of_records:
        numbers[ITEM] = Age.LEVEL  # the record that had its highest number is gone

    def verdict(key: str, new: Mark, old: Mark, by_age: Age) -> _Verdict:
        if numbers[key] is not Age.LEVEL:
            return _by_number(numbers[key], by_age, published, arrival)
        return _by_age(new, old, by_age, published, arrival)

    own_age = item_age(item, held)
    is_an_older_version = own_age is by_version(arriving[ITEM], held[ITEM]) is Age.OLDER
    # A situation's own time is the latest of its records'.
    new, old = (marks[ITEM]._replace(time=_latest(marks.values())) for marks in (arriving, held))
    head = verdict(ITEM, new, old, own_age)
    verdicts = {ITEM: head}
    for record in item.records:
        if arrival.whole and not head.wins:
            verdicts[record.id] = head
        elif known := held.get(record.id):
            verdicts[record.id] = verdict(record.id, record.mark, known, age(record.mark, known))
        elif arrival.overtaken:  # had it ended since, that would have come too
            verdicts[record.id] = _Verdict(True)
        elif head.wins or held[ITEM].ended or is_an_older_version:
            verdicts[record.id] = head
        else:  # some suppliers send a situation record by record, in no particular order
            verdicts[record.id] = _Verdict(True, "has an unknown record in an earlier message")
    return verdicts


def _by_number(by_number: Age, by_age: Age, published: int | None, arrival: Arrival) -> _Verdict:
    if by_number is Age.NEWER:
        return _Verdict(True)
    if by_age is Age.NEWER:
        return _Verdict(True, "has a lower number and newer content: the numbers have restarted")
    if by_age is Age.LEVEL and arrival.is_later(published):
        return _Verdict(arrival.snapshot, "came again in a later message, with a lower number")
    return _Verdict(False)


def _by_age(
    new: Mark, held: Mark, by_age: Age, published: int | None, arrival: Arrival
) -> _Verdict:
    late = arrival.is_late(published)
    if arrival.snapshot and not late:
        return _Verdict(True)
    if by_age is not Age.LEVEL:
        # A late snapshot may be from before an id was reused, so a higher version is not enough.
        is_earlier = late and arrival.snapshot and compare(new.time, held.time) is Age.OLDER
        return _Verdict(by_age is Age.NEWER and not is_earlier)
    # Publishers change content, and end records, with no new version. A repeat must undo neither.
    if new.ended or not (arrival.pushed or arrival.snapshot or arrival.overtaken):
        return _Verdict(True)
    if late or not held.ended or arrival.is_later(published):
        return _Verdict(not late)
    if new.number is not None and new.number == held.number:  # the very message, once more
        return _Verdict(False)
    return _Verdict(True, "is live again in a message no later than its ending")


def _latest(marks: Iterable[Mark]) -> int | None:
    return max((mark.time for mark in marks if mark.time is not None), default=None)
