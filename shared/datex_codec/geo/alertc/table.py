"""A location table: points, their neighbours, and the roads that they lie on."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from datex_codec.geo.geometry import Position

Line = list[Position]


class Road(NamedTuple):
    """A road, or a segment of one."""

    number: str | None = None
    name: str | None = None
    negative_end: str | None = None
    positive_end: str | None = None
    is_motorway: bool = False
    # Its own code, and those of the segments and the road that it is part of.
    codes: tuple[int, ...] = ()


class Point(NamedTuple):
    code: int
    position: Position | None
    name: str | None
    road: Road
    # The codes of other points, or 0 for none.
    negative: int
    positive: int
    beyond_gap: int


class Table:
    """Its points are kept in arrays, since a country has tens of thousands."""

    def __init__(
        self,
        country: str,
        number: str,
        version: str,
        points: Iterable[Point],
        roads: Mapping[int, Road],
        areas: Mapping[int, str | None],
    ) -> None:
        self.country, self.number, self.version = country, number, version
        self.roads, self.areas = roads, areas
        ordered = sorted(points, key=lambda each: each.code)
        self._codes = array("i", [each.code for each in ordered])
        self._degrees = array("d", [x for each in ordered for x in each.position or (0, 0)])
        self._links = array("i", [code for each in ordered for code in each[-3:]])
        self._names = [each.name for each in ordered]
        self._roads = [each.road for each in ordered]
        self._members: dict[int, array[int]] = {}
        for each in ordered:
            for code in each.road.codes:
                self._members.setdefault(code, array("i")).append(each.code)

    def __len__(self) -> int:
        return len(self._codes)

    def __str__(self) -> str:
        return f"{self.country}/{self.number}"

    def point(self, code: int) -> Point | None:
        at = bisect_left(self._codes, code)
        if at == len(self._codes) or self._codes[at] != code:
            return None
        x, y = self._degrees[2 * at : 2 * at + 2]
        position = (x, y) if x or y else None
        links = self._links[3 * at : 3 * at + 3]
        return Point(code, position, self._names[at], self._roads[at], *links)

    def points(self) -> Iterator[Point]:
        return filter(None, map(self.point, self._codes))

    def walk(self, start: Point, positive: bool) -> Iterator[Point]:
        """From `start` to the end of its road, across gaps, or once round a ring."""
        seen = set()
        point: Point | None = start
        while point and point.code not in seen:
            seen.add(point.code)
            yield point
            point = self.neighbour(point, positive)

    def lines_of(self, road: int) -> list[Line]:
        """The shape of a road or a segment, in the positive direction."""
        left = {code: p for code in self._members.get(road, ()) if (p := self.point(code))}
        followers = {after.code for p in left.values() if (after := self.neighbour(p, True))}
        found = []
        # What remains after the points that follow no other is a ring.
        for start in sorted(left.values(), key=lambda each: each.code in followers):
            chain = []
            for point in self.walk(start, True):
                if not left.pop(point.code, None):
                    break
                chain.append(point)
            if len(chain) > 2 and chain[-1].positive == start.code:
                chain.append(start)
            found += lines(chain)
        return found

    def motorways(self) -> Iterator[tuple[str, list[Line]]]:
        for code, road in self.roads.items():
            if road.is_motorway and len(road.codes) == 1:
                drawn = [line for line in self.lines_of(code) if len(line) > 1]
                if drawn:
                    yield road.number or road.name or "", drawn

    def neighbour(self, point: Point, positive: bool) -> Point | None:
        if code := point.positive if positive else point.negative:
            return self.point(code)
        beyond = self.point(point.beyond_gap)
        if beyond and beyond.beyond_gap == point.code:
            return None if (beyond.negative if positive else beyond.positive) else beyond
        return None


def is_gap(one: Point, other: Point) -> bool:
    """Whether the road is interrupted between two neighbours. Older tables only flag them."""
    return one.beyond_gap == other.code or one.beyond_gap == other.beyond_gap == 1


def lines(chain: Sequence[Point]) -> list[Line]:
    """Through the points, but not across a gap."""
    found: list[Line] = [[]]
    for index, point in enumerate(chain):
        if index and is_gap(chain[index - 1], point):
            found.append([])
        if point.position:
            found[-1].append(point.position)
    return [line for line in found if line]


def plain_code(text: str) -> str:
    """A country code or a table's number, in the form in which they are compared."""
    return text.upper().lstrip("0") or text[:1]
