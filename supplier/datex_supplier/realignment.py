"""Where a realignment starts, given our cursors and what the client says that it has. No I/O."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from datex_codec.checks import FeedCheck
from datex_supplier.cursors import Position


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
