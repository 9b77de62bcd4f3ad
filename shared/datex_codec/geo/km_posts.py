"""Km posts: where a road's km is, and at which km a position is."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product

from datex_codec.geo import coordinates, delimited, distances, geometry, plausibility, roads
from datex_codec.geo.delimited import BadFileError, NoHeaderError, Row
from datex_codec.geo.geometry import Position
from datex_codec.geo.place import Place
from datex_codec.geo.reference_systems import are_degrees

_COLUMNS = {
    "road": "ROADNUMBER STRADA AUTOSTRADA SIGLA CODICESTRADA",
    "km": "KILOMETRE KILOMETER CHILOMETRO CHILOMETRICA PROGRESSIVA PROGRESSIVAKM"
    " PROGRESSIVACHILOMETRICA",
    "latitude": "LAT LATITUDINE",
    "longitude": "LON LNG LONG LONGITUDINE",
}
_ALIASES = {alias: name for name, aliases in _COLUMNS.items() for alias in aliases.split()}
_KM = re.compile(r"(?:km\.? ?)?([0-9]+(?:[.,][0-9]+)?)(?: ?\+ ?([0-9]{1,3}))?(?: ?km)?", re.I)

# In km. Between posts further apart, a position is approximate, and then unknown.
_EXACT_SPAN, _WIDEST_SPAN = 5, 50
# In metres: a position that is this near to a road's posts is on that road.
_NEAR = 500
_CELL = 0.05  # degrees


class _Road:
    def __init__(self, posts: Mapping[float, Position]) -> None:
        self.kms = sorted(posts)
        self.positions = [posts[km] for km in self.kms]
        # The spans from one post to the next, by the first's index, that pass near each cell.
        self.cells: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, ends in enumerate(pairwise(self.positions)):
            if self.is_joined(index):
                xs, ys = (sorted(axis) for axis in zip(*ends, strict=True))
                spans = (range(_cell(a - 0.02), _cell(b + 0.02) + 1) for a, b in (xs, ys))
                for x, y in product(*spans):
                    self.cells[x, y].append(index)

    def is_joined(self, index: int) -> bool:
        """Posts much further apart than their km say are on different branches, or mistyped."""
        span = self.kms[index + 1] - self.kms[index]
        apart = distances.between(*self.positions[index : index + 2]) / 1000
        return span <= _WIDEST_SPAN and apart <= 3 * span + 2


class KmPosts:
    def __init__(self, posts: Mapping[str, Mapping[float, Position]]) -> None:
        self._roads = {roads.key(road): _Road(each) for road, each in posts.items()}

    def __bool__(self) -> bool:
        return bool(self._roads)

    def has(self, road: str) -> bool:
        return roads.key(road) in self._roads

    def around(self, road: str, km: float) -> tuple[Position, Position] | None:
        """Two neighbouring posts that the km lies between, the lower first."""
        if (posts := self._roads.get(roads.key(road))) is None:
            return None
        for index in (bisect_right(posts.kms, km) - 1, bisect_left(posts.kms, km) - 1):
            if 0 <= index < len(posts.kms) - 1 and posts.is_joined(index):
                return posts.positions[index], posts.positions[index + 1]
        return None

    def place(self, road: str, km: float, km_end: float | None = None) -> Place:
        """Its shape, or a notice. Nothing is placed beyond a road's first or last post."""
        if (posts := self._roads.get(roads.key(road))) is None:
            return Place().noting(
                f"locations on the road {road[:40]!r} that give only a km are not placed: add its"
                " posts to the file that `km_posts` in [node] names"
            )
        km_end = km if km_end is None else km_end
        low, high = sorted((km, km_end))
        first, last = bisect_right(posts.kms, low) - 1, bisect_left(posts.kms, high)
        if first < 0 or last == len(posts.kms) or not all(map(posts.is_joined, range(first, last))):
            where = f"km {low:g}" if low == high else f"km {low:g} to {high:g}"
            return Place().noting(
                f"{{item}} is at {where} of {road[:40]!r}, which the posts in `km_posts` do not"
                " cover"
            )
        kms, positions = posts.kms[first : last + 1], posts.positions[first : last + 1]
        shape = geometry.line(distances.cut(positions, kms, km, km_end))
        assert shape
        is_exact = all(after - before <= _EXACT_SPAN for before, after in pairwise(kms))
        return Place((shape,), located="table" if is_exact else "approximate")

    def km(self, road: str, position: Position) -> float | None:
        """To 100 m. None unless the position is beside that road, and between its posts."""
        if (posts := self._roads.get(roads.key(road))) is None:
            return None
        found = []
        for index in posts.cells.get((_cell(position[0]), _cell(position[1])), ()):
            away, share = distances.nearest(
                posts.positions[index], posts.positions[index + 1], position
            )
            found.append((away, share, index))
        if not found:
            return None
        away, share, index = min(found)
        is_end = (share == 0 and not (index and posts.is_joined(index - 1))) or (
            share == 1 and not (index + 2 < len(posts.kms) and posts.is_joined(index + 1))
        )
        if away > (50 if is_end else _NEAR):
            return None
        return round(posts.kms[index] + share * (posts.kms[index + 1] - posts.kms[index]), 1)


def kilometres(text: str) -> float | None:
    """From `134.6`, `134,6` or `km 134+600`."""
    found = _KM.fullmatch(text)
    whole = coordinates.decimal(found[1]) if found else None
    return None if not found or whole is None else round(whole + int(found[2] or 0) / 1000, 3)


def read(file: str, data: bytes) -> KmPosts:
    """From CSV. Raises `BadFileError`."""
    posts: dict[str, dict[float, Position]] = defaultdict(dict)
    lines: dict[tuple[str, float], int] = {}
    for line, (road, *given) in _rows(file, delimited.lines(file, data)):
        km = kilometres(given[0])
        latitude, longitude = (coordinates.decimal(each.rstrip("° ")) for each in given[1:])
        if not (key := roads.key(road)):
            raise BadFileError(file, line, "the road is empty")
        if km is None:
            raise BadFileError(file, line, f"km is {given[0][:40]!r}, not a number such as 134.6")
        if not latitude or longitude is None or not are_degrees(longitude, latitude):
            raise BadFileError(
                file,
                line,
                f"latitude {given[1][:40]!r} and longitude {given[2][:40]!r} are not WGS 84"
                " degrees, such as 44.7414 and 10.5972",
            )
        if plausibility.is_italy_exchanged((longitude, latitude)):
            raise BadFileError(file, line, "latitude and longitude are the wrong way round")
        # Each carriageway may have a post of its own.
        earlier = posts[key].setdefault(km, (longitude, latitude))
        first = lines.setdefault((key, km), line)
        if distances.between(earlier, (longitude, latitude)) > _NEAR:
            raise BadFileError(
                file, line, f"km {km:g} of {road[:40]!r} is somewhere else on line {first}"
            )
    if not posts:
        raise BadFileError(file, None, "it lists no km post")
    return KmPosts(posts)


def _rows(file: str, text: Sequence[str]) -> Iterator[Row]:
    try:
        yield from delimited.rows(file, text, list(_COLUMNS), aliases=_ALIASES)
    except NoHeaderError:
        # Four columns with no header are in the documented order.
        found = list(delimited.cells(text, delimited.likeliest_separator(text[0]), 0, 4))
        if not found or len(found[0][1]) != 4 or kilometres(found[0][1][1].strip()) is None:
            raise
        for line, cells in found:
            if len(cells) != 4:
                raise BadFileError(file, line, f"{len(cells)} values, not 4") from None
            yield line, [each.strip() for each in cells]


def _cell(degrees: float) -> int:
    return math.floor(degrees / _CELL)
