"""The geometries of GeoJSON."""

from datex_service.monitoring.status import Json
from datex_service.operations.description import examples
from datex_service.operations.description.terms import DECIMAL, array, named, one_of, record

POSITION = named(
    "Position",
    "Longitude and latitude, in degrees of WGS 84",
    array(DECIMAL) | {"minItems": 2, "maxItems": 2},
    examples.POSITION,
)


def _shape(name: str, coordinates: Json) -> Json:
    return named(name, f"A GeoJSON {name}", record(type=one_of([name]), coordinates=coordinates))


_LINE = array(POSITION)
LINES = _shape("MultiLineString", array(_LINE))
_SINGLE = [
    _shape("Point", POSITION),
    _shape("LineString", _LINE),
    _shape("Polygon", array(_LINE)),
]
_MULTIPLE = [_shape("MultiPoint", _LINE), LINES, _shape("MultiPolygon", array(array(_LINE)))]
_MIXED = named(
    "GeometryCollection",
    "Shapes of different kinds",
    record(type=one_of(["GeometryCollection"]), geometries=array({"oneOf": _SINGLE})),
)
GEOMETRY = named("Geometry", "A GeoJSON geometry", {"oneOf": [*_SINGLE, *_MULTIPLE, _MIXED]})
