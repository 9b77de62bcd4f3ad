"""Reference systems, and the checks for sense."""

import pytest

from datex_codec.geo import distances
from datex_codec.geo.geography import Geography
from tests.support.reading.locations import at, gml, lines, node, place, said, tag

COMO = (9.07, 45.81)
LINE = [[COMO, (9.08, 45.82)]]


@pytest.mark.parametrize(
    ("system", "text"),
    [
        ("EPSG:6706", "45.81 9.07"),
        ("RDN2008", "45.81 9.07"),
        ("EPSG:7791", "505439 5072940"),
        ("http://www.opengis.net/def/crs/EPSG/0/7791", "505439,5072940"),
        ("EPSG:6707", "5072940 505439"),
        ("EPSG:6707", "505439 5072940"),
        ("urn:ogc:def:crs:EPSG:6.6:32632", "32505439 5072940"),
        ("EPSG:3003", "1505465 5072960"),
        ("EPSG:4265", "45.8093 9.0703"),
    ],
)
def test_reference_systems(system, text):
    found = place(gml(text, f'srsName="{system}"'))
    assert distances.between(found.shapes[0].positions[0], COMO) < 20
    assert (found.located, found.notices) == ("coordinates", ())


@pytest.mark.parametrize("system", ["EPSG:99999", "EPSG:5703", "+proj=utm +zone=32", "local"])
def test_an_unknown_system_is_named_in_a_notice(system):
    found = place(gml("505439 5072940", f'srsName="{system}"'))
    assert found.shapes == ()
    assert repr(system) in said(found)


@pytest.mark.parametrize(
    "xml",
    [
        node("pointByCoordinates", 505439, 5072940),
        gml("505439 5072940"),
        gml("5072940 505439"),
        gml("505439,2 5072940,1"),
        gml("32505439 5072940"),
    ],
)
def test_metres_need_the_suppliers_system(xml):
    assert place(xml).shapes == ()
    assert "`crs`" in said(place(xml))
    found = place(xml, geography=Geography("EPSG:25832"))
    assert (lines(found), found.notices) == ([[COMO]], ())


def test_the_suppliers_system_leaves_degrees_alone_and_refuses_what_is_not_its_own():
    geography = Geography("EPSG:3003")
    assert lines(place(gml("45.81 9.07"), geography=geography)) == [[COMO]]
    found = place(gml("9505439 9072940"), geography=geography)
    assert found.shapes == ()
    assert "cannot be in the supplier's `crs`" in said(found)


def test_decimal_commas():
    assert lines(place(node("pointByCoordinates", "9,07", "45,81"))) == [[COMO]]
    assert lines(place(gml("45,81 9,07 45,82 9,08"))) == LINE
    assert lines(place(gml("45.81,9.07 45.82,9.08"))) == LINE


def test_a_bare_list_counts_only_if_it_is_a_line_in_europe():
    assert lines(place(tag("linearExtension", tag("shape", "45.81 9.07 45.82 9.08")))) == LINE
    for numbers in ("3.75 3.75 3.5 3.5", "50 30 50 40"):
        assert place(tag("linearExtension", tag("lanes", numbers))).shapes == ()


@pytest.mark.parametrize(
    ("xml", "expected", "located"),
    [
        (at("locationForDisplay", *COMO) + gml("9.07 45.81 9.08 45.82"), LINE, "coordinates"),
        (at("locationForDisplay", 5, 52) + gml("5 52"), [[(5, 52)]], "coordinates"),
        (gml("9.07 45.81 45.82 9.08"), LINE, "approximate"),
        (at("locationForDisplay", 45.81, 9.07), [[COMO]], "approximate"),
    ],
)
def test_exchanged_axes_are_mended_and_noticed(xml, expected, located):
    found = place(xml)
    assert (lines(found), found.located) == (expected, located)
    assert said(found).count("wrong way round") == 1


def test_a_display_point_elsewhere_is_not_the_marker():
    found = place(at("locationForDisplay", 52, 5), node("pointByCoordinates", 5, 52))
    assert found.properties()["marker"] == (5, 52)
    assert "locationForDisplay" in said(found)


def test_zero_is_no_position():
    found = place(gml("45.81 9.07 0 0"))
    assert (lines(found), found.located) == ([[COMO]], "approximate")
    assert "latitude 0" in said(found)
    found = place(at("locationForDisplay", *COMO), node("pointByCoordinates", 0, 0))
    assert (lines(found), found.located) == ([[COMO]], "coordinates")
    assert place(at("locationForDisplay", 0, 0)).properties()["marker"] is None


def test_a_line_that_leaps_is_doubted():
    assert "leaps" in said(place(gml("45.81 9.07 4.582 9.08")))


def test_several_points_are_all_kept():
    found = place(*(node("pointByCoordinates", 9, y) for y in (45, 45.1, 45.2)))
    assert found.geometry["type"] == "MultiPoint"
    assert len(found.shapes) == 3
