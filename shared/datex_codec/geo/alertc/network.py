"""A table's points as chains of neighbours, and the places on them that are near a position."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple
from weakref import WeakKeyDictionary

from datex_codec.geo import distances, roads
from datex_codec.geo.alertc.table import Point, Road, Table, is_gap
from datex_codec.geo.geometry import Position

# In metres. A road bends away from the straight line between two points, the more the longer it is.
_NEAR, _BEND, _FURTHEST = 300, 0.25, 5000
_CELL = 0.05  # degrees
_NUMBER_AND_NAME = re.compile(r"([A-Z]+[0-9]+)-(.+)")

_Cells = dict[tuple[int, int], list[tuple["Chain", int]]]


class Chain:
    """Points in the positive direction. A span runs from one to the next, and has its index."""

    def __init__(self, points: Sequence[Point], *, is_ring: bool) -> None:
        self.is_ring = is_ring
        self.points: list[Point] = []
        self.positions: list[Position] = []
        # The spans on which there is no road.
        self.gaps: set[int] = set()
        closed = [*points, points[0]] if is_ring else points
        for index, point in enumerate(closed):
            if index and is_gap(closed[index - 1], point):
                self.gaps.add(len(self.points) - 1)
            if point.position:
                self.points.append(point)
                self.positions.append(point.position)
        self.marks = distances.from_start(self.positions)

    def has_span(self, index: int) -> bool:
        if self.is_ring:
            index %= len(self.points) - 1
        return 0 <= index < len(self.points) - 1 and index not in self.gaps

    def length(self, span: int) -> float:
        return self.marks[span + 1] - self.marks[span]

    def road(self, span: int) -> Road:
        first, second = self.points[span].road, self.points[span + 1].road
        return first if first.codes else second


class Spot(NamedTuple):
    """The place on one span that is nearest to a position."""

    away: float
    chain: Chain
    span: int
    share: float

    @property
    def mark(self) -> float:
        """Metres from the start of its chain."""
        return self.chain.marks[self.span] + self.share * self.chain.length(self.span)

    @property
    def road(self) -> Road:
        return self.chain.road(self.span)


class Network:
    def __init__(self, table: Table) -> None:
        by_road: dict[Road, list[tuple[Chain, int]]] = defaultdict(list)
        for chain in _chains(table):
            for span in range(len(chain.points) - 1):
                if chain.has_span(span) and chain.length(span):
                    by_road[chain.road(span)].append((chain, span))
        # By the key of each name of a road. None stands for every road.
        self._spans: dict[str | None, list[tuple[Chain, int]]] = defaultdict(list)
        self._cells: dict[str | None, _Cells] = {}
        self.road_names: dict[str, str] = {}
        for road, spans in by_road.items():
            self._spans[None] += spans
            for key, name in {roads.key(name): name for name in _names(road)}.items():
                self.road_names.setdefault(key, name)
                self._spans[key] += spans

    def near(self, position: Position, road: str | None) -> list[Spot]:
        """On each span, of that road or of any, whose road may pass through the position."""
        key = None if road is None else roads.key(road)
        if key not in self._spans:
            return []
        if key not in self._cells:
            self._cells[key] = _cells(self._spans[key])
        found = []
        for chain, span in self._cells[key].get((_cell(position[0]), _cell(position[1])), ()):
            ends = chain.positions
            away, share = distances.nearest(ends[span], ends[span + 1], position)
            is_beyond = share in (0, 1) and not chain.has_span(span + 1 if share else span - 1)
            if away <= (_NEAR if is_beyond else reach(chain.length(span))):
                found.append(Spot(away, chain, span, share))
        return found


_NETWORKS: WeakKeyDictionary[Table, Network] = WeakKeyDictionary()


def of(table: Table) -> Network:
    """It is made when first asked for, and goes with its table."""
    if table not in _NETWORKS:
        _NETWORKS[table] = Network(table)
    return _NETWORKS[table]


def reach(length: float) -> float:
    """How far the road may be from a span of that length."""
    return min(_NEAR + _BEND * length, _FURTHEST)


def _names(road: Road) -> list[str]:
    """Rome's ring is `A90-GRA`, and is known by either half."""
    halves = _NUMBER_AND_NAME.fullmatch(road.number or "")
    return [each for each in (road.name, *(halves.groups() if halves else ()), road.number) if each]


def _chains(table: Table) -> Iterator[Chain]:
    """Two points are joined only if each names the other, since a reader may walk either way."""
    points = {each.code: each for each in table.points()}
    following = {}
    for point in points.values():
        after = table.neighbour(point, positive=True)
        if after and table.neighbour(after, positive=False) == point:
            following[point.code] = after.code
    followers = set(following.values())
    # What remains after the points that follow no other is a ring.
    for start in sorted(points, key=followers.__contains__):
        found, code = [], start
        while code in points:
            found.append(points.pop(code))
            code = following.get(code, 0)
        placed = [index for index, each in enumerate(found) if each.position]
        if len(placed) > 1:
            is_ring = code == start
            first = placed[0] if is_ring else 0
            yield Chain(found[first:] + found[:first], is_ring=is_ring)


def _cells(spans: Sequence[tuple[Chain, int]]) -> _Cells:
    """The spans that are within reach of each cell."""
    found: _Cells = defaultdict(list)
    for chain, span in spans:
        start, end = chain.positions[span : span + 2]
        length = chain.length(span)
        tall = reach(length) / distances.DEGREE
        wide = tall / max(math.cos(math.radians(max(abs(start[1]), abs(end[1])) + tall)), 0.05)
        # In pieces, or a long diagonal would fill its whole box.
        pieces = math.ceil(length / 10_000)
        inner = (distances.part_way(start, end, each / pieces) for each in range(1, pieces))
        cells: set[tuple[int, int]] = set()
        for (x1, y1), (x2, y2) in pairwise((start, *inner, end)):
            xs = range(_cell(min(x1, x2) - wide), _cell(max(x1, x2) + wide) + 1)
            ys = range(_cell(min(y1, y2) - tall), _cell(max(y1, y2) + tall) + 1)
            cells.update(product(xs, ys))
        entry = chain, span
        for cell in cells:
            found[cell].append(entry)
    return found


def _cell(degrees: float) -> int:
    return math.floor(degrees / _CELL)
