"""Distances along a road element, and km posts."""

import pytest

from datex_codec.geo import km_posts
from datex_codec.geo.delimited import BadFileError
from datex_codec.geo.geography import Geography
from tests.support import location_tables
from tests.support.reading.locations import (
    ROADS,
    TENTH,
    alertc,
    along,
    at,
    latitudes,
    length,
    node,
    place,
    said,
    tag,
)

CSV = (
    "road,km,latitude,longitude\nA91,10,44.0,11\nA91,12,44.018,11\nA91,22,44.1,11\nA91,99,44.7,11\n"
)
POSTS = Geography(km_posts=km_posts.read("km.csv", CSV.encode()))


def referent(role, name, y=None, kind="intersection"):
    return tag(
        role,
        tag("referentIdentifier", name),
        tag("referentName", name),
        tag("referentType", kind),
        at("pointCoordinates", 11, y) if y else "",
    )


def past(metres, *referents):
    return tag("distanceAlong", metres) + "".join(referents)


ELEMENT = (
    tag("roadNumber", "A91")
    + referent("startPointOfLinearElement", "Alfa", 44)
    + tag('intermediatePointOnLinearElement index="1"', referent("referent", "Beta", 44.1))
    + referent("endPointOfLinearElement", "Gamma", 44.2)
)
BETA = referent("fromReferent", "Beta")


@pytest.mark.parametrize(
    ("given", "expected", "names"),
    [
        ([TENTH / 2], [44.05], ("Alfa", "Beta")),
        ([TENTH / 2, TENTH * 1.5], [44.05, 44.1, 44.15], ("Alfa", "Gamma")),
        ([tag("percentageDistanceAlong", 75)], [44.15], ("Beta", "Gamma")),
        ([past(TENTH / 4, BETA)], [44.125], ("Beta", "Gamma")),
        ([past(TENTH / 4, BETA, referent("towardsReferent", "Alfa"))], [44.075], ("Alfa", "Beta")),
        ([past(TENTH / 4, referent("fromReferent", "Ponte", 44.05))], [44.075], ("Alfa", "Beta")),
        ([TENTH * 2.2], [44.2], ("Gamma", None)),
    ],
)
def test_a_distance_is_measured_along_the_element_and_is_no_km(given, expected, names):
    found = place(along(*given, element=ELEMENT))
    assert (latitudes(found), found.located, found.km) == (expected, "approximate", None)
    assert (found.from_place, found.to_place, found.towards) == (*names, "Gamma")
    assert (found.road, found.direction, found.notices) == ("A91", "positive", ())


def test_against_the_element():
    found = place(along(5000, 3000, element=ELEMENT, direction="opposite"))
    assert length(found) == pytest.approx(2000, abs=1)
    assert (found.from_place, found.to_place, found.towards) == ("Beta", "Alfa", "Alfa")
    assert found.direction == "negative"


def test_the_start_itself_is_exact():
    assert place(along(0, element=ELEMENT)).located == "coordinates"


@pytest.mark.parametrize(
    "distance", [134_600, -5, tag("distanceAlong", "far"), tag("percentageDistanceAlong", 120)]
)
def test_a_distance_that_is_not_on_the_element_places_nothing(distance):
    found = place(along(distance, element=ELEMENT))
    assert (found.shapes, len(found.notices)) == ((), 1)


def test_referents_stand_in_for_an_element_with_no_points():
    start, goal = referent("fromReferent", "A", 44), referent("towardsReferent", "B", 44.1)
    assert latitudes(place(along(past(TENTH / 2, start, goal)))) == [44.05]
    found = place(along(past(300, start)))
    assert (latitudes(found), found.located) == ([44], "approximate")


def marker(name, role="fromReferent"):
    return referent(role, name, kind="referenceMarker")


@pytest.mark.parametrize(
    ("xml", "kms"),
    [
        (along(134_600), (134.6, None)),
        (along(122_100, 134_600), (122.1, 134.6)),
        (along(past(600, marker("km 134"))), (134.6, None)),
        (along(past(600, marker("134"), marker("133", "towardsReferent"))), (133.4, None)),
        (along(past(600, marker("35PR4G"))), (None, None)),
        (along(past(600, marker("40711"))), (None, None)),
        (along(past(600, referent("fromReferent", "134"))), (None, None)),
        (along(600, element=tag("linearElementIdentifier", "link-7")), (None, None)),
        (
            along(600, element=tag("roadNumber", "A1") + tag("linearElementNature", "slipRoad")),
            (None, None),
        ),
    ],
)
def test_when_a_distance_is_a_km(xml, kms):
    found = place(xml)
    assert ((found.km, found.km_end), found.shapes, len(found.notices)) == (kms, (), 1)


@pytest.mark.parametrize(
    ("metres", "expected", "located"),
    [
        ([11_000], [44.009], "table"),
        ([22_000], [44.1], "table"),
        ([17_000], [44.059], "approximate"),
        ([17_000, 11_000], [44.009, 44.018, 44.059], "approximate"),
    ],
)
def test_km_posts_place_a_km(metres, expected, located):
    found = place(along(*metres, element=tag("roadNumber", "a 91")), geography=POSTS)
    assert (latitudes(found), found.located, found.notices) == (expected, located, ())


@pytest.mark.parametrize("metres", [[9_000], [50_000], [100_000], [11_000, 30_000]])
def test_nothing_is_placed_beyond_the_posts_or_between_distant_ones(metres):
    found = place(along(*metres), geography=POSTS)
    assert found.shapes == ()
    assert "`km_posts` do not cover" in said(found)


@pytest.mark.parametrize(
    ("road", "x", "y", "km"),
    [
        ("A91", 11.001, 44.009, 11),
        ("A91", 11, 44, 10),
        ("A91", 11.02, 44.009, None),
        ("A91", 11, 43.997, None),
        ("A7", 11, 44.009, None),
    ],
)
def test_a_point_beside_its_road_gets_its_km(road, x, y, km):
    found = place(tag("roadNumber", road), node("pointByCoordinates", x, y), geography=POSTS)
    assert found.km == km


def test_a_coded_stretch_gets_both_its_km():
    geography = location_tables.of(location_tables.files(ROADS), km_posts=POSTS.km_posts)
    found = place(alertc("negative", 12, 11), geography=geography)
    assert (found.km, found.km_end) == (22, 10)


ITALIAN = "Cippi di Forlì;;;\r\n\r\nLongitudine;Strada;Progressiva (km);Lat.\r\n"
ITALIAN += "11;A91;10+000;44\r\n11,0;A91;12,0;44,018\r\n;;;\r\n"


@pytest.mark.parametrize(
    "data",
    [
        *(ITALIAN.encode(each) for each in ("cp1252", "utf-8-sig", "utf-16")),
        b"A91\t12\t44.018\t11\nA91\t10\t44\t11",
        b'sep=,\nroad,km,lat,lon,note\nA91,10,44,11,"two\nlines"\n"A91","12","44,018","11",',
    ],
)
def test_km_posts_as_people_save_them(data):
    assert latitudes(km_posts.read("km.csv", data).place("A91", 11)) == [44.009]


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("latitude", "y", "line 1: the header has no column latitude"),
        ("A91,12,", "A91,twelve,", "line 3: km is 'twelve'"),
        ("A91,12,", ",12,", "line 3: the road is empty"),
        ("44.018", "4401800", "line 3: latitude '4401800'"),
        ("44.018", "44,018", "line 3: 5 values, but the header has 4"),
        ("44.018,11", "11,44.018", "line 3: latitude and longitude are the wrong way round"),
        ("A91,22", "A91,10", "line 4: km 10 of 'A91' is somewhere else on line 2"),
    ],
)
def test_bad_km_posts_name_their_line(old, new, error):
    with pytest.raises(BadFileError, match=f"km.csv, {error}"):
        km_posts.read("km.csv", CSV.replace(old, new).encode())


@pytest.mark.parametrize("metres", [(10_000, 12_000), (12_000, 10_000)])
@pytest.mark.parametrize(("direction", "step"), [("aligned", 1), ("opposite", -1)])
def test_a_stretch_runs_with_its_traffic_and_keeps_its_km(metres, direction, step):
    found = place(along(*metres, direction=direction), geography=POSTS)
    assert latitudes(found) == [44, 44.018][::step]
    assert (found.km * 1000, found.km_end * 1000, found.is_km_rising) == (*metres, step == 1)
    found = place(along(*metres, element=ELEMENT, direction=direction))
    assert latitudes(found) == [44.0899, 44.1, 44.1079][::step]
    assert (found.from_place, found.to_place) == ("Alfa", "Gamma")[::step]
    assert found.is_km_rising is None


BOTH = location_tables.of(location_tables.files(ROADS), km_posts=POSTS.km_posts)


@pytest.mark.parametrize(
    ("ends", "metres", "is_doubtful"),
    [
        ([14], [11_000], True),
        ([13, 14], [10_000, 12_000], True),
        ([11], [500_000], True),
        ([11], [11_000], False),
        ([11, 14], [11_000, 12_000], False),
    ],
)
def test_codes_far_from_the_km_are_in_doubt(ends, metres, is_doubtful):
    found = place(alertc("positive", *ends), along(*metres), geography=BOTH)
    assert found.located == ("approximate" if is_doubtful else "table")
    assert ("far apart" in said(found)) is is_doubtful


@pytest.mark.parametrize("road", ["A14", "SS91", "A9 Como"])
@pytest.mark.parametrize("named", [None, "Mare"])
def test_codes_on_another_road_are_in_doubt(road, named):
    on_road = along(11_000, element=tag("roadNumber", road))
    found = place(alertc("positive", 11, towards=named), on_road, geography=BOTH)
    assert (found.road, found.towards, found.located) == (road, named, "approximate")
    assert "codes are on 'A91'" in said(found)


@pytest.mark.parametrize("road", ["A091", "a 91", "91", "A91 SUD-NORD", "E35", "E35/A91", "Sole"])
def test_a_road_may_have_two_names(road):
    found = place(alertc("positive", 11), tag("roadNumber", road), geography=BOTH)
    assert (found.towards, found.located, found.notices) == ("Nord", "table", ())
