"""Whether an arriving version replaces the one in the mirror. No I/O.

A late or repeated message never moves an item backwards, nor revives an ended one. Progressive
numbers decide; without them, versions. Where neither can, the supplier is asked for a snapshot.
"""

from enum import Enum, auto
from typing import NamedTuple

from datex_codec import revisions
from datex_codec.items import Item, Mark
from datex_codec.revisions import ITEM, Held, Revision
from datex_codec.versions import Age, age, compare

# A `publicationTime` further ahead than this comes from a wrong clock, and orders nothing.
_CLOCK_SKEW_MICROSECONDS = 300 * 10**6


def plausible(published: int | None, now: int) -> int | None:
    return None if compare(published, now + _CLOCK_SKEW_MICROSECONDS) is Age.NEWER else published


class Standing(Enum):
    """How far a message can be taken for the supplier's present state."""

    CHANGE = auto()  # a push, which may be late or repeated
    CURRENT = auto()  # a snapshot, or an answer to our own request: asking again tells no more
    LATEST = auto()  # a snapshot that we fetched after all that we hold
    CERTAIN = auto()  # a pushed snapshot with the session's ticket, so certainly not late
    SEQUEL = auto()  # from a supplier that self-checks: the very next in its log
    OVERTAKEN = auto()  # a fetched snapshot, for an item that was pushed meanwhile


class Arrival(NamedTuple):
    """The message that an item came in."""

    standing: Standing = Standing.CHANGE
    published: int | None = None
    # Its situations are whole: records that they leave out are ended.
    whole: bool = False

    @property
    def current(self) -> bool:
        return self.standing not in (Standing.CHANGE, Standing.OVERTAKEN)

    @property
    def is_certain(self) -> bool:
        return self.standing in (Standing.CERTAIN, Standing.SEQUEL)

    def for_another_url(self) -> "Arrival":
        """For an item that came through another URL, whose pushes may be ahead of these."""
        lesser = {Standing.SEQUEL: Standing.CHANGE, Standing.CERTAIN: Standing.CURRENT}
        return self._replace(standing=lesser.get(self.standing, self.standing))

    def order(self, last_published: int | None) -> Age | None:
        """Whether it was sent after the message that brought what we hold, if that is known."""
        if self.standing is Standing.LATEST:
            return Age.NEWER
        if self.standing is Standing.OVERTAKEN:
            return Age.OLDER
        if self.published is None or last_published is None:
            return None
        return compare(self.published, last_published)


class Verdict(Enum):
    TAKE = (True, None)
    LATE = (False, None)
    RESTART = (True, "has a lower number and newer content: the supplier's numbers restarted")
    STRAY = (True, "has an unknown record in an earlier message")
    UNSURE = (False, "came again in a later message, with no newer number or version")

    def __init__(self, takes: bool, doubt: str | None) -> None:
        self.takes = takes
        self.doubt = doubt


class Decision(NamedTuple):
    revision: Revision | None
    # Why a snapshot is needed, if one is.
    doubt: str | None = None


def decide(item: Item, held: Held | None, last_published: int | None, arrival: Arrival) -> Decision:
    """`last_published` is the `publicationTime` under which the held version came."""
    if held is None or arrival.is_certain:
        if plain := revisions.succession(held, item):
            return Decision(plain)
        accepted = revisions.everything(item)
        return Decision(revisions.merge(held, item, accepted=accepted, ends_the_rest=arrival.whole))

    sent = arrival.order(last_published)
    own, known = item.mark, held.marks[ITEM]
    if arrival.current and not _has_a_lower_number(item, held):
        # Its highest number may have fallen only because the record that had it is gone.
        own = own._replace(number=max(own.number or 0, known.number or 0) or None)
    head = _judge(own, known, revisions.item_age(item, held.marks), sent, arrival.current)
    verdicts = {}
    for record in item.records:
        if mark := held.marks.get(record.id):
            verdict = _judge(record.mark, mark, age(record.mark, mark), sent, arrival.current)
        elif arrival.standing is Standing.OVERTAKEN:
            verdict = Verdict.TAKE  # had it ended since, that would have been pushed too
        elif head.takes or known.ended or age(own, known) is Age.OLDER:
            verdict = head
        else:  # some suppliers send a situation record by record, in no particular order
            verdict = Verdict.STRAY
        verdicts[record.id] = head if arrival.whole and not head.takes else verdict

    accepted = {key for key, verdict in {**verdicts, ITEM: head}.items() if verdict.takes}
    ends_the_rest = arrival.whole and head.takes
    revision = revisions.merge(held, item, accepted=accepted, ends_the_rest=ends_the_rest)
    doubt = next((verdict.doubt for verdict in verdicts.values() if verdict.doubt), None)
    return Decision(revision, f"{item.id!r} {doubt}" if doubt and not arrival.current else None)


def _has_a_lower_number(item: Item, held: Held) -> bool:
    return any(
        compare(record.mark.number, held.marks[record.id].number) is Age.OLDER
        for record in item.records
        if record.id in held.marks
    )


def _judge(new: Mark, held: Mark, by_version: Age, sent: Age | None, current: bool) -> Verdict:
    by_number = compare(new.number, held.number)
    if by_number is Age.NEWER:
        return Verdict.TAKE
    if by_version is Age.NEWER:
        return Verdict.RESTART if by_number is Age.OLDER else Verdict.TAKE
    if by_version is Age.OLDER:
        return Verdict.LATE

    # The same version. Publishers change content, and end records, without raising it.
    revives = held.ended and not new.ended
    if by_number is Age.LEVEL and (current or not revives):
        return Verdict.LATE if sent is Age.OLDER and not new.ended else Verdict.TAKE
    if sent is Age.NEWER or (sent is None and by_number is Age.LEVEL):
        return Verdict.TAKE if current else Verdict.UNSURE
    return Verdict.LATE
