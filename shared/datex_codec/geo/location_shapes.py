"""The shapes of one location. It may describe itself in several ways: the most exact is used."""

from collections.abc import Iterator, Mapping

from datex_codec.geo import coordinates, distances, geometry, plausibility
from datex_codec.geo.coordinates import Reading, position
from datex_codec.geo.geometry import Position, Shape
from datex_codec.xml import values
from datex_codec.xml.names import Element, local_name

# The elements within one location, by local name.
Parts = Mapping[str, list[Element]]

_POINTS = ("framedPoint", "tpegPointLocation", "openlrGeoCoordinate")
_REFERENCE_POINTS = ("{*}openlrLocationReferencePoint", "{*}openlrLastLocationReferencePoint")


def shapes(parts: Parts, reading: Reading | None = None) -> list[Shape]:
    """Those that its coordinates give."""
    reading = reading or Reading()
    if not parts.keys().isdisjoint(("latitude", "posList", "coordinates", "linearExtension")):
        for candidates in _descriptions(parts, reading):
            if found := [
                shape
                for each in candidates
                if (shape := plausibility.without_placeholders(each, reading))
            ]:
                return found
    return []


def in_order(elements: list[Element], attribute: str = "index") -> list[Element]:
    """By their index, which need not be their order in the document."""
    return sorted(elements, key=lambda each: values.integer(each.get(attribute, "").strip()) or 0)


def start_to_end(holder: Element) -> list[Element]:
    """The children that are its start, its intermediate points and its end."""

    def named(word: str) -> list[Element]:
        return [each for each in holder if word in local_name(each).lower()]

    return named("start") + in_order(named("intermediate")) + named("end")


def _descriptions(parts: Parts, reading: Reading) -> Iterator[list[Shape | None]]:
    def named(*names: str) -> list[Element]:
        return [each for name in names if name in parts for each in parts[name]]

    def positions(parent: Element, *tags: str) -> list[Position | None]:
        return [position(each, reading) for each in parent.iterchildren(*tags)]

    def point(holder: Element) -> Shape | None:
        return Shape("Point", (found,)) if (found := position(holder, reading)) else None

    if found := named("posList", "coordinates"):
        yield [_gml(each, reading) for each in found]
    if found := named("linearByCoordinatesExtension", "linearByCoordinates"):
        yield [_through(each, reading) for each in found]
    for direction in ("firstDirection", "oppositeDirection"):
        if direction in parts:
            yield [geometry.line(positions(each, *_REFERENCE_POINTS)) for each in parts[direction]]
    if found := named("tpegLinearLocation"):
        yield [geometry.line(positions(e, "{*}from") + positions(e, "{*}to")) for e in found]
    if found := named("polygonArea"):
        corners = (in_order(each.findall("{*}pointCoordinates")) for each in found)
        yield [geometry.polygon([position(c, reading) for c in each]) for each in corners]
    if found := named("openlrPolygonCorners", "openlrAreaLocationReference"):
        tags = ("{*}openlrCoordinate", *_REFERENCE_POINTS)
        yield [geometry.polygon(positions(each, *tags)) for each in found]
    # A grid gives its first cell only, which is not its extent.
    if "openlrRectangle" in parts and "openlrGridAttributes" not in parts:
        yield [_rectangle(each, reading) for each in parts["openlrRectangle"]]
    yield [point(each) for each in named("pointByCoordinates")]
    for each in named(*_POINTS):
        yield [point(each)]
    for each in named("openlrPoiWithAccessPoint"):
        yield [geometry.line(positions(each, "{*}openlrCoordinate"))]
    yield [_bare_list(leaf, reading) for each in named("linearExtension") for leaf in each.iter()]
    for each in named("centrePoint", "locationForDisplay", "openlrLowerLeft"):
        yield [point(each)]
    yield [_along_line(each, reading) for each in named("openlrPointAlongLine")]
    if "distanceAlong" in parts or "percentageDistanceAlong" in parts:
        return  # any other coordinates are those of its referents
    if any(elements := [_through(each, reading) for each in named("linearElement")]):
        # The road element on which the location lies is better than nothing.
        reading.is_approximate = True
        yield elements
    # A single position, wherever an extension has put it.
    if len(parts.get("latitude", ())) == 1:
        yield [point(each) for each in named("pointCoordinates")[:1]]


def _gml(listing: Element, reading: Reading) -> Shape | None:
    holders = {local_name(each) for each in listing.iterancestors()}
    if "interior" in holders:
        return None
    draw = geometry.polygon if "exterior" in holders else geometry.line
    return draw(coordinates.gml(listing, reading))


def _bare_list(leaf: Element, reading: Reading) -> Shape | None:
    """Numbers in a vendor's own element are a line only if they make one in Europe."""
    if local_name(leaf) in ("posList", "coordinates"):
        return None
    found = coordinates.numbers(values.text(leaf))
    if len(found) < 4 or all(each.is_integer() and abs(each) < 100_000 for each in found):
        return None
    shape = geometry.line(coordinates.gml(leaf, reading))
    return shape if shape and all(map(plausibility.may_be_in_europe, shape.positions)) else None


def _through(holder: Element, reading: Reading) -> Shape | None:
    # A referent on the way may be known by its name alone.
    placed = [each for each in start_to_end(holder) if each.find(".//{*}latitude") is not None]
    return geometry.line([position(each, reading) for each in placed])


def _rectangle(rectangle: Element, reading: Reading) -> Shape | None:
    low = position(rectangle.find("{*}openlrLowerLeft"), reading)
    high = position(rectangle.find("{*}openlrUpperRight"), reading)
    if low is None or high is None:
        return None
    return geometry.polygon([low, (high[0], low[1]), high, (low[0], high[1])])


def _along_line(point: Element, reading: Reading) -> Shape | None:
    """With no road map, the offset is measured on the straight line between the two points."""
    start, end = (
        plausibility.point(position(point.find(tag), reading), reading) for tag in _REFERENCE_POINTS
    )
    offset = coordinates.number(values.text(point.find("{*}openlrPositiveOffset")))
    length = coordinates.number(values.text(point.find(".//{*}openlrDistanceToNextLRPoint")))
    if start and offset:
        reading.is_approximate = True
    if start and end and offset and length and 0 < offset <= length:
        return geometry.line([distances.part_way(start, end, offset / length)])
    return geometry.line([start])
