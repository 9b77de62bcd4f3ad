"""Where a realignment starts, given our cursors and what the client says that it has. No I/O."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from datex_codec.model.digests import FeedCheck
from datex_codec.sessions.supplier import Event
from datex_supplier.pushing.cursors import Position

CAUSES = {
    Event.DELTA_ASKED: "the client asked for a delta",
    Event.ACK: "the client answered the opening with a bare Ack",
    Event.SNAPSHOT_OWED: "the client asked for a delta, but is owed a whole snapshot",
    Event.SNAPSHOT_ASKED: "the client asked for a snapshot",
}


class Resumption(NamedTuple):
    position: Position
    # The feeds whose place in the log the client has confirmed.
    confirmed: frozenset[str] = frozenset()


def resume(position: Position, claims: Sequence[FeedCheck], heads: Mapping[str, int]) -> Resumption:
    """One of our clients commits its place with the data, so it knows better than our cursor.

    The two differ after a lost reply, and after a restore of either database.
    """
    numbers, owed, confirmed = dict(position.numbers), position.snapshot_owed, set()
    for claim in claims:
        name = claim.feed.name
        if name not in numbers:  # its number is from other terms, or from a buffer that was lost
            continue
        if claim.reached > heads[name]:
            owed = True
        else:
            numbers[name] = claim.reached
            confirmed.add(name)
    position = position._replace(numbers=numbers)
    owed = owed or bool(position.behind(endings=True))
    return Resumption(position._replace(snapshot_owed=owed), frozenset(confirmed))


def loss(position: Position) -> str | None:
    """What compaction has cost a client that returns at this position, if anything."""
    if feeds := ", ".join(position.behind(endings=True)):
        return f"the client was away beyond ending_retention: it has missed endings of {feeds}"
    if feeds := ", ".join(position.behind(endings=False)):
        return f"the client was away beyond retention: it gets only the latest versions of {feeds}"
    return None
