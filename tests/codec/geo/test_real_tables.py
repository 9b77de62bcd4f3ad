"""Third parties' tables and messages, and the invented Italian cases."""

import json

import pytest
from lxml import etree

from datex_codec.geo import distances, locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from tests.support import location_tables, reference
from tests.support.reading.locations import alertc, length, lines, place

COMO = (9.07, 45.81)


@pytest.fixture(scope="module")
def finland():
    return location_tables.load(reference.path(location_tables.FINNISH))


@pytest.fixture(scope="module")
def italy(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "italy.zip"
    return location_tables.load(location_tables.write_italian(path, motorways_only=True))


def places(path, geography):
    found = etree.parse(path, etree.XMLParser(remove_comments=True)).iter("{*}groupOfLocations")
    return [(each.getparent().get("id"), locations.read(each, {}, geography)) for each in found]


def case(name, geography=NO_GEOGRAPHY):
    found = places(reference.path(f"cases/{name}.xml"), geography)
    return {record.removesuffix("-1"): each for record, each in found}


def is_at(found, position, metres):
    return distances.between(found.shapes[0].positions[0], position) < metres


def test_finland(finland):
    """In one test, so that a parallel run loads the table once."""
    surveyed = sorted(reference.path("locations/truth-fi").glob("*.xml"))
    assert len(surveyed) == 4
    for path in surveyed:
        drawn = json.loads(path.with_suffix(".json").read_bytes())["geometry"]["coordinates"]
        truth = drawn[0][0], drawn[-1][-1]
        (_, found), *_ = places(path, finland)
        ends = found.shapes[0].positions[0], found.shapes[-1].positions[-1]
        errors = (max(map(distances.between, ends, each)) for each in (truth, truth[::-1]))
        assert min(errors) < 600, path.name

    samples = sorted(reference.path("samples").glob("fi-*.xml"))
    coded = [
        (path.name, found)
        for path in samples
        if b"specificLocation" in path.read_bytes()
        for _, found in places(path, finland)
        if found.codes
    ]
    assert len(coded) >= 40
    for name, found in coded:
        assert found.shapes, name
        assert found.road, name
        assert found.names, name
        assert not any("in doubt" in each.detail for each in found.notices), name

    # Its primary location is upstream, and its comment gives this order.
    found = dict(coded)["fi-digitraffic-situation-14.xml"]
    assert (found.from_place[:4], found.to_place[:4], found.towards) == ("Tuom", "Lomm", "Turku")


def test_hungary():
    geography = location_tables.load(reference.path("locations/tables/hu"))
    table = {"country": "b", "number": "3", "version": "9.0"}
    found = place(alertc("positive", 6138, **table), geography=geography)
    assert (lines(found, 5), found.notices) == ([[(18.71379, 47.77063)]], ())
    across_a_gap = place(alertc("positive", 30705, 30708, **table), geography=geography)
    assert across_a_gap.geometry["type"] == "MultiLineString"
    assert "M1" in dict(geography.motorways())


def test_italian_codes(italy):
    found = case("it-made-1-codes-only", italy)
    assert {name: (p.road, p.direction, p.towards, p.located) for name, p in found.items()} == {
        "M4-POINT": ("A1", "positive", "Napoli", "table"),
        "M4-LINEAR": ("A1", "positive", "Napoli", "table"),
        "M2-POINT": ("A1", "negative", "Milano", "table"),
        "M2-LINEAR": ("A1", "both", None, "table"),
        "WRONG-WAY": ("A1", "negative", "Milano", "table"),
    }
    assert lines(found["M4-POINT"]) == [[(10.5972, 44.7414)]]
    assert lines(found["M4-LINEAR"]) == [
        [(10.445, 44.8001), (10.4918, 44.7813), (10.5972, 44.7414)]
    ]
    assert not any(each.notices for each in found.values())


def test_italian_names_and_km(italy):
    point, queue = case("it-made-2-names-and-km", italy).values()
    assert (point.km, point.towards, point.located) == (134.6, "Napoli", "coordinates")
    assert (queue.km, queue.km_end, queue.located) == (122.1, 134.6, "table")
    assert queue.names == (queue.from_place, queue.to_place) == ("Parma", "Reggio Emilia")


def test_italian_distances():
    point, queue = case("it-made-3-along-linear").values()
    start = (10.3386, 44.83998)
    assert distances.between(start, point.shapes[0].positions[0]) == pytest.approx(23_000, abs=20)
    assert length(queue) == pytest.approx(2000, abs=5)
    assert point.km is None


def test_wrong_coordinates():
    found = case("coordinates-wrong")
    assert all(is_at(each, COMO, 1) for each in found.values())
    kinds = [each.geometry["type"] for each in found.values()]
    assert kinds == ["LineString", "Point", "MultiPoint"]


@pytest.mark.parametrize(
    ("crs", "unplaced"),
    [(None, {"UTM-AS-LATLON", "UTM-NO-SRS", "ZONE-PREFIX", "HUGE"}), ("EPSG:25832", {"HUGE"})],
)
def test_lost_coordinates(crs, unplaced):
    for name, found in case("coordinates-lost", Geography(crs)).items():
        assert bool(found.notices) == (not found.shapes) == (name in unplaced), name
        assert name in unplaced or is_at(found, COMO, 100), name
