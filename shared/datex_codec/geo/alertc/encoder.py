"""Finds the ALERT-C method 4 reference of a point or a stretch: the inverse of the resolver."""

import difflib
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from datex_codec.geo import distances, roads
from datex_codec.geo.alertc import carriageways, network
from datex_codec.geo.alertc.carriageways import DoubtError
from datex_codec.geo.alertc.network import Chain, Spot
from datex_codec.geo.alertc.references import Location, Reference
from datex_codec.geo.alertc.table import Table
from datex_codec.geo.geometry import Position
from datex_codec.geo.place import Direction

# A road is as near as the nearest unless it is over twice as far, and this many metres more.
_MARGIN = 100
# In metres: a road's heading is taken over at least this much on either side of a place.
_HEADING_OVER = 500
# The cosine of the widest angle between two headings that are taken for the same.
_SAME_HEADING = 0.5


class Encoded(NamedTuple):
    reference: Reference
    # Whether its traffic goes the way of `forwards`, if that is known.
    is_forwards: bool | None


class _Match(NamedTuple):
    table: Table
    # For each end, the spots on one chain at which it may be, the nearest first.
    spots: list[list[Spot]]

    @property
    def ends(self) -> list[Spot]:
        return [each[0] for each in self.spots]

    @property
    def away(self) -> float:
        return max(each.away for each in self.ends)

    @property
    def road(self) -> str:
        road = self.spots[0][0].road
        return road.number or road.name or "a road with no number"

    def direction(self, towards: str | None) -> Direction:
        """Where the road doubles back, it must be the same whichever leg the place is on."""
        return carriageways.direction(towards, [spot for each in self.spots for spot in each])

    def leads(self, towards: str | None) -> bool:
        return carriageways.may_lead(towards, self.spots[0][0])


def encode(
    tables: Sequence[Table],
    road: str | None,
    ends: Sequence[Position],
    towards: str | None,
    forwards: tuple[Position, Position] | None = None,
) -> Encoded:
    """`ends` are a point, or a stretch's two. Raises `DoubtError` rather than guess.

    `forwards` are two positions on the road, on either side of the first end. They are in the order
    in which the stretch runs, and tell which way round a ring that is.
    """
    matches = _matches(tables, road, ends)
    match, direction = _chosen(_nearest(matches, road), towards)
    # The nearest line need not be that of the nearest road, so no other road may fit as well.
    for other in () if road else matches:
        if other.road != match.road and other.leads(towards):
            raise _two_roads(match.road, other.road)
    spots, chain = match.ends, match.ends[0].chain
    is_positive = _is_positive(spots, forwards)
    sense = None
    if len(spots) == 1:
        low = high = spots[0]
    elif not chain.is_ring:
        low, high = sorted(spots, key=lambda each: (each.span, each.share))
    else:
        low, high = spots if is_positive else spots[::-1]
        is_round = (high.span + 1) % (len(chain.points) - 1) == low.span or (
            high.span == low.span and high.share < low.share
        )
        if is_positive is None or is_round:
            raise DoubtError(
                f"{match.road} is a ring, and codes cannot say which way round this stretch goes:"
                " give it as shorter stretches"
            )
        sense = direction == "negative"
    before, after = _before(low), _after(high)
    # Both directions are coded as the positive one is.
    secondary, primary = (after, before) if direction == "negative" else (before, after)
    if len(spots) == 1 and not secondary.offset:
        primary = secondary
    reference = Reference(
        "point" if len(spots) == 1 else "linear",
        match.table.country,
        match.table.number,
        match.table.version,
        direction,
        None if carriageways.stated(towards) else towards,
        sense,
        primary,
        None if len(spots) == 1 else secondary,
    )
    if is_positive is None or direction == "both":
        return Encoded(reference, None)
    return Encoded(reference, is_positive == (direction == "positive"))


def road_at(tables: Sequence[Table], position: Position) -> str | None:
    """The one road that is near."""
    try:
        return _nearest(_matches(tables, None, [position]), None)[0].road
    except DoubtError:
        return None


def _matches(tables: Sequence[Table], road: str | None, ends: Sequence[Position]) -> list[_Match]:
    """The chains on which it may lie, the nearest first."""
    found = []
    for table in tables:
        by_chain: dict[Chain, list[list[Spot]]] = defaultdict(lambda: [[] for _ in ends])
        for index, position in enumerate(ends):
            for spot in sorted(network.of(table).near(position, road), key=lambda s: s.away):
                spots = by_chain[spot.chain][index]
                # The end of a span beside the nearest is no other place.
                if not spots or (_is_as_near(spot.away, spots[0].away) and 0 < spot.share < 1):
                    spots.append(spot)
        found += [_Match(table, spots) for spots in by_chain.values() if all(spots)]
    if not found:
        raise DoubtError(_why_none(tables, road, ends))
    return sorted(found, key=lambda each: each.away)


def _nearest(matches: Sequence[_Match], road: str | None) -> list[_Match]:
    """The first and those that are as near, which must be of one road in one table."""
    found = [each for each in matches if _is_as_near(each.away, matches[0].away)]
    if len(names := sorted({each.road for each in found})) > 1 and not road:
        raise _two_roads(names[0], names[1])
    if len(names := sorted({str(each.table) for each in found})) > 1:
        raise DoubtError(
            f"it is in both the location tables {names[0]} and {names[1]}: keep one of them in"
            " `location_tables`"
        )
    return found


def _two_roads(one: str, other: str) -> DoubtError:
    return DoubtError(f"it may be on {one} or on {other}: give `road`")


def _is_as_near(away: float, nearest: float) -> bool:
    return away <= 2 * nearest + _MARGIN


def _why_none(tables: Sequence[Table], road: str | None, ends: Sequence[Position]) -> str:
    networks = [network.of(each) for each in tables]
    if road and not any(roads.key(road) in each.road_names for each in networks):
        there = road_at(tables, ends[0])
        alike = there and difflib.SequenceMatcher(None, road.upper(), there.upper()).ratio() > 0.5
        hint = f"correct `road`, perhaps to {there!r}" if alike else "correct `road`"
        return f"the location table has no road {road[:60]!r}: {hint}"
    if all(any(each.near(position, road) for each in networks) for position in ends):
        return "no road of the location table joins its two ends: give it as shorter stretches"
    return (
        f"it is too far from {repr(road[:60]) if road else 'every road'} as the location table has"
        " it: check the road, the km and the coordinates"
    )


def _chosen(matches: Sequence[_Match], towards: str | None) -> tuple[_Match, Direction]:
    """A road's branches share its number. Where they meet, `towards` may tell them apart."""
    found = [each for each in matches if each.leads(towards)] or matches[:1]
    if len(found) > 1:
        raise DoubtError(
            f"two branches of {matches[0].road} are as near to it: in `towards`, name a place that"
            " only one of them leads to"
        )
    return found[0], found[0].direction(towards)


def _is_positive(spots: Sequence[Spot], forwards: tuple[Position, Position] | None) -> bool | None:
    """Whether `forwards` is the table's positive direction."""
    chain, mark = spots[0].chain, spots[0].mark
    if not chain.is_ring and abs(spots[-1].mark - mark) > _HEADING_OVER:
        return spots[-1].mark > mark
    if forwards is None:
        return None
    first = max(bisect_right(chain.marks, mark - _HEADING_OVER) - 1, 0)
    last = min(bisect_left(chain.marks, mark + _HEADING_OVER), len(chain.marks) - 1)
    turn = distances.heading(chain.positions[first], chain.positions[last])
    alike = math.cos(turn - distances.heading(*forwards))
    return alike > 0 if abs(alike) >= _SAME_HEADING else None


def _before(spot: Spot) -> Location:
    """The point on its negative side. Offsets round down, so that two never cross."""
    point = spot.chain.points[spot.span]
    return Location(str(point.code), point.name, int(spot.share * spot.chain.length(spot.span)))


def _after(spot: Spot) -> Location:
    point, share = spot.chain.points[spot.span + 1], 1 - spot.share
    return Location(str(point.code), point.name, int(share * spot.chain.length(spot.span)))
