"""The location that is written for a place, and what a reader makes of it."""

import random
from dataclasses import replace

import pytest
from lxml import etree

from datex_cli.simulation import location_table
from datex_cli.simulation.motorways import MOTORWAYS
from datex_codec.flat import location
from datex_codec.flat.rows import GivenPlace
from datex_codec.geo import distances, locations
from datex_codec.geo.alertc import network
from datex_codec.geo.alertc.table import Point, Table
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.km_posts import KmPosts
from datex_codec.wire import reader, spelling
from datex_codec.xml import fragments
from tests.support import build, location_tables, reference
from tests.support.location_tables import Road
from tests.support.reading.locations import ROADS, TENTH, latitudes, place

ITALIAN_XSDS = ("DATEXIISchema_2_2_2-IT-FULL-EXT.xsd", "DATEXIISchema_2_2_1-IT-TMP-1.0-ext.xsd")

NAMES = ("Forlì", "Lago", "Modena Nord", "Modena Sud", "Lago", "R&S <Est>")
# Its km fall in the table's positive direction.
A94 = Road(4, "A94", ("Bari", "Como"), [(41 + i, 14, 44 + i / 10, n) for i, n in enumerate(NAMES)])
BRANCH = Road(5, "A94", ("Bivio", "Mare"), [(51, 14, 44.45, None), (52, 14.1, 44.45, None)])
BESIDE = Road(6, "SS95", ("Ovest", "Foce"), [(61, 13, 43.01, None), (62, 13.1, 43.01, None)], "1.2")
FILES = location_tables.files([*ROADS, A94, BRANCH, BESIDE])
RING = [(12, 42), (12.1, 42), (12.1, 42.1), (12, 42.1), (12, 42)]
POSTS = KmPosts(
    {
        "A91": {km: (11, 44 + km * 100 / TENTH) for km in range(34)},
        "A94": {km: (14, 44.5 - km * 100 / TENTH) for km in range(56)},
        "A92": {10 * index: corner for index, corner in enumerate(RING)},
    }
)
KNOWN = location_tables.of(FILES, km_posts=POSTS)
ONLY_POSTS = Geography(km_posts=POSTS)


def at(longitude, latitude, road=None, towards=None, **more):
    return GivenPlace(road, towards=towards, latitude=latitude, longitude=longitude, **more)


def from_codes(written, geography=KNOWN):
    """What its ALERT-C reference says alone."""
    (codes,) = (e for e in fragments.parse(written.xml.encode()) if "alertC" in e.tag)
    found = place(fragments.write(codes).decode(), geography=Geography(tables=geography.tables))
    assert not found.notices
    return found


def texts(written, name):
    parts = fragments.parse(written.xml.encode())
    return [e.text for part in parts for e in part.iter(f"{{*}}{name}") if e.text]


PLACES = [
    GivenPlace("A91", 5.25, None, "Nord"),
    GivenPlace("a 91", 0, None, "GAMMA"),
    GivenPlace("A91", 25, 15.001, "Nord"),
    GivenPlace("A91", 15, 15, "Sud"),
    GivenPlace("A94", 20, 30, "R&S <Est>"),
    GivenPlace("A91", 99, None, "Nord"),
    GivenPlace("A91", 5, None, "Altrove"),
    GivenPlace("Via <Lunga> & Larga", 5, 6),
    at(11.001, 44.15, "a91", "Sud"),
    at(11.001, 44.135, "A91", "Sud", km=15),
    at(11.001, 44.135, "A91", "Sud", km=15, km_end=12),
    at(11.001, 44.2, "A91", "Sud", km=15),
]


@pytest.mark.parametrize("given", PLACES)
def test_what_was_given_comes_back_whatever_either_end_has_loaded(given):
    for writer in (NO_GEOGRAPHY, ONLY_POSTS, KNOWN):
        written = location.of(given, writer)
        assert written == location.of(given, writer)
        assert written.type == ("Point" if given.km_end is None else "Linear")
        for geography in (NO_GEOGRAPHY, replace(KNOWN, km_posts=KmPosts({}))):
            found = place(written.xml, geography=geography)
            assert (found.road, found.km, found.km_end) == (given.road, given.km, given.km_end)
            assert found.towards == given.towards
            marker = found.properties()["marker"]
            if given.latitude:
                assert marker == (given.longitude, given.latitude)
            elif shapes := writer.km_posts.place(given.road, given.km).shapes:
                assert distances.between(marker, shapes[0].positions[0]) < 1


def wrapped(written):
    return f'<location xsi:type="{written.type}">{written.xml}</location>'


def every_form():
    more = [at(11, 44.15, "A91", "both"), at(11, 44.15), GivenPlace("A92", 5, 15, "negative")]
    return [location.of(p, each) for p in PLACES + more for each in (NO_GEOGRAPHY, KNOWN)]


@pytest.mark.parametrize("xsd", ["DATEXIISchema_2_2_3.xsd", *ITALIAN_XSDS])
def test_it_is_valid(xsd):
    source = etree.parse(reference.path(f"schemas/{xsd}")).getroot()
    # So that a location can be a document.
    declared = etree.SubElement(source, "{http://www.w3.org/2001/XMLSchema}element")
    declared.set("name", "location")
    schema = etree.XMLSchema(source)
    for written in every_form():
        assert schema.validate(fragments.parse(wrapped(written).encode())[0]), schema.error_log


def test_it_survives_being_read_and_stored():
    for written in every_form():
        section = (
            '<predefinedLocationContainer xsi:type="PredefinedLocation" id="S" version="1">'
            f"{wrapped(written)}</predefinedLocationContainer>"
        )
        (item,) = reader.read(build.sections(section)).payload.items
        assert locations.read(fragments.parse(item.xml())[0], {}) == place(written.xml)
        check = spelling.Check()
        check.feed([item])
        assert check.warnings() == []


@pytest.mark.parametrize(
    ("given", "direction", "codes", "offsets", "relative"),
    [
        (GivenPlace("A91", 5, None, "nord"), "positive", ["12"], [6119], "aligned"),
        (GivenPlace("A91", 5, None, "dir. SUD"), "negative", ["11"], [5000], "opposite"),
        (GivenPlace("A91", 5, None, "CITTA'"), "positive", ["12"], [6119], "aligned"),
        (GivenPlace("A91", 15, None, "citta"), "negative", ["12"], [3880], "opposite"),
        (GivenPlace("A91", 0, None, "Nord"), "positive", ["11"], [0], "aligned"),
        (GivenPlace("A91", 5, None, "Entrambe"), "both", ["12"], [6119], "both"),
        (GivenPlace("A94", 50, None, "positive"), "positive", ["42"], [5522], "opposite"),
        (GivenPlace("A94", 50, None, "Forli"), "negative", ["41"], [5597], "aligned"),
        (GivenPlace("A94", 50, None, "Modena"), "positive", ["42"], [5522], "opposite"),
        (GivenPlace("A91", 5, 25, "Nord"), "positive", ["14", "11"], [8358, 5000], "aligned"),
        (GivenPlace("A91", 25, 5, "Nord"), "positive", ["14", "11"], [8358, 5000], "aligned"),
        (GivenPlace("A91", 5, 25, "Sud"), "negative", ["11", "14"], [5000, 8358], "opposite"),
        (GivenPlace("A91", 5.1, 5, "Sud"), "negative", ["11", "12"], [5000, 6019], "opposite"),
        (GivenPlace("A91", 5, 11.1, "Città"), "positive", ["12", "11"], [19, 5000], "aligned"),
        (
            at(11, 44.045, None, "Nord", km=5, km_end=6),
            "positive",
            ["12", "11"],
            [5119, 5000],
            "aligned",
        ),
        (at(11.02, 44.05, None, "Nord"), "positive", ["12"], [5559], None),
        (at(14, 44.45, "A94", "Como"), "positive", ["46"], [5559], None),
        (at(14, 44.45, "A94", "Mare"), "positive", ["51"], [0], None),
        (at(13.05, 43, None, "Est"), "positive", ["32"], [4066], None),
        (at(12, 42.05, "A92", "positive"), "positive", ["21"], [5559], None),
    ],
)
def test_codes(given, direction, codes, offsets, relative):
    written = location.of(given, KNOWN)
    assert written.warnings == ()
    assert texts(written, "alertCDirectionCoded") == [direction]
    assert texts(written, "specificLocation") == codes
    assert list(map(int, texts(written, "offsetDistance"))) == pytest.approx(offsets, abs=1)
    said = texts(written, "directionRelativeAtPoint")
    said += texts(written, "directionRelativeOnLinearSection")
    assert said == ([relative] if relative else [])


def test_a_stretch_is_named_and_drawn_in_the_direction_of_travel():
    written = location.of(GivenPlace("A91", 15, 25, "Sud"), KNOWN)
    for found in (from_codes(written), place(written.xml)):
        assert (found.from_place, found.to_place) == ("Delta", "Città")
        assert (latitudes(found)[0], latitudes(found)[-1]) == (44.2248, 44.1349)


@pytest.mark.parametrize("towards", ["positive", "negative", "both"])
@pytest.mark.parametrize("kms", [(5, 25), (25, 5)])
def test_the_km_say_which_way_round_a_ring_a_stretch_goes(towards, kms):
    found = from_codes(location.of(GivenPlace("A92", *kms, towards), KNOWN))
    corners = list(found.shapes[0].positions[1:-1])
    assert corners == (RING[2:0:-1] if towards == "negative" else RING[1:3])
    assert (found.direction, found.located) == (towards, "table")


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (GivenPlace("A91", 5), "`towards` is missing, so the carriageway is unknown: write 'Nord'"),
        (GivenPlace("A91", 5, None, "Gama"), "(the nearest name is 'Gamma')"),
        (GivenPlace("A91", 5, None, "entrmbe"), "(the nearest name is 'entrambe')"),
        (GivenPlace("A94", 30, None, "Lago"), "lies on both sides"),
        (GivenPlace("A94", 30, None, "Modena"), "lies on both sides"),
        (GivenPlace("A91", 11.1, None, "Città"), "is at the place itself"),
        (GivenPlace("A91", 5, 25, "Città"), "is at the place itself"),
        (GivenPlace("A92", 5, None, "Tre"), "A92 is a ring: write positive, negative or both"),
        (GivenPlace("A92", 5, 35, "positive"), "which way round"),
        (GivenPlace("A91", 34, None, "Nord"), "do not cover km 34"),
        (GivenPlace("A91", 30, 40, "Nord"), "do not cover km 30 to 40"),
        (GivenPlace("SS93", 3, None, "Est"), "no km posts of 'SS93'"),
        (at(13.05, 43, "SS93", "Est", km=3, km_end=4), "no km posts of 'SS93'"),
        (at(11, 44.2, "A91", "Nord", km=5), "coordinates are 17.2 km from km 5"),
        (at(11.04, 44.05, "A91", "Nord"), "too far from 'A91'"),
        (at(11, 44.305, "A91", "Nord"), "too far from 'A91'"),
        (at(9, 40, None, "Nord"), "too far from every road"),
        (at(11, 44.05, "A19", "Nord"), "no road 'A19': correct `road`, perhaps to 'A91'"),
        (at(13.05, 43.005, None, "Est"), "may be on SS93 or on SS95: give `road`"),
        (at(13.05, 43, None, "Ovest"), "may be on SS93 or on SS95: give `road`"),
        (at(13.05, 43, None, "positive"), "may be on SS93 or on SS95: give `road`"),
        (at(14, 44.45, "A94", "positive"), "two branches of A94"),
    ],
)
def test_a_doubt_gives_a_warning_and_no_codes(given, said):
    written = location.of(given, KNOWN)
    (warning,) = written.warnings
    assert said in warning
    assert "alertC" not in written.xml
    found = place(written.xml)
    assert (found.towards, found.direction) == (given.towards, None)


def test_with_no_table_the_warning_is_always_the_same():
    assert {location.of(each, NO_GEOGRAPHY).warnings for each in PLACES} == {(location.NO_TABLE,)}
    assert "17.2 km" in location.of(at(11, 44.2, "A91", km=5), ONLY_POSTS).warnings[1]


@pytest.mark.parametrize("word", ["positive", "negative", "both"])
def test_a_direction_needs_no_table(word):
    found = place(location.of(GivenPlace("A91", 9, 5, word), NO_GEOGRAPHY).xml)
    assert (found.direction, found.towards) == (word, None)


def test_km_end_alone_is_left_out():
    written = location.of(at(11, 44.05, "A91", "Nord", km_end=7), KNOWN)
    assert (written.type, from_codes(written).codes) == ("Point", ("5/1: 12",))
    assert "`km_end` is left out" in written.warnings[0]


def test_of_several_tables_only_one_may_have_the_place():
    other = location_tables.of(location_tables.files([A94], number=2))
    both = replace(KNOWN, tables=other.tables + KNOWN.tables)
    assert from_codes(location.of(at(11, 44.05, "A91", "Nord"), both)).codes == ("5/1: 12",)
    assert "tables 5/1 and 5/2" in location.of(at(14, 44.05, "A94", "Como"), both).warnings[0]


def test_a_gap_is_no_road_but_a_stretch_may_cross_it():
    road = KNOWN.tables[0].roads[1]
    links = [(0, 2, 0), (1, 3, 0), (2, 0, 4), (0, 5, 3), (4, 0, 0)]
    positions = [(11, 44.0), None, (11, 44.1), (11, 44.2), (11, 44.3)]
    points = [Point(i + 1, positions[i], None, road, *each) for i, each in enumerate(links)]
    geography = replace(KNOWN, tables=(Table("5", "1", "", points, {1: road}, {}),))
    assert "too far" in location.of(GivenPlace("A91", 16, None, "Sud"), geography).warnings[0]
    written = location.of(GivenPlace("A91", 5, 25, "Nord"), geography)
    assert latitudes(from_codes(written, geography)) == [44.045, 44.1, 44.2, 44.2248]


def assert_lands(written, geography, ends, direction):
    found = from_codes(written, geography)
    landed = found.shapes[0].positions[0], found.shapes[-1].positions[-1]
    assert max(map(distances.between, landed, (ends[0], ends[-1]))) < 50
    assert found.direction == direction


def test_random_km_of_the_simulated_motorways(tmp_path):
    files = location_table.write(tmp_path)
    geography = location_tables.load(files.table, km_posts=files.km_posts)
    chance = random.Random(1)
    for _ in range(200):
        road, is_rising = chance.choice(MOTORWAYS), chance.random() < 0.5
        low, high = road.junctions[0].km, road.junctions[-1].km
        kms = [round(chance.uniform(low, high), 3) for _ in range(chance.choice((1, 2)))]
        given = GivenPlace(road.number, *kms, towards=road.ends[is_rising])
        written = location.of(given, geography)
        assert written.warnings == (), given
        ends = [(p.longitude, p.latitude) for p in map(road.at, sorted(kms, reverse=not is_rising))]
        assert_lands(written, geography, ends, "positive" if is_rising else "negative")
        assert ("aligned" if is_rising else "opposite") in written.xml


def assert_random_places_land(geography, count=300):
    """Points up to 40 m beside a line, and stretches between posts on it."""
    (table,) = geography.tables
    starts = [each for each in table.points() if each.road.number and each.position]
    chance, coded = random.Random(1), 0
    for _ in range(count):
        start = chance.choice(starts)
        while not (after := table.point(start.positive)) or after.road != start.road:
            start = chance.choice(starts)
        line, road = (start.position, after.position), start.road
        ends = [distances.part_way(*line, chance.uniform(*each)) for each in ((0, 0.4), (0.6, 1))]
        direction = chance.choice(("positive", "negative"))
        name = road.positive_end if direction == "positive" else road.negative_end
        towards = name if name and road.positive_end != road.negative_end else direction
        if chance.random() < 0.5:
            given = at(ends[0][0], ends[0][1] + chance.uniform(-4e-4, 4e-4), road.number, towards)
            share = distances.nearest(*line, (given.longitude, given.latitude))[1]
            ends, posts = [distances.part_way(*line, share)], {}
        else:
            kms = [1, 1 + distances.between(*ends) / 1000]
            posts = {road.number: dict(zip(kms, ends, strict=True))}
            given = GivenPlace(road.number, *chance.sample(kms, 2), towards)
        written = location.of(given, replace(geography, km_posts=KmPosts(posts)))
        if not written.warnings:
            coded += 1
            assert_lands(
                written, geography, ends[:: -1 if direction == "negative" else 1], direction
            )
    assert coded > 0.9 * count


@pytest.fixture(scope="module")
def italy():
    return location_tables.of(location_tables.italian_files(motorways_only=True))


def test_random_places_in_italy(italy):
    assert_random_places_land(italy)


def test_random_places_in_finland():
    assert_random_places_land(location_tables.load(reference.path(location_tables.FINNISH)))


def test_italian_motorways_bend_within_reach(italy):
    """A point is on the real road, which the line between its neighbours stands for."""
    (table,) = italy.tables
    is_in_reach = []
    for point in table.points():
        before, after = table.point(point.negative), table.point(point.positive)
        if before and after:
            away, _ = distances.nearest(before.position, after.position, point.position)
            length = distances.between(before.position, after.position)
            is_in_reach.append(away <= network.reach(length))
    assert sum(is_in_reach) > 0.98 * len(is_in_reach) > 1000


@pytest.mark.parametrize("road", ["A90", "GRA", "A90-GRA"])
def test_romes_ring_is_known_by_either_half_of_its_number(italy, road):
    written = location.of(at(12.5, 41.797, road, "positive"), italy)
    assert from_codes(written, italy).road == "A90-GRA"
    assert "is a ring" in location.of(at(12.5, 41.797, road, "Aurelia"), italy).warnings[0]


@pytest.mark.parametrize(
    ("junction", "latitude", "coded"),
    [
        ("Como", 44.05, ["positive"]),
        ("Como", 44.1, ["positive"]),
        ("Como", 44.15, []),
        ("Como Sud", 44.15, ["positive"]),
    ],
)
def test_a_junction_with_the_name_of_an_end(junction, latitude, coded):
    points = [(41 + i, 14, 44 + i / 10, n) for i, n in enumerate(["Uno", junction, "Tre"])]
    known = location_tables.of(location_tables.files([Road(4, "A94", ("Bari", "Como"), points)]))
    written = location.of(at(14, latitude, "A94", "Como"), known)
    assert texts(written, "alertCDirectionCoded") == coded
    assert ("lies on both sides" in "".join(written.warnings)) == (not coded)
