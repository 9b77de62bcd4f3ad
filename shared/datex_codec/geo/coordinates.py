"""Reads coordinates as WGS 84 positions. What is unreadable or out of range is None."""

import cmath
import math
import re

from datex_codec.geo.geometry import Position
from datex_codec.xml import values
from datex_codec.xml.names import Element

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Zones north of the equator, on ETRS89 or WGS 84, which differ by less than a metre.
_UTM = re.compile(r"(?<!\d)(?:258(2[89]|3[0-8])|326(0[1-9]|[1-5][0-9]|60))$")
_LONGITUDE_FIRST = re.compile(r"CRS:?84$|epsg\.xml#(4326|4258)$", re.IGNORECASE)
_LATITUDE_FIRST = re.compile(r"^$|(?<!\d)(4326|4258)$|WGS ?84$|ETRS89(-LatLonh?)?$", re.IGNORECASE)

_N = 1 / (2 * 298.257223563 - 1)  # the third flattening of WGS 84
_UTM_RADIUS = 0.9996 * 6_378_137 / (1 + _N) * (1 + _N**2 / 4)
_TO_SPHERE = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_TO_LATITUDE = (2 * _N - 2 * _N**2 / 3 - 2 * _N**3, 7 * _N**2 / 3 - 8 * _N**3 / 5, 56 * _N**3 / 15)


def number(text: str) -> float | None:
    """Always finite."""
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)) else None


def position(holder: Element | None) -> Position | None:
    """The first `latitude` within the element, and the `longitude` beside it."""
    latitude = None if holder is None else next(holder.iter("{*}latitude"), None)
    if latitude is None or (parent := latitude.getparent()) is None:
        return None
    longitude = next(parent.iterchildren("{*}longitude"), None)
    return _checked(number(values.text(longitude)), number(values.text(latitude)))


def gml(listing: Element) -> list[Position | None]:
    """The positions of a `posList` or `coordinates`; none in a reference system that we lack."""
    system = _setting(listing, "srsName")
    step = {"": 2, "2": 2, "3": 3}.get(_setting(listing, "srsDimension"))
    # Publishers mix commas and spaces, even within one list.
    numbers = [number(each) for each in values.text(listing).replace(",", " ").split()]
    if step is None or len(numbers) % step:
        return []
    pairs = zip(numbers[::step], numbers[1::step], strict=True)
    if utm := _UTM.search(system):
        return [_from_utm(east, north, int(utm[1] or utm[2])) for east, north in pairs]
    if _LONGITUDE_FIRST.search(system):
        return [_checked(x, y) for x, y in pairs]
    return [_checked(x, y) for y, x in pairs] if _LATITUDE_FIRST.search(system) else []


def _setting(listing: Element, name: str) -> str:
    """It is an attribute of the list or of its parent, or else an element beside the list."""
    parent = listing.getparent()
    assert parent is not None
    return (listing.get(name) or parent.get(name) or values.text(parent.find("{*}" + name))).strip()


def _checked(longitude: float | None, latitude: float | None) -> Position | None:
    if longitude is None or latitude is None or abs(longitude) > 180 or abs(latitude) > 90:
        return None
    return longitude, latitude


def _from_utm(east: float | None, north: float | None, zone: int) -> Position | None:
    """Krüger's series to the third order. Six decimals of a degree are about 10 cm."""
    if east is None or north is None or abs(east - 500_000) > 1_500_000 or not 0 <= north < 9.4e6:
        return None
    plane = complex(north, east - 500_000) / _UTM_RADIUS
    sphere = plane - sum(c * cmath.sin(2 * j * plane) for j, c in enumerate(_TO_SPHERE, 1))
    conformal = math.asin(math.sin(sphere.real) / math.cosh(sphere.imag))
    latitude = conformal + sum(
        c * math.sin(2 * j * conformal) for j, c in enumerate(_TO_LATITUDE, 1)
    )
    longitude = math.degrees(math.atan2(math.sinh(sphere.imag), math.cos(sphere.real)))
    return _checked(round(6 * zone - 183 + longitude, 6), round(math.degrees(latitude), 6))
