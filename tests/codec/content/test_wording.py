"""Summaries and categories, and the table of names against the Italian XSDs."""

from functools import cache

import pytest
from lxml import etree

from datex_codec.content import record_types
from datex_codec.content.impact import Impact
from datex_codec.content.wording import names, where
from datex_codec.geo.geometry import Shape
from datex_codec.geo.place import Place
from datex_codec.vocabulary.table import STANDARD
from tests.support import build, reference
from tests.support.reading.content import properties, tags

XS = "{http://www.w3.org/2001/XMLSchema}"
PROFILE = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"
WHOLE = "schemas/DATEXIISchema_2_2_1-IT-TMP-1.0-ext.xsd"
# The coding of places, the content of signs and the codes of countries are not words of an event.
APART = ("GroupOfLocations", "VmsSetting", "CountryEnum")


@cache
def declared(name):
    root = etree.parse(reference.path(name)).getroot()
    return {each.get("name"): each for each in root.iter(XS + "complexType", XS + "simpleType")}


def enumerated(name, type_name):
    return {each.get("value") for each in declared(name)[type_name].iter(XS + "enumeration")}


def reached_from_a_situation(name):
    types, heirs = declared(name), {}
    for type_name, each in types.items():
        for extension in each.iter(XS + "extension"):
            heirs.setdefault(extension.get("base").rpartition(":")[2], []).append(type_name)
    found, waiting = set(), ["Situation", "SupplementaryPositionalDescription"]
    while waiting:
        if (each := waiting.pop()) in types and each not in found and each not in APART:
            found.add(each)
            children = types[each].iter(XS + "element")
            waiting += [child.get("type", "").rpartition(":")[2] for child in children]
            waiting += heirs.get(each, [])
    return found


def test_every_value_that_the_italian_profile_uses_for_events_has_a_name():
    used = {each for each in reached_from_a_situation(PROFILE) if enumerated(PROFILE, each)}
    assert len(used) > 50
    missing = [
        (enumeration, value)
        for enumeration in used
        for xsd in (PROFILE, WHOLE)
        for value in enumerated(xsd, enumeration) - names.NAMES.get(enumeration, {}).keys()
    ]
    assert missing == []


def test_the_table_has_whole_enumerations_and_every_record_type():
    expected = {name: set(values) for name, values in STANDARD.enumerations.items()}
    expected[names.RECORD_TYPES] = record_types.STANDARD
    expected["ValidityStatusEnumExtension"] = {"futureEvent", "closed", "cancelled"}
    for enumeration, values in names.NAMES.items():
        assert values.keys() == expected[enumeration], enumeration


def test_a_name_leads_back_to_one_value():
    for enumeration, values in names.NAMES.items():
        for language in zip(*values.values(), strict=True):
            assert len(set(language)) == len(values), enumeration


def record(type_name, details, common="", id="R"):
    written = build.record(id).replace('"Accident"', f'"{type_name}"')
    written = written.replace(build.KINDS["accident"][1], details)
    return written.replace("</validity>", f"</validity>{common}")


def described(*records):
    return properties(build.situations(build.situation("A", records=records)))


def test_each_value_that_says_what_a_record_is_appears_in_its_summary():
    cases = [
        (kind, child, value)
        for kind in sorted(record_types.STANDARD)
        for child in STANDARD.types[kind].children
        if child.name.endswith("Type") and child.type in STANDARD.enumerations
        if child.name != "applicableForTrafficType"
        for value in STANDARD.enumerations[child.type]
        if value not in ("other", "unknown")
    ]
    assert len(cases) > 450
    found = described(
        *(
            record(kind, tags(**{child.name: value}), id=str(number))
            for number, (kind, child, value) in enumerate(cases)
        )
    )
    for (_, child, value), each in zip(cases, found, strict=True):
        assert names.NAMES[child.type][value].it in each["what"]["it"], value


LANE_MANAGEMENT = "RoadOrCarriagewayOrLaneManagement"
CLOSED = tags(roadOrCarriagewayOrLaneManagementType="roadClosed")
HEAVY = (
    f"<forVehiclesWithCharacteristicsOf>{tags(vehicleType='lorry')}<grossWeightCharacteristic>"
    f"{tags(comparisonOperator='greaterThan', grossVehicleWeight=7.5)}"
    "</grossWeightCharacteristic></forVehiclesWithCharacteristicsOf>"
)


def row(type_name, details, category, italian, english, common=""):
    return pytest.param(record(type_name, details, common), category, italian, english, id=english)


@pytest.mark.parametrize(
    ("written", "category", "italian", "english"),
    [
        row("Accident", tags(accidentType="other"), "accident", "incidente", "accident"),
        row(
            "Accident",
            tags(accidentType="accident"),
            "accident",
            "incidente, 2 corsie chiuse, ritardo di 15 min",
            "accident, 2 lanes closed, delay 15 min",
            f"<impact>{tags(numberOfLanesRestricted=2)}"
            f"<delays>{tags(delayTimeValue=900)}</delays></impact>",
        ),
        row(
            "AbnormalTraffic", tags(abnormalTrafficType="queuingTraffic"), "queue", "coda", "queue"
        ),
        row(
            "AbnormalTraffic",
            tags(queueLength=2500, trafficTrendType="trafficBuildingUp"),
            "queue",
            "coda di 2,5 km per maltempo, in aumento",
            "queue of 2.5 km due to poor weather, building up",
            f'<cause xsi:type="NonManagedCause">{tags(causeType="poorWeather")}</cause>',
        ),
        row(
            "AbnormalTraffic",
            tags(
                abnormalTrafficType="stationaryTraffic",
                queueLength=800,
                trafficFlowCharacteristics="trafficBlocked",
            ),
            "queue",
            "800 m di traffico bloccato",
            "800 m of blocked traffic",
        ),
        row(
            "MaintenanceWorks",
            tags(roadMaintenanceType="roadworks"),
            "roadworks",
            "lavori",
            "roadworks",
        ),
        row(
            "PoorEnvironmentConditions",
            tags(poorEnvironmentType="fog rain")
            + "<visibility><minimumVisibilityDistance>"
            + f"{tags(integerMetreDistance=80)}</minimumVisibilityDistance></visibility>",
            "weather",
            "nebbia, pioggia, visibilità 80 m",
            "fog, rain, visibility 80 m",
        ),
        row(
            "VehicleObstruction",
            build.KINDS["wrong-way"][1],
            "wrong_way",
            "veicolo contromano",
            "wrong-way driver",
        ),
        row(LANE_MANAGEMENT, CLOSED, "closure", "tratto chiuso", "road closed"),
        row(
            LANE_MANAGEMENT,
            HEAVY + CLOSED,
            "restriction",
            "tratto chiuso (mezzi pesanti, massa oltre 7,5 t)",
            "road closed (lorries, weight over 7.5 t)",
        ),
        row(
            "SpeedManagement",
            tags(temporarySpeedLimit="80.0"),
            "restriction",
            "limite di 80 km/h",
            "speed limit 80 km/h",
        ),
        row(
            "WeatherRelatedRoadConditions",
            tags(weatherRelatedRoadConditionType="ice"),
            "road_condition",
            "ghiaccio",
            "ice",
        ),
        row(
            "EquipmentOrSystemFault",
            tags(
                equipmentOrSystemFaultType="outOfService", faultyEquipmentOrSystemType="tollGates"
            ),
            "other",
            "piste del casello fuori servizio",
            "toll gates out of service",
        ),
        row(
            "GeneralObstruction",
            tags(obstructionType="strayHotAirBalloon"),
            "obstruction",
            "stray hot air balloon",
            "stray hot air balloon",
        ),
        row("TunnelAlarm", "", "other", "tunnel alarm", "tunnel alarm"),
        row("", "", "other", "evento", "event"),
    ],
)
def test_what_happened_is_said_from_the_coded_fields(written, category, italian, english):
    (found,) = described(written)
    assert (found["category"], found["what"]) == (category, {"it": italian, "en": english})


def test_a_cause_may_be_another_record_and_a_doubt_is_said():
    cause = '<cause xsi:type="ManagedCause"><managedCause id="R" version="1"/></cause>'
    queue = record("AbnormalTraffic", tags(queueLength=1000), cause, id="Q")
    found = described(build.record("R").replace("certain", "probable"), queue)
    assert {each["what"]["it"] for each in found} == {
        "incidente (probabile)",
        "coda di 1 km per incidente",
    }


A1 = Place(road="A1", towards="Napoli", direction="positive")
BETWEEN = A1._replace(from_place="Parma", to_place="Reggio Emilia")


@pytest.mark.parametrize(
    ("place", "italian", "english"),
    [
        (
            BETWEEN._replace(km=134.6),
            "A1 direzione Napoli, km 134,6",
            "A1 towards Napoli, km 134.6",
        ),
        (A1._replace(km=0.0), "A1 direzione Napoli, km 0", "A1 towards Napoli, km 0"),
        (
            BETWEEN._replace(km=120, km_end=134.64),
            "A1 direzione Napoli, dal km 120 al km 134,6, tra Parma e Reggio Emilia",
            "A1 towards Napoli, km 120 to 134.6, between Parma and Reggio Emilia",
        ),
        (
            BETWEEN._replace(direction="both"),
            "A1 in entrambe le direzioni, tra Parma e Reggio Emilia",
            "A1 in both directions, between Parma and Reggio Emilia",
        ),
        (
            Place(from_place="Parma", direction="both"),
            "Parma, in entrambe le direzioni",
            "Parma, in both directions",
        ),
        (
            Place(road="A1", km=134.6, direction="negative", is_km_rising=False),
            "A1 direzione km decrescenti, km 134,6",
            "A1 towards falling km, km 134.6",
        ),
        (
            Place(road="A1", km=134.6, direction="negative", codes=("5/1: 7",)),
            "A1, km 134,6, ALERT-C (5/1: 7) direzione negativa",
            "A1, km 134.6, ALERT-C (5/1: 7) negative direction",
        ),
        (
            Place(road="A90", from_place="Uno", direction="positive"),
            "A90 direzione positiva, Uno",
            "A90 positive direction, Uno",
        ),
        (Place(to_place="Parma"), "prima di Parma", "before Parma"),
        (Place(road="{0}", from_place="a\n {}"), "{0}, a {}", "{0}, a {}"),
        (
            Place(codes=("5/1: 1129-1131",), direction="negative"),
            "ALERT-C (5/1: 1129-1131) direzione negativa",
            "ALERT-C (5/1: 1129-1131) negative direction",
        ),
        (
            Place((Shape("Point", ((9.07, 45.81),)),)),
            "lat 45,81 lon 9,07",
            "lat 45.81 lon 9.07",
        ),
    ],
)
def test_where_it_is_said_by_the_best_that_is_known(place, italian, english):
    assert where.of(place, Impact()) == (italian, english)


def test_a_slip_road_is_told_with_its_junction():
    impact = Impact(("exitSlipRoad",), descriptors=("atTollPlaza",))
    assert where.of(A1._replace(km=110, from_place="Parma"), impact).it == (
        "A1 direzione Napoli, km 110, Parma, svincolo in uscita, al casello"
    )


def test_with_no_place_the_summary_is_what_happened():
    (found,) = described(build.record("R").replace(build.POINT, ""))
    assert (found["where"], found["summary"]) == (None, {"it": "incidente", "en": "accident"})


def test_a_record_with_an_empty_location_is_told_by_the_one_place_of_its_situation():
    empty, placed = build.record("A").replace(build.POINT, ""), build.record("B")
    first, second = described(empty, placed)
    assert (first["where"], first["marker"]) == (second["where"], None)
    elsewhere = build.record("C").replace("44.252", "44.3")
    assert described(empty, placed, elsewhere)[0]["where"] is None


def test_a_message_in_the_italian_profile_is_summed_up_without_a_table():
    point, linear = properties(reference.path("cases/it-made-2-names-and-km.xml").read_bytes())
    assert point["summary"] == {
        "it": "A1 direzione Napoli, km 134,6: incidente",
        "en": "A1 towards Napoli, km 134.6: accident",
    }
    assert linear["summary"]["it"] == (
        "A1 direzione Napoli, dal km 122,1 al km 134,6, tra Parma e Reggio Emilia: coda di 12,5 km"
    )
    coded, *_ = properties(reference.path("cases/it-made-1-codes-only.xml").read_bytes())
    assert "1131" in coded["where"]["it"]
    assert coded["what"]["it"] == "incidente, 1 corsia chiusa"
