"""Converts coordinates to WGS 84. pyproj is slow to import, so only other systems load it."""

import re
from collections.abc import Sequence
from functools import lru_cache

from datex_codec.geo.geometry import Box, Position

Pairs = Sequence[tuple[float, float]]

# ETRS89, and Italy's RDN2008 which realises it, are within a metre of WGS 84.
_LONGITUDE_FIRST = re.compile(r"CRS:?84$|epsg\.xml#(4326|4258|6706)$", re.IGNORECASE)
_LATITUDE_FIRST = re.compile(
    r"(?<!\d)(4326|4258|6706)$|WGS ?84$|ETRS89(-LatLonh?)?$|RDN ?2008$", re.IGNORECASE
)
# Only a code goes to PROJ, since its own definitions can name files.
_EPSG = re.compile(r"(?:^|EPSG(?:.*[:/#])? ?)([0-9]{4,5})$", re.IGNORECASE)
# Countries use one zone for all their land, so a system's area is widened by these degrees.
_EAST_AND_WEST, _NORTH_AND_SOUTH = 15, 5


class System:
    """Degrees that need no conversion."""

    def __init__(self, *, north_first: bool) -> None:
        self.north_first = north_first

    def positions(self, pairs: Pairs) -> list[Position] | None:
        """From pairs in the system's order of axes. None if they cannot be in this system."""
        return self.from_east_north([(b, a) for a, b in pairs] if self.north_first else pairs)

    def from_east_north(self, pairs: Pairs) -> list[Position] | None:
        return list(pairs) if all(are_degrees(*each) for each in pairs) else None


class _Converted(System):
    def __init__(self, code: int) -> None:
        """Raises `LookupError`."""
        import pyproj

        pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
        try:
            crs = pyproj.CRS.from_epsg(code)
            self._transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise LookupError(code) from None
        if not (crs.is_projected or crs.is_geographic):
            raise LookupError(code)
        super().__init__(north_first=crs.axis_info[0].direction in ("north", "south"))
        self._is_projected = crs.is_projected
        self._prefix = int(crs.utm_zone[:-1]) * 10**6 if crs.utm_zone else 0
        west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else _WORLD
        west, east = (west, east) if west < east else (_WORLD.west, _WORLD.east)
        self._area = Box(
            max(west - _EAST_AND_WEST, _WORLD.west),
            max(south - _NORTH_AND_SOUTH, _WORLD.south),
            min(east + _EAST_AND_WEST, _WORLD.east),
            min(north + _NORTH_AND_SOUTH, _WORLD.north),
        )

    def from_east_north(self, pairs: Pairs) -> list[Position] | None:
        """Publishers disagree on the order of axes, and only one order lies in the area."""
        if self._is_projected and any(are_degrees(*each) for each in pairs):
            return None
        return self._converted(pairs) or self._converted([(b, a) for a, b in pairs])

    def _converted(self, pairs: Pairs) -> list[Position] | None:
        # An easting may begin with the number of its UTM zone.
        eastings = [x - self._prefix if 0 < x - self._prefix < 10**6 else x for x, _ in pairs]
        xs, ys = self._transformer.transform(eastings, [y for _, y in pairs])
        found = [(round(x, 6), round(y, 6)) for x, y in zip(xs, ys, strict=True)]
        return found if all(map(self._area.holds, found)) else None


_WORLD = Box(-180, -90, 180, 90)
DEGREES = System(north_first=True)


def are_degrees(longitude: float, latitude: float) -> bool:
    return abs(longitude) <= 180 and abs(latitude) <= 90


@lru_cache(maxsize=64)
def named(name: str) -> System | None:
    """By a name such as `EPSG:7791`, `7791` or its URN. None if it is unknown."""
    if _LONGITUDE_FIRST.search(name):
        return System(north_first=False)
    if _LATITUDE_FIRST.search(name):
        return DEGREES
    try:
        return _Converted(int(found[1])) if (found := _EPSG.search(name)) else None
    except LookupError:
        return None
