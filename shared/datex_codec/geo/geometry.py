"""Shapes in WGS 84: their GeoJSON (RFC 7946), and whether they meet a box."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

Json = dict[str, Any]
Position = tuple[float, float]  # longitude, latitude


class Shape(NamedTuple):
    type: Literal["Point", "LineString", "Polygon"]
    positions: tuple[Position, ...]

    @property
    def coordinates(self) -> object:
        if self.type == "Point":
            return self.positions[0]
        return [self.positions] if self.type == "Polygon" else self.positions


def line(positions: Sequence[Position | None]) -> Shape | None:
    """A point if it has no length. None if a position is missing: the rest would mislead."""
    if not positions or None in positions:
        return None
    path = [each for each in positions if each]
    distinct = (path[0], *(after for before, after in pairwise(path) if after != before))
    return Shape("LineString" if len(distinct) > 1 else "Point", distinct)


def polygon(corners: Sequence[Position | None]) -> Shape | None:
    """Closed and counterclockwise. Corners that enclose nothing give a line."""
    if (outline := line([*corners, *corners[:1]])) is None:
        return None
    ring = outline.positions
    area = sum(x1 * y2 - x2 * y1 for (x1, y1), (x2, y2) in pairwise(ring))
    if len(ring) < 4 or not area:
        return line(corners)
    return Shape("Polygon", ring if area > 0 else ring[::-1])


def geojson(shapes: Sequence[Shape]) -> Json | None:
    if not shapes:
        return None
    if len(shapes) == 1:
        return {"type": shapes[0].type, "coordinates": shapes[0].coordinates}
    if len({shape.type for shape in shapes}) == 1:
        return {"type": f"Multi{shapes[0].type}", "coordinates": [s.coordinates for s in shapes]}
    return {"type": "GeometryCollection", "geometries": [geojson([shape]) for shape in shapes]}


class Box(NamedTuple):
    """It includes its edges."""

    west: float
    south: float
    east: float
    north: float

    def holds(self, position: Position) -> bool:
        return self.west <= position[0] <= self.east and self.south <= position[1] <= self.north

    def meets(self, shape: Shape) -> bool:
        if shape.type == "Point":
            return self.holds(shape.positions[0])
        if any(self._is_crossed(*segment) for segment in pairwise(shape.positions)):
            return True
        return shape.type == "Polygon" and _encloses(shape.positions, self.west, self.south)

    def _is_crossed(self, start: Position, end: Position) -> bool:
        (x1, y1), (x2, y2) = start, end
        west, south, east, north = self
        if max(x1, x2) < west or min(x1, x2) > east or max(y1, y2) < south or min(y1, y2) > north:
            return False
        # It misses only if all four corners are on one side of it.
        sides = [
            (x2 - x1) * (y - y1) - (y2 - y1) * (x - x1)
            for x in (west, east)
            for y in (south, north)
        ]
        return min(sides) <= 0 <= max(sides)


def _encloses(ring: Sequence[Position], x: float, y: float) -> bool:
    crossings = sum(
        (y1 > y) != (y2 > y) and x < x1 + (x2 - x1) * (y - y1) / (y2 - y1)
        for (x1, y1), (x2, y2) in pairwise(ring)
    )
    return crossings % 2 == 1
