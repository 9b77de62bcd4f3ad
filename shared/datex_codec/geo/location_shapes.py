"""The shapes of one location. It may describe itself in several ways: the most exact is used."""

from collections.abc import Iterator, Mapping

from datex_codec.geo import coordinates, geometry
from datex_codec.geo.coordinates import position
from datex_codec.geo.geometry import Position, Shape
from datex_codec.xml import values
from datex_codec.xml.names import Element, local_name

# The elements within one location, by local name.
Parts = Mapping[str, list[Element]]

_POINTS = ("pointByCoordinates", "framedPoint", "tpegPointLocation", "openlrGeoCoordinate")
_REFERENCE_POINTS = ("{*}openlrLocationReferencePoint", "{*}openlrLastLocationReferencePoint")


def shapes(parts: Parts) -> list[Shape]:
    if "latitude" in parts or "posList" in parts or "coordinates" in parts:
        for candidates in _descriptions(parts):
            if found := [shape for shape in candidates if shape]:
                return found
    return []


def in_order(elements: list[Element], attribute: str = "index") -> list[Element]:
    """By their index, which need not be their order in the document."""
    return sorted(elements, key=lambda each: values.integer(each.get(attribute, "").strip()) or 0)


def _descriptions(parts: Parts) -> Iterator[list[Shape | None]]:
    def named(*names: str) -> list[Element]:
        return [each for name in names for each in parts.get(name, ())]

    yield [_gml(each) for each in named("posList", "coordinates")]
    yield [_start_to_end(e) for e in named("linearByCoordinatesExtension", "linearByCoordinates")]
    for direction in ("firstDirection", "oppositeDirection"):
        yield [geometry.line(_positions(each, *_REFERENCE_POINTS)) for each in named(direction)]
    yield [
        geometry.line(_positions(each, "{*}from") + _positions(each, "{*}to"))
        for each in named("tpegLinearLocation")
    ]
    yield [
        geometry.polygon([position(c) for c in in_order(each.findall("{*}pointCoordinates"))])
        for each in named("polygonArea")
    ]
    yield [
        geometry.polygon(_positions(each, "{*}openlrCoordinate", *_REFERENCE_POINTS))
        for each in named("openlrPolygonCorners", "openlrAreaLocationReference")
    ]
    # A grid gives its first cell only, which is not its extent.
    yield [] if "openlrGridAttributes" in parts else [*map(_rectangle, named("openlrRectangle"))]
    for each in named(*_POINTS):
        yield [geometry.line([position(each)])]
    for each in named("openlrPoiWithAccessPoint"):
        yield [geometry.line(_positions(each, "{*}openlrCoordinate"))]
    for each in named("centrePoint", "locationForDisplay", "openlrLowerLeft"):
        yield [geometry.line([position(each)])]
    yield [_along_line(each) for each in named("openlrPointAlongLine")]
    # The road element on which the location lies is better than nothing.
    yield [_start_to_end(each) for each in named("linearElement")]
    yield [
        geometry.line([position(each)]) for each in named("pointCoordinates")[:1] if _lone(parts)
    ]


def _lone(parts: Parts) -> bool:
    """Whether it has a single position, wherever an extension has put it."""
    return len(parts.get("latitude", ())) == 1


def _positions(parent: Element, *tags: str) -> list[Position | None]:
    return [position(each) for each in parent.iterchildren(*tags)]


def _gml(listing: Element) -> Shape | None:
    holders = {local_name(each) for each in listing.iterancestors()}
    if "interior" in holders:
        return None
    return (geometry.polygon if "exterior" in holders else geometry.line)(coordinates.gml(listing))


def _start_to_end(holder: Element) -> Shape | None:
    def named(word: str) -> list[Element]:
        return [each for each in holder if word in local_name(each).lower()]

    path = named("start") + in_order(named("intermediate")) + named("end")
    # A referent on the way may be known by its name alone.
    return geometry.line([position(e) for e in path if e.find(".//{*}latitude") is not None])


def _rectangle(rectangle: Element) -> Shape | None:
    low = position(rectangle.find("{*}openlrLowerLeft"))
    high = position(rectangle.find("{*}openlrUpperRight"))
    if low is None or high is None:
        return None
    return geometry.polygon([low, (high[0], low[1]), high, (low[0], high[1])])


def _along_line(point: Element) -> Shape | None:
    """With no road map, the offset is measured on the straight line between the two points."""
    start, end = (position(point.find(tag)) for tag in _REFERENCE_POINTS)
    offset = coordinates.number(values.text(point.find("{*}openlrPositiveOffset")))
    length = coordinates.number(values.text(point.find(".//{*}openlrDistanceToNextLRPoint")))
    if start and end and offset and length and 0 < offset <= length:
        x, y = (round(a + (b - a) * offset / length, 6) for a, b in zip(start, end, strict=True))
        return geometry.line([(x, y)])
    return geometry.line([start])
