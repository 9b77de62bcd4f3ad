import pytest

from datex_codec.geo.delimited import BadFileError
from datex_codec.geo.locations import Site
from tests.support import location_tables
from tests.support.reading.locations import (
    ROADS,
    TENTH,
    alertc,
    at,
    gml,
    latitudes,
    lines,
    node,
    place,
    said,
    table_named,
    tag,
)

FILES = location_tables.files(ROADS)
TABLE = location_tables.of(FILES)
HALF = TENTH / 2


def placed(*content):
    return place(*content, geography=TABLE)


def changed(**edits):
    files = dict(FILES)
    for name, pairs in edits.items():
        for old, new in pairs:
            assert old in files[f"{name}.DAT"]
            files[f"{name}.DAT"] = files[f"{name}.DAT"].replace(old, new)
    return files


@pytest.mark.parametrize(
    ("direction", "ends", "expected", "names", "towards", "located"),
    [
        ("positive", [12], [44.1], ("Città", None), "Nord", "table"),
        ("negative", [(12, 0)], [44.1], ("Città", None), "Sud", "table"),
        ("positive", [(12, HALF)], [44.05], ("Alfa", "Città"), "Nord", "table"),
        ("negative", [(12, HALF)], [44.15], ("Gamma", "Città"), "Sud", "table"),
        ("positive", [(13, 3 * HALF)], [44.05], ("Alfa", "Città"), "Nord", "table"),
        ("positive", [(12, TENTH + 900)], [44.0], (None, "Alfa"), "Nord", "approximate"),
        ("both", [(12, HALF)], [44.1], ("Città", None), None, "approximate"),
        ("unknown", [(12, 0)], [44.1], ("Città", None), None, "table"),
        ("positive", [11, 13], [44.0, 44.1, 44.2], ("Alfa", "Gamma"), "Nord", "table"),
        ("negative", [13, 11], [44.2, 44.1, 44.0], ("Gamma", "Alfa"), "Sud", "table"),
        ("both", [13, 12], [44.2, 44.1], ("Gamma", "Città"), None, "table"),
        ("both", [12, 12], [44.1], ("Città", None), None, "table"),
        (
            "negative",
            [(14, 3 * HALF), (11, HALF)],
            [44.15, 44.1, 44.05],
            ("Delta", "Alfa"),
            "Sud",
            "table",
        ),
        ("positive", [(11, 9000), (12, 3000)], [44.075], ("Alfa", "Città"), "Nord", "approximate"),
    ],
)
def test_points_and_linears(direction, ends, expected, names, towards, located):
    found = placed(alertc(direction, *ends))
    assert latitudes(found) == expected
    assert (found.from_place, found.to_place) == names
    assert found.names == tuple(filter(None, names))
    assert (found.road, found.roads, found.direction) == ("A91", ("A91",), direction)
    assert (found.towards, found.located, found.notices) == (towards, located, ())


def test_a_linear_that_chains_against_its_direction_runs_with_the_traffic():
    found = placed(alertc("positive", (13, HALF), (11, 0)))
    assert latitudes(found) == [44.0, 44.1, 44.15]
    assert (found.from_place, found.to_place, found.towards) == ("Alfa", "Gamma", "Nord")
    assert "primary location upstream" in said(found)


@pytest.mark.parametrize(
    ("direction", "sense", "points", "located"),
    [
        ("positive", None, 2, "table"),
        ("negative", None, 4, "table"),
        ("both", "true", 4, "table"),
        ("both", "false", 2, "table"),
        ("both", None, 2, "approximate"),
    ],
)
def test_which_way_round_a_ring(direction, sense, points, located):
    found = placed(alertc(direction, 21, 22, sense=sense))
    assert (len(lines(found)[0]), found.located, found.towards) == (points, located, None)


def test_no_line_is_drawn_across_a_gap():
    files = changed(
        POFFSETS=[(b"12;11;13", b"12;11;"), (b"13;12;14", b"13;;14")],
        POINTS=[(b"+4410000;", b"+4410000;13"), (b"+4420000;", b"+4420000;12")],
    )
    geography = location_tables.of(files)
    found = place(alertc("positive", (11, HALF), (14, HALF)), geography=geography)
    assert lines(found) == [[(11, 44.05), (11, 44.1)], [(11, 44.2), (11, 44.25)]]
    found = place(alertc("positive", (13, 500)), geography=geography)
    assert (latitudes(found), found.located) == ([44.2], "approximate")
    assert len(dict(geography.motorways())["A91"]) == 2


def by_code(code, direction):
    way = tag("alertCDirection", tag("alertCDirectionCoded", direction))
    location = tag("locationCodeForLinearLocation", tag("specificLocation", code))
    return tag("alertCLinear", table_named(), way, location)


def test_a_whole_road_or_segment_by_its_code():
    found = placed(by_code(1, "negative"))
    assert latitudes(found) == [44.3, 44.2, 44.1, 44.0]
    assert (found.from_place, found.to_place, found.towards) == ("Nord", "Sud", "Sud")

    files = changed(
        POINTS=[(b";;1;+01100000;+44%d" % n, b";7;;+01100000;+44%d" % n) for n in (0, 1)]
    )
    files["SEGMENTS.DAT"] = b"CID;TABCD;LCD;N1ID;N2ID;ROA_LCD\n25;1;7;3;4;1"
    geography = location_tables.of(files)
    found = place(by_code(7, "positive"), geography=geography)
    assert latitudes(found) == [44.0, 44.1]
    assert (found.road, found.names, found.towards) == ("A91", ("Alfa", "Città"), "Nord")
    found = place(alertc("positive", 11), geography=geography)
    assert (found.road, found.towards) == ("A91", "Nord")
    assert geography.motorways() == TABLE.motorways()


def test_an_area_is_named_and_not_drawn():
    files = FILES | {"OTHERAREAS.DAT": b"CID;TABCD;LCD;NID\n25;1;9;4"}
    area = tag("alertCArea", table_named(), tag("areaLocation", tag("specificLocation", 9)))
    found = place(area, geography=location_tables.of(files))
    assert (found.shapes, found.names, found.codes) == ((), ("Città",), ("5/1: 9",))
    assert "not drawn" in said(found)


def test_the_messages_names_win():
    found = placed(alertc("positive", 11, (13, 0, "Casello"), towards="Brennero"))
    assert (found.names, found.towards) == (("Alfa", "Casello"), "Brennero")


def test_with_no_table_the_codes_are_shown_and_every_item_has_one_notice():
    found = place(alertc("positive", (11, 0, "Prima"), (13, 0, "Poi")))
    assert (found.geometry, found.located, found.codes) == (None, None, ("5/1: 11-13",))
    assert (found.names, found.direction) == (("Prima", "Poi"), "positive")
    assert "table 5/1 is not loaded" in said(found)
    assert "location_tables" in said(found)
    assert found.notices == place(alertc("both", 99)).notices
    assert "table 5/2 is not loaded" in said(placed(alertc("both", 11, number="2")))


@pytest.mark.parametrize(
    ("ends", "cause"),
    [
        ([99], "{item} has the code '99'"),
        ([11, 10**19], "{item} has the code '1000"),
        (["x"], "{item} has the code 'x'"),
        ([11, 31], "{item} runs from point 11 to point 31"),
        ([21, 31], "{item} runs from point 21 to point 31"),
    ],
)
def test_nothing_is_invented(ends, cause):
    found = placed(alertc("positive", *ends))
    assert (found.shapes, found.located) == ((), None)
    assert found.codes == ("5/1: " + "-".join(map(str, ends)),)
    assert cause in said(found)


@pytest.mark.parametrize("ends", [[(12, "far")], [(12, -5)], [(11, 5e4)], [(11, 5e4), (12, 5e4)]])
def test_an_offset_that_makes_no_sense_is_noticed(ends):
    found = placed(alertc("positive", *ends))
    assert (len(found.shapes), found.located, len(found.notices)) == (1, "approximate", 1)


def test_another_version_is_noticed_and_tried():
    found = placed(alertc("both", 12, version="4.1"))
    assert latitudes(found) == [44.1]
    assert "version '4.1'" in said(found)
    assert found.notices == placed(alertc("both", 13, version="4.1")).notices
    assert placed(alertc("both", 12, version="0", number="01")).notices == ()


def test_a_version_in_place_of_the_number():
    geography = location_tables.of(location_tables.files(ROADS, "8", 17, "6.6"))
    found = place(alertc("both", 12, country="8", number="6.6", version="A"), geography=geography)
    assert (latitudes(found), found.notices) == ([44.1], ())


def test_coordinates_are_preferred_and_the_table_still_names_the_road():
    found = placed(alertc("positive", 11, 12), gml("44.01 11.001 44.09 11.001"))
    assert (latitudes(found), found.located) == ([44.01, 44.09], "coordinates")
    assert (found.road, found.names, found.towards) == ("A91", ("Alfa", "Città"), "Nord")


def test_a_stretch_is_drawn_though_the_message_has_a_point_to_display():
    found = placed(at("locationForDisplay", 11.001, 44.02), alertc("positive", 11, 12))
    assert (latitudes(found), found.located) == ([44.0, 44.1], "table")
    assert found.properties()["marker"] == (11.001, 44.02)


def test_coordinates_far_from_the_codes_are_used_and_noticed():
    found = placed(alertc("positive", 11, 12), node("pointByCoordinates", 15, 41))
    assert lines(found) == [[(15, 41)]]
    assert "far from where its codes" in said(found)


def test_an_itinerary_runs_from_its_first_member_to_its_last():
    def leg(index, *ends):
        location = tag("location", alertc("positive", *ends))
        return tag(f'locationContainedInItinerary index="{index}"', location)

    found = placed(leg(2, 31, 32), leg(1, 11, 12))
    assert (found.from_place, found.to_place, found.road) == ("Alfa", "Porto", "A91")
    assert found.names == ("Alfa", "Città", "Ponte", "Porto")
    assert found.codes == ("5/1: 11-12", "5/1: 31-32")


def test_a_group_of_both_carriageways_is_in_both_directions():
    members = alertc("positive", 11, 12), alertc("negative", 12, 11), alertc("both", 99)
    found = placed(*(tag("locationContainedInGroup", each) for each in members))
    assert (found.direction, found.towards, len(found.shapes)) == ("both", None, 2)
    assert "'99'" in said(found)


def test_a_predefined_location_gives_all_but_its_notices():
    site = placed(alertc("positive", 11, 12, version="2"))
    found = place('<predefinedLocationReference id="P"/>', sites={("P",): Site(site)})
    assert found == site._replace(notices=())


def test_motorways_go_by_type_or_else_by_number():
    found = dict(TABLE.motorways())
    assert found.keys() == {"A91", "A92"}
    assert found["A91"] == [[(11, 44.0), (11, 44.1), (11, 44.2), (11, 44.3)]]
    assert found["A92"][0][0] == found["A92"][0][4]
    untyped = location_tables.files([road._replace(type=".") for road in ROADS])
    assert dict(location_tables.of(untyped).motorways()) == found


def test_an_unknown_code_asks_only_for_a_version_that_is_not_loaded():
    assert said(placed(alertc("both", 99))).endswith("as loaded: tell the supplier")
    assert "put version '4.1' in" in said(placed(alertc("both", 99, version="4.1")))


def test_a_point_with_no_name_goes_by_its_junction_number():
    points = b"LCD;N1ID;JUNCTIONNUMBER;XCOORD;YCOORD\n11;3;7;11;44\n12;;8a;11;44.1\n13;;0;11;44.2"
    (table,) = location_tables.of(FILES | {"POINTS.DAT": points}).tables
    assert [each.name for each in table.points()] == ["Alfa", "8a", None]


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        (b"+4410000", b"+441000", "line 3: XCOORD and YCOORD put LCD 12 4402 km"),
        (b"+01100000;+4400000", b"+0110000;+4400000", "line 2: XCOORD and YCOORD put LCD 11 "),
        (b"+01100000;+4410000", b"11;44", "line 3: XCOORD and YCOORD put LCD 12 "),
        (b"+01310000;+4300000;\r\n", b"+01310000;+43000", "line 11: 11 values, but the rows"),
    ],
)
def test_a_damaged_point_is_refused_with_its_line(old, new, error):
    with pytest.raises(BadFileError, match=f"POINTS.DAT, {error}"):
        location_tables.of(changed(POINTS=[(old, new)]))


def test_a_table_with_no_roads_is_refused():
    with pytest.raises(BadFileError, match=r"ROADS\.DAT: it lists no road"):
        location_tables.of(FILES | {"ROADS.DAT": FILES["ROADS.DAT"].splitlines()[0]})
