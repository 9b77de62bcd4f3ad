import json

import pytest

from datex_codec.geo import geometry
from datex_codec.geo.geometry import Box, Shape
from tests.support import build
from tests.support.reading.locations import at, gml, node, place, tag


def drawn(*content):
    return json.loads(json.dumps(place(*content).geometry))


POINT = node("pointByCoordinates", 11, 44)
DISPLAY = at("locationForDisplay", 9, 45)
TPEG = tag("tpegLinearLocation", node("to", 12, 45), node("from", 11, 44))
OPENLR = node("openlrLocationReferencePoint", 11, 44, "openlrCoordinate") + node(
    "openlrLastLocationReferencePoint", 12, 45, "openlrCoordinate"
)
LINE = [[11, 44], [12, 45]]
SQUARE = [[11, 44], [12, 44], [12, 45], [11, 45], [11, 44]]
CASES = {
    "point": (DISPLAY + POINT, "Point", [11, 44]),
    "display, not destination": (tag("destination", POINT) + DISPLAY, "Point", [9, 45]),
    "bad point": (DISPLAY + node("pointByCoordinates", 11, 91), "Point", [9, 45]),
    "tpeg point": (tag("tpegPointLocation", node("point", 11, 44)), "Point", [11, 44]),
    "tpeg line": (DISPLAY + TPEG, "LineString", LINE),
    "openlr line": (tag("linearExtension", tag("firstDirection", OPENLR)), "LineString", LINE),
    "openlr point": (
        tag(
            "openlrPointAlongLine",
            tag("openlrPositiveOffset", "250"),
            OPENLR,
            tag("openlrDistanceToNextLRPoint", "1000"),
        ),
        "Point",
        [11.25, 44.25],
    ),
    "by coordinates": (
        tag(
            "linearByCoordinatesExtension",
            node("linearCoordinatesEndPoint", 13, 44),
            node('intermediatePointOnLinearElement index="1"', 12, 45),
            node("linearCoordinatesStartPoint", 11, 44),
        ),
        "LineString",
        [*LINE, [13, 44]],
    ),
    "posList": (gml("44 11 45 12"), "LineString", LINE),
    "with heights": (
        gml("11 44 5 12 45 6", 'srsName="CRS84" srsDimension="3"'),
        "LineString",
        LINE,
    ),
    "no length": (gml("44 11 44 11"), "Point", [11, 44]),
    "itinerary": (
        tag('locationContainedInItinerary index="10"', tag("location", gml("45 12 46 13")))
        + tag('locationContainedInItinerary index="2"', tag("location", TPEG)),
        "MultiLineString",
        [LINE, [[12, 45], [13, 46]]],
    ),
    "clockwise corners": (
        tag("openlrPolygonCorners", *(at("openlrCoordinate", *each) for each in SQUARE[:0:-1])),
        "Polygon",
        [SQUARE],
    ),
    "rectangle": (
        tag("openlrRectangle", at("openlrLowerLeft", 11, 44), at("openlrUpperRight", 12, 45)),
        "Polygon",
        [SQUARE],
    ),
}


@pytest.mark.parametrize(("xml", "kind", "coordinates"), CASES.values(), ids=CASES)
def test_geometry(xml, kind, coordinates):
    assert drawn(xml) == {"type": kind, "coordinates": coordinates}


def test_a_mixed_group_is_a_collection_without_its_unplaced_members():
    members = (tag("locationContainedInGroup", each) for each in (POINT, "<alertCPoint/>", TPEG))
    assert [each["type"] for each in drawn(*members)["geometries"]] == ["Point", "LineString"]


@pytest.mark.parametrize(
    "xml",
    [
        "<alertCPoint/>",
        "<locationExtension/>",
        '<predefinedLocationReference id="absent"/>',
        *(node("pointByCoordinates", x, 44) for x in ("181", "NaN", "INF", "1e999", "1,5,2", "")),
        gml("44 11 45"),
        gml("44 11 x 12 45 13"),
        gml("44 11 45 12", 'srsName="EPSG:3003"'),
        gml("1e30 1e30 5 5", 'srsName="EPSG:32632"'),
    ],
)
def test_what_cannot_be_placed_has_no_geometry(xml):
    assert drawn(xml) is None
    assert [notice.kind for notice in place(xml).notices] == ["location"]


def test_coordinates_outside_europe_are_kept_and_noticed():
    found = place(node("pointByCoordinates", 1.06, 4.47))
    assert found.shapes == (Shape("Point", ((1.06, 4.47),)),)
    assert ["outside Europe" in each.detail for each in found.notices] == [True]


def test_utm_is_converted():
    # On the central meridian, 45 degrees of latitude are 4,984,944.378 m, scaled by 0.9996.
    found = drawn(gml("500000 4982950.4", 'srsName="urn:ogc:def:crs:EPSG::25832"'))
    assert found["coordinates"] == pytest.approx([9, 45], abs=1e-7)


def test_roads_and_places_are_named_once():
    def name(text, kind):
        return tag("name", tag("descriptor", build.words(text)), tag("descriptorType", kind))

    point = tag("point", name("A14", "linkName"), name("Forlì", "townName"))
    found = place(tag("tpegPointLocation", point), tag("linearElement", tag("roadNumber", "A14")))
    assert (found.roads, found.names, found.road) == (("A14",), ("Forlì",), "A14")


@pytest.mark.parametrize(
    ("shape", "meets"),
    [
        (Shape("Point", ((2, 1),)), True),
        (Shape("Point", ((2.1, 1),)), False),
        (geometry.line([(0, 1.5), (3, 1.5)]), True),
        (geometry.line([(0, 1.5), (1.5, 0)]), False),
        (geometry.polygon([(-9, -9), (9, -9), (0, 20)]), True),
        (geometry.polygon([(0, 0), (1.5, 0), (0, 1.5)]), False),
    ],
)
def test_a_box_meets_what_crosses_or_surrounds_it(shape, meets):
    assert Box(1, 1, 2, 2).meets(shape) is meets


def test_tpeg_names_are_in_the_direction_of_travel():
    def end(role, y, town):
        name = tag("name", tag("descriptor", build.words(town)), tag("descriptorType", "townName"))
        return tag(role, at("pointCoordinates", 11, y), name)

    way = tag("tpegDirection", "bothWays")
    found = place(tag("tpegLinearLocation", way, end("to", 45, "Poi"), end("from", 44, "Prima")))
    assert (found.from_place, found.to_place, found.direction) == ("Prima", "Poi", "both")
    assert found.names == ("Prima", "Poi")
