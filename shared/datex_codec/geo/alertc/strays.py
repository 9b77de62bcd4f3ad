"""Finds a point of a table whose coordinates are damaged, as by a lost digit."""

from collections import Counter
from collections.abc import Mapping
from itertools import product

from datex_codec.geo import distances
from datex_codec.geo.alertc.table import Point
from datex_codec.geo.geometry import Position

# In metres. No road has neighbours as far apart as the first, and no ferry as the second.
_FAR, _TOO_FAR = 200_000, 1_500_000
_CELL = 2  # degrees


def find(points: Mapping[int, Point]) -> tuple[int, float] | None:
    """Its code, and how many metres it is from its neighbours, or else from any other point."""
    placed = {code: each.position for code, each in points.items() if each.position}
    cells = Counter(map(_cell, placed.values()))
    # How many points are in each cell and the eight around it.
    crowds = {
        (x, y): sum(cells[each] for each in product((x - 1, x, x + 1), (y - 1, y, y + 1)))
        for x, y in cells
    }
    found = []
    for code, position in placed.items():
        point, crowd = points[code], crowds[_cell(position)]
        beside = [placed[each] for each in (point.negative, point.positive) if each in placed]
        if not beside and crowd == 1:
            beside = [each for other, each in placed.items() if other != code]
            away = min((distances.between(position, each) for each in beside), default=0)
            if away > 3 * _FAR:
                found.append((crowd, -away, code))
            continue
        apart = [distances.between(position, each) for each in beside]
        if not apart or max(apart) <= _FAR:
            continue
        # A ferry's port is far from its neighbour too, but has other points around it.
        is_detour = len(beside) == 2 and beside[0] != beside[1]
        is_detour = is_detour and distances.between(*beside) < _FAR
        if min(apart) > _FAR and (crowd == 1 or is_detour):
            found.append((crowd, -min(apart), code))
        elif max(apart) > _TOO_FAR:
            found.append((crowd, -max(apart), code))
    # The neighbour of a damaged point is far from it too, but is among the other points.
    return (min(found)[2], -min(found)[1]) if found else None


def _cell(position: Position) -> tuple[float, float]:
    return position[0] // _CELL, position[1] // _CELL
