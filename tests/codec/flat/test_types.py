"""The table of event types, and the page that lists it."""

import re

import pytest

from datex_cli.tools import event_types as tool
from datex_codec.flat import event_types
from datex_codec.flat.event_types import TYPES, find
from datex_codec.vocabulary import xsd
from datex_codec.vocabulary.table import STANDARD
from tests.support import reference

ITALIAN = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"
PAGE = (reference.ROOT / "docs" / "event-types.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "value", "record"),
    [
        ("incidente", "accident", "Accident"),
        (" CODA ", "queuingTraffic", "AbnormalTraffic"),
        ("QUEUINGTRAFFIC", "queuingTraffic", "AbnormalTraffic"),
        ("Lavori", "roadworks", "MaintenanceWorks"),
        ("nebbia", "fog", "PoorEnvironmentConditions"),
        ("contromano", "vehicleOnWrongCarriageway", "VehicleObstruction"),
        ("wrong_way_driver", "vehicleOnWrongCarriageway", "VehicleObstruction"),
        ("chiusura", "roadClosed", "RoadOrCarriagewayOrLaneManagement"),
        ("ostacolo", "obstructionOnTheRoad", "GeneralObstruction"),
        ("neve", "snowfall", "PoorEnvironmentConditions"),
        ("ghiaccio", "ice", "WeatherRelatedRoadConditions"),
        ("visibilita' ridotta", "visibilityReduced", "PoorEnvironmentConditions"),
        ("fondo scivoloso", "slipperyRoad", "NonWeatherRelatedRoadConditions"),
        ("clearanceWork", "clearanceWork", "MaintenanceWorks"),
    ],
)
def test_a_name_finds_its_record(name, value, record):
    assert find(name)[:2] == (value, record)


@pytest.mark.parametrize("name", ["", "-", "other", "altro", "incidnte"])
def test_nothing_is_guessed(name):
    assert find(name) is None


def test_no_two_types_have_one_name():
    for kind in TYPES.values():
        assert {find(name) for name in event_types.names_of(kind)} == {kind}
    assert {find(name).value for name in event_types.NAMES} == TYPES.keys()
    assert event_types._SYNONYMS.keys() <= TYPES.keys()


def test_every_kind_of_record_that_the_italian_profile_has_is_a_type():
    profile = xsd.read(reference.path(ITALIAN))
    leaves = {each for each in profile.family("SituationRecord") if len(profile.family(each)) == 1}
    # Neither is an event on the road.
    missing = leaves - {kind.record for kind in TYPES.values()}
    assert missing == {"GenericSituationRecord", "SignSetting"}
    for record, element in {(kind.record, kind.element) for kind in TYPES.values()}:
        enumeration = STANDARD.children(record)[element].type
        assert set(profile.enumerations.get(enumeration, ())) - {"other"} <= TYPES.keys()


def test_the_page_lists_the_table():
    marked = set(re.findall(r"^\| `(\w+)` .*\| yes \|$", PAGE, re.MULTILINE))
    assert tool.rewrite(PAGE, marked) == PAGE, "run `make event-types`"


def test_the_page_says_which_types_the_italian_profile_has():
    profile = tool.in_profile(reference.path(ITALIAN))
    assert tool.rewrite(PAGE, profile) == PAGE, "run `make event-types`"
