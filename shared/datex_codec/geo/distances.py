"""Distances in metres, and places along a line. Each stretch is taken as flat."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from datex_codec.geo.geometry import Position

DEGREE = 111_195  # of a great circle


def between(start: Position, end: Position) -> float:
    narrowing = math.cos(math.radians((start[1] + end[1]) / 2))
    return DEGREE * math.hypot((end[0] - start[0]) * narrowing, end[1] - start[1])


def heading(start: Position, end: Position) -> float:
    """In radians, clockwise from north."""
    return math.atan2((end[0] - start[0]) * math.cos(math.radians(start[1])), end[1] - start[1])


def from_start(line: Sequence[Position]) -> list[float]:
    """How far along the line each of its positions is."""
    return list(accumulate((between(*each) for each in pairwise(line)), initial=0.0))


def part_way(start: Position, end: Position, share: float) -> Position:
    """Six decimals of a degree are about 10 cm."""
    (x1, y1), (x2, y2) = start, end
    return round(x1 + (x2 - x1) * share, 6), round(y1 + (y2 - y1) * share, 6)


def cut(line: Sequence[Position], marks: Sequence[float], a: float, b: float) -> list[Position]:
    """The line from `a` to `b`, or as far as it goes. `marks` measures its positions, rising."""
    low, high = sorted((a, b))
    inner = [each for each, mark in zip(line, marks, strict=True) if low < mark < high]
    return [_at(line, marks, a), *(inner if a <= b else inner[::-1]), _at(line, marks, b)]


def nearest(start: Position, end: Position, point: Position) -> tuple[float, float]:
    """How far the point is from the stretch, and at what share of it."""
    narrowing = math.cos(math.radians(point[1]))
    x, y = (end[0] - start[0]) * narrowing, end[1] - start[1]
    along = (point[0] - start[0]) * narrowing * x + (point[1] - start[1]) * y
    share = min(max(along / square, 0), 1) if (square := x * x + y * y) else 0
    return between(part_way(start, end, share), point), share


def is_within(metres: float, point: Position, line: Sequence[Position]) -> bool:
    return (
        line[0] == point
        or between(line[0], point) <= metres
        or any(nearest(*each, point)[0] <= metres for each in pairwise(line))
    )


def _at(line: Sequence[Position], marks: Sequence[float], mark: float) -> Position:
    if mark <= marks[0]:
        return line[0]
    for index, (before, after) in enumerate(pairwise(marks)):
        if mark < after:
            return part_way(line[index], line[index + 1], (mark - before) / (after - before))
    return line[-1]
