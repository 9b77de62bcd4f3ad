"""Readings as numbers."""

from collections import Counter
from datetime import UTC, datetime

import pytest

from datex_codec.content import readings
from datex_codec.content.entries import Stored
from datex_codec.geo.locations import Site
from datex_codec.model.feeds import UNFILTERED
from datex_codec.wire import reader
from tests.support import build, reference

FAULT = (
    "<measurementEquipmentFault><faultLastUpdateTime>2026-03-01T07:00:00Z</faultLastUpdateTime>"
    "<measurementEquipmentFault>noDataValuesAvailable</measurementEquipmentFault>"
    "</measurementEquipmentFault>"
)
LENGTH = (
    "<lengthCharacteristic><comparisonOperator>{}</comparisonOperator>"
    "<vehicleLength>{}</vehicleLength></lengthCharacteristic>"
)


def stored(document):
    return [
        Stored(
            "a14",
            UNFILTERED[item.publication.type],
            item.id,
            item.part,
            item.header.pack(),
            item.xml(),
            datetime.now(UTC),
        )
        for item in reader.read(document, lenient=True).payload.items
    ]


def basic(kind, content):
    return f'<basicData xsi:type="{kind}">{content}</basicData>'


def speed(number, attributes="", error="", before=""):
    value = f"<averageVehicleSpeed{attributes}>{error}<speed>{number}</speed></averageVehicleSpeed>"
    return basic("TrafficSpeed", before + value)


def site(*values):
    indexed = "".join(
        f'<measuredValue index="{index}"><measuredValue>{value}</measuredValue></measuredValue>'
        for index, value in reversed(list(enumerate(values, 1)))
    )
    (item,) = stored(
        build.measurements(
            "<siteMeasurements>"
            f"{build.reference('measurementSiteReference', 'MeasurementSiteRecord', 'S')}"
            f"<measurementTimeDefault>{build.TIME}</measurementTimeDefault>{indexed}"
            "</siteMeasurements>"
        )
    )
    return item


def sample(name):
    return [r for item in stored(reference.sample(name)) for r in readings.of(item, {}, UTC)]


NO_INPUT = ' numberOfInputValuesUsed="0"'
ERROR = "<dataError>true</dataError>"
WHY = f"<reasonForDataError>{build.words('spira rotta')}</reasonForDataError>"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (speed(" 104.5 "), [("speed", 104.5, "km/h", None)]),
        (speed(0), [("speed", 0, "km/h", None)]),
        (speed(90, error="<dataError>false</dataError>"), [("speed", 90, "km/h", None)]),
        (speed(255, error=ERROR), [("speed", None, "km/h", "dataError")]),
        (speed(255, error=ERROR + WHY), [("speed", None, "km/h", "spira rotta")]),
        (speed(-1), [("speed", None, "km/h", "out of range")]),
        (speed(-1, NO_INPUT), [("speed", None, "km/h", "no vehicles")]),
        (speed(0, NO_INPUT), [("speed", None, "km/h", "no vehicles")]),
        (speed("NaN"), [("speed", None, "km/h", "not a number")]),
        (speed("1e999"), [("speed", None, "km/h", "not a number")]),
        (speed(""), [("speed", None, "km/h", "no value")]),
        (FAULT + speed(80), [("speed", None, "km/h", "noDataValuesAvailable")]),
        (FAULT, [(None, None, None, "noDataValuesAvailable")]),
        (basic("TrafficFlow", ""), [("flow", None, "veh/h", "no value")]),
        (
            basic(
                "TrafficFlow",
                "<percentageLongVehicles><percentage>140</percentage></percentageLongVehicles>"
                f"<vehicleFlow{NO_INPUT}><vehicleFlowRate>0</vehicleFlowRate></vehicleFlow>",
            ),
            [("long_vehicles", None, "%", "out of range"), ("flow", 0, "veh/h", None)],
        ),
        (
            basic(
                "TemperatureInformation",
                "<temperature><airTemperature><temperature>-1</temperature></airTemperature>"
                "</temperature>",
            ),
            [("air_temperature", -1, "°C", None)],
        ),
        (
            basic(
                "TrafficSpeed",
                "<trafficSpeedExtension><nightSpeed><speed>7</speed></nightSpeed>"
                "</trafficSpeedExtension>",
            ),
            [("night_speed", 7, "km/h", None)],
        ),
        (
            basic(
                "TrafficStatus",
                "<trafficStatus><trafficStatusValue>heavy</trafficStatusValue></trafficStatus>",
            ),
            [],
        ),
    ],
)
def test_a_value_is_a_number_or_says_why_not(value, expected):
    found = readings.of(item := site(value), {}, UTC)
    assert [(each.quantity, each.value, each.unit, each.reason) for each in found] == expected
    for quantity in {each.quantity for each in found}.intersection(readings.QUANTITIES):
        assert readings.may_have(item.xml, [quantity])


def test_a_percentile_is_one_reading_and_other_quantities_are_ruled_out_unparsed():
    percentile = (
        "<speedPercentile><vehiclePercentage><percentage>85</percentage></vehiclePercentage>"
        "<speedPercentile><speed>131</speed></speedPercentile></speedPercentile>"
    )
    (found,) = readings.of(item := site(basic("TrafficSpeed", percentile)), {}, UTC)
    assert (found.quantity, found.detail, found.value) == ("speed_percentile", "85", 131)
    assert not readings.may_have(item.xml, ["flow", "travel_time"])


def test_the_table_gives_what_a_value_does_not_say_of_itself():
    lengths = LENGTH.format("greaterThanOrEqualTo", 5.6) + LENGTH.format("lessThan", 12)
    indexes = "".join(
        f'<measurementSpecificCharacteristics index="{index}"><measurementSpecificCharacteristics>'
        f"<period>60</period><specificLane>lane{index}</specificLane>"
        "<specificMeasurementValueType>trafficFlow</specificMeasurementValueType>"
        f"<specificVehicleCharacteristics>{lengths}</specificVehicleCharacteristics>"
        "</measurementSpecificCharacteristics></measurementSpecificCharacteristics>"
        for index in (1, 2, 3)
    )
    table = build.site_table("T").replace("<measurementSiteLoc", f"{indexes}<measurementSiteLoc")
    (item,) = stored(build.site_tables(table))
    own = (
        "<measurementOrCalculationPeriod>300</measurementOrCalculationPeriod>"
        "<measurementOrCalculationTime>2026-03-01T06:59:00Z</measurementOrCalculationTime>"
        "<forVehiclesWithCharacteristicsOf><vehicleType>car</vehicleType>"
        "<vehicleType>van</vehicleType></forVehiclesWithCharacteristicsOf>"
    )
    moved = (
        "<locationCharacteristicsOverride><measurementLanesOverride>hardShoulder"
        "</measurementLanesOverride></locationCharacteristicsOverride>"
    )
    values = site(speed(90), moved + speed(80, before=own), FAULT, speed(70))
    found = readings.of(values, readings.characteristics(item.xml)["T-1"], UTC)
    assert [(*each[:5], each.quantity) for each in found] == [
        ("2026-03-01T07:00:00Z", 1, "lane1", "length>=5.6,length<12", 60, "speed"),
        ("2026-03-01T06:59:00Z", 2, "hardShoulder", "car+van", 300, "speed"),
        ("2026-03-01T07:00:00Z", 3, "lane3", "length>=5.6,length<12", 60, "flow"),
        ("2026-03-01T07:00:00Z", 4, None, None, None, "speed"),
    ]
    assert readings.may_have(values.xml, ["flow"])


def test_elaborated_data_takes_the_defaults_of_its_publication():
    defaults = (
        "<forecastDefault>true</forecastDefault><periodDefault>120</periodDefault>"
        f"<timeDefault>{build.TIME}</timeDefault>"
    )
    (item,) = stored(build.travel_times(build.travel_time("T", vehicle="lorry"), defaults=defaults))
    assert readings.of(item, {}, UTC) == [
        (
            "2026-03-01T07:00:00Z",
            None,
            None,
            "lorry",
            120,
            True,
            "travel_time",
            None,
            300,
            "s",
            None,
        )
    ]


def test_a_site_that_no_table_places_is_where_its_readings_say():
    item = site(
        speed(90, before=f'<pertinentLocation xsi:type="Point">{build.POINT}</pertinentLocation>')
    )
    assert readings.place_of(item, Site(), {}).properties()["marker"] == (12.087, 44.252)


def test_the_english_detectors_that_are_in_error_have_no_value():
    found = sample("gb-ntis-measureddata-2.xml")
    assert Counter(each.quantity for each in found) == {
        "flow": 1168,
        "speed": 292,
        "headway": 292,
        "occupancy": 292,
    }
    assert sum(each.value is None for each in found) == 13 + 7 + 7 + 49
    assert max(each.value or 0 for each in found if each.quantity == "speed") < 255


def test_every_number_of_the_norwegian_weather_stations_is_a_known_quantity():
    found = sample("no-npra-measureddata-1.xml")
    assert {each.quantity for each in found} <= set(readings.QUANTITIES)
    assert len({each.quantity for each in found}) == 11
    assert min(e.value for e in found if e.quantity == "air_temperature" and e.value) < -5


def test_the_dutch_site_table_names_lanes_and_lengths():
    (table,) = stored(reference.sample("nl-ndw-measurementsitetable-1.xml"))
    (indexes,) = readings.characteristics(table.xml).values()
    assert [(each.lane, each.vehicle) for each in indexes.values()] == [
        ("lane1", "length<5.6"),
        ("lane1", "length>=5.6,length<=12.2"),
        ("lane1", "length>12.2"),
        ("lane1", "anyVehicle"),
    ]


@pytest.mark.parametrize(
    ("vehicles", "occupied", "expected"), [(0, 0, None), (0, 100, 0), (60, 0, 0)]
)
def test_an_empty_lane_is_no_standstill(vehicles, occupied, expected):
    flow = f"<vehicleFlow><vehicleFlowRate>{vehicles}</vehicleFlowRate></vehicleFlow>"
    occupancy = f"<occupancy><percentage>{occupied}</percentage></occupancy>"
    item = site(speed(0), basic("TrafficFlow", flow), basic("TrafficConcentration", occupancy))
    assert readings.of(item, {}, UTC)[0].value == expected
