"""Writes the parts of a location, as bare fragments."""

from collections.abc import Sequence

from datex_codec.geo.alertc.references import Location, Reference
from datex_codec.geo.geometry import Position
from datex_codec.xml.fragments import escape

_GML = "http://www.opengis.net/gml/3.2"
_LONGEST = 1024  # of a DATEX string


def for_display(position: Position) -> str:
    return _coordinates("locationForDisplay", position)


def destination(name: str) -> str:
    descriptor = _words("descriptor", name) + _tag("tpegAreaDescriptorType", "other")
    named = _tag("tpegAreaLocationType", "other") + _tag("name", descriptor)
    area = _tag("area", _tag("tpegAreaLocation", named, "TpegNamedOnlyArea"))
    return _tag("destination", area, "AreaDestination")


def point_on_road(road: str, position: Position, *, is_both_ways: bool) -> str:
    """TPEG can name the road of a point that has no km."""
    name = _words("descriptor", road) + _tag("tpegOtherPointDescriptorType", "linkName")
    point = _coordinates("pointCoordinates", position) + _tag("name", name)
    content = (
        _tag("tpegDirection", "bothWays" if is_both_ways else "unknown")
        + _tag("tpegSimplePointLocationType", "nonLinkedPoint")
        + _tag("point", point, "TpegNonJunctionPoint")
    )
    return _tag("tpegPointLocation", content, "TpegSimplePoint")


def alertc(reference: Reference) -> str:
    direction = _tag("alertCDirectionCoded", reference.direction or "unknown")
    direction += _words("alertCDirectionNamed", reference.towards)
    if reference.sense is not None:
        direction += _tag("alertCDirectionSense", str(reference.sense).lower())
    content = (
        _text("alertCLocationCountryCode", reference.country)
        + _text("alertCLocationTableNumber", reference.number)
        + _text("alertCLocationTableVersion", reference.version)
        + _tag("alertCDirection", direction)
        + _alertc_end("Primary", reference.primary)
    )
    if reference.secondary is None:
        return _tag("alertCPoint", content, "AlertCMethod4Point")
    content += _alertc_end("Secondary", reference.secondary)
    return _tag("alertCLinear", content, "AlertCMethod4Linear")


def along_road(road: str | None, km: float, km_end: float | None, relative: str | None) -> str:
    """The element is the whole road, so a distance from its start is a km."""
    element = _tag("linearElement", _text("roadNumber", road) + _tag("linearElementNature", "road"))
    if km_end is None:
        direction = _text("directionRelativeAtPoint", relative)
        distance = _distance("distanceAlongLinearElement", km)
        return _tag("pointAlongLinearElement", direction + element + distance)
    direction = _text("directionRelativeOnLinearSection", relative)
    ends = _distance("fromPoint", km) + _distance("toPoint", km_end)
    return _tag("linearWithinLinearElement", direction + element + ends)


def by_coordinates(position: Position) -> str:
    return _tag("pointByCoordinates", _coordinates("pointCoordinates", position))


def line(positions: Sequence[Position]) -> str:
    """DATEX II 2.3 has no element for a line's shape, but its extension takes GML."""
    listed = " ".join(f"{_number(y)} {_number(x)}" for x, y in positions)
    return _tag(
        "linearExtension",
        f'<ns1:LineString xmlns:ns1="{_GML}" srsName="urn:ogc:def:crs:EPSG::4326">'
        f"<ns1:posList>{listed}</ns1:posList></ns1:LineString>",
    )


def _alertc_end(role: str, end: Location) -> str:
    point = _words("alertCLocationName", end.name) + _tag("specificLocation", end.code)
    offset = _tag("offsetDistance", _tag("offsetDistance", _number(end.offset or 0)))
    return _tag(f"alertCMethod4{role}PointLocation", _tag("alertCLocation", point) + offset)


def _distance(name: str, km: float) -> str:
    return _tag(name, _tag("distanceAlong", _number(km * 1000)), "DistanceFromLinearElementStart")


def _coordinates(name: str, position: Position) -> str:
    longitude, latitude = map(_number, position)
    return _tag(name, _tag("latitude", latitude) + _tag("longitude", longitude))


def _number(value: float) -> str:
    return f"{value:.7f}".rstrip("0").rstrip(".")


def _words(name: str, text: str | None) -> str:
    if not text:
        return ""
    return _tag(name, _tag("values", f'<value lang="it">{escape(text[:_LONGEST])}</value>'))


def _text(name: str, text: str | None) -> str:
    return "" if text is None else _tag(name, escape(text[:_LONGEST]))


def _tag(name: str, content: str, xsi_type: str | None = None) -> str:
    typed = f' xsi:type="{xsi_type}"' if xsi_type else ""
    return f"<{name}{typed}>{content}</{name}>"
