"""Whether an arriving version replaces the one in the mirror. No I/O.

A late or repeated message never moves an item backwards, nor revives an ended one. Progressive
numbers decide; without them, versions. Where neither can, the supplier is asked for a snapshot.
"""

from enum import Enum
from typing import NamedTuple

from datex_codec import revisions
from datex_codec.items import Item, Mark
from datex_codec.revisions import ITEM, Held, Revision
from datex_codec.versions import Age, age, compare


class Arrival(NamedTuple):
    """The message that an item came in."""

    published: int | None = None
    snapshot: bool = False
    # It presented the session's ticket, so it is certainly not late.
    in_turn: bool = False
    # Its situations are whole: records that they leave out are ended.
    whole: bool = False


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
    if held is None or (arrival.snapshot and arrival.in_turn):
        everything = {ITEM, *(record.id for record in item.records)}
        return Decision(
            revisions.merge(held, item, accepted=everything, ends_the_rest=arrival.whole)
        )

    sent = compare(arrival.published, last_published)
    own, known = item.mark, held.marks[ITEM]
    head = _judge(own, known, revisions.item_age(item, held.marks), sent, arrival.snapshot)
    verdicts = {}
    for record in item.records:
        if mark := held.marks.get(record.id):
            verdict = _judge(record.mark, mark, age(record.mark, mark), sent, arrival.snapshot)
        elif head.takes or known.ended or age(own, known) is Age.OLDER:
            verdict = head
        else:  # some suppliers send a situation record by record, in no particular order
            verdict = Verdict.STRAY
        verdicts[record.id] = head if arrival.whole and not head.takes else verdict

    accepted = {key for key, verdict in {**verdicts, ITEM: head}.items() if verdict.takes}
    ends_the_rest = arrival.whole and head.takes
    revision = revisions.merge(held, item, accepted=accepted, ends_the_rest=ends_the_rest)
    doubt = next((verdict.doubt for verdict in verdicts.values() if verdict.doubt), None)
    return Decision(revision, f"{item.id!r} {doubt}" if doubt and not arrival.snapshot else None)


def _judge(new: Mark, held: Mark, by_version: Age, sent: Age, snapshot: bool) -> Verdict:
    by_number = compare(new.number, held.number)
    if by_number is Age.NEWER:
        return Verdict.TAKE
    if by_version is Age.NEWER:
        return Verdict.RESTART if by_number is Age.OLDER else Verdict.TAKE
    if by_version is Age.OLDER:
        return Verdict.LATE

    # The same version. Publishers change content, and end records, without raising it.
    revives = held.ended and not new.ended
    if by_number is Age.LEVEL and (snapshot or not revives):
        return Verdict.LATE if sent is Age.OLDER and not new.ended else Verdict.TAKE
    if sent is not Age.NEWER:
        return Verdict.LATE
    return Verdict.TAKE if snapshot else Verdict.UNSURE
