"""The warnings of unknown types, elements and values."""

import csv

import pytest

from datex_codec.vocabulary import xsd
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import reader, spelling
from datex_codec.xml import fragments
from datex_codec.xml.errors import DocumentError, tolerate
from tests.support import build, profile, reference
from tests.support.build import situation, situations


def items(data):
    payload = reader.read(data, on_bad_item=tolerate).payload
    return payload.items if payload else []


def warned(data, memo=None, **options):
    check = spelling.Check(memo=memo, **options)
    check.feed(items(data))
    return [str(each) for each in check.warnings()]


def on_lane(identity, lane):
    lanes = f"<carriageway>mainCarriageway</carriageway><lane>{lane}</lane>"
    described = (
        f"<supplementaryPositionalDescription><affectedCarriagewayAndLanes>{lanes}"
        "</affectedCarriagewayAndLanes></supplementaryPositionalDescription>"
    )
    return situation(identity).replace(build.POINT, described + build.POINT)


@pytest.mark.parametrize("prefixed", [False, True])
@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        (
            "Carriageway<",
            "CarriageWay<",
            "vehicleObstructionType has the unknown value 'vehicleOnWrongCarriageWay';"
            " did you mean 'vehicleOnWrongCarriageway'?",
        ),
        (
            ">noRestriction<",
            ">NORESTRICTION<",
            "confidentiality has the unknown value 'NORESTRICTION'; did you mean 'noRestriction'?",
        ),
        (">certain<", ">boh<", "probabilityOfOccurrence has the unknown value 'boh'"),
        (
            '"VehicleObstruction"',
            '"VehicleObstuction"',
            "situationRecord has the unknown xsi:type 'VehicleObstuction';"
            " did you mean 'VehicleObstruction'?",
        ),
        ('"Point"', '"Accident"', "groupOfLocations has the unknown xsi:type 'Accident'"),
        (
            '"Point"',
            '"Location"',
            "groupOfLocations has the abstract xsi:type 'Location'",
        ),
        (' xsi:type="Point"', "", "groupOfLocations needs an xsi:type"),
        (
            "latitude>",
            "Latitude>",
            "Latitude is not an element of PointCoordinates; did you mean 'latitude'?",
        ),
    ],
)
def test_one_fault_is_one_warning(right, wrong, expected, prefixed):
    bad = situation("B", kind="wrong-way").replace(right, wrong)
    data = situations(situation("A", kind="wrong-way"), bad, soap=True)
    data = build.prefixed(data) if prefixed else data
    assert warned(data) == warned(data, spelling.Memo()) == [f"line 6: situation 'B': {expected}"]


def test_the_header_and_attributes_are_checked():
    site = build.measurement("1").replace(
        "<averageVehicleSpeed>", '<averageVehicleSpeed computationalMethod="medianOfSamples">'
    )
    header, attribute = warned(build.measurements(site, header=build.information("Real")))
    assert (
        header == "the header: informationStatus has the unknown value 'Real'; did you mean 'real'?"
    )
    assert "averageVehicleSpeed/@computationalMethod has the unknown value" in attribute
    assert attribute.endswith("did you mean 'medianOfSamplesInATimePeriod'?")


@pytest.mark.parametrize(
    "data",
    [
        situations(situation("A", extension=profile.TOLL, number=3)),
        situations(situation("A", validity=build.italian_status("closed"))),
        situations(situation("A", validity="<validityStatusExtended>x</validityStatusExtended>")),
        situations(situation("A", validity='<v:a xmlns:v="urn:v"><b/></v:a><c xmlns=""/>')),
        situations(situation("A").replace('xsi:type="Acc', 'xmlns:v="urn:v" xsi:type="v:Acc')),
        situations(situation("A").replace(">certain<", "> certain\n<")),
        build.generic("parcheggi"),
    ],
    ids=["extension", "italian", "italian bare", "foreign", "foreign type", "spaces", "generic"],
)
def test_what_is_not_the_standards_business_gives_no_warning(data):
    assert len(items(data)) == 1
    assert warned(data) == []


def test_no_valid_sample_gives_a_warning_and_the_memo_changes_no_verdict():
    with reference.path("SOURCES.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    memo, valid = spelling.Memo(), 0
    for row in rows:
        folder, _, name = row["file"].rpartition("/")
        if folder != "samples":
            continue
        data = reference.sample(name)
        if row["valid_2_3"] == "yes":
            valid += 1
            assert warned(data, memo) == [], name
        else:
            try:
                assert warned(data, memo) == warned(data), name
            except DocumentError:
                continue  # refused whole, so never checked
    assert valid > 50


def test_a_repeat_is_given_once_across_slices_and_again_for_the_next_document():
    data = situations(*(situation(each).replace(">certain<", ">boh<") for each in "ABC"))
    expected = ["line 5: situation 'A': probabilityOfOccurrence has the unknown value 'boh'"]
    memo = spelling.Memo()
    check = spelling.Check(memo=memo)
    for item in items(data):
        check.feed([item])
    assert [str(each) for each in check.warnings()] == warned(data, memo) == expected


def test_warnings_are_bounded_in_number_and_length():
    data = situations(*(on_lane(str(n), f"{n}{'x' * 5000}") for n in range(30)))
    found = warned(data, limit=20)
    assert (len(found), found[-1]) == (21, "further unknown names are left out")
    assert max(map(len, found)) < 200
    assert "left out" not in warned(data, limit=30)[-1]


@pytest.mark.parametrize(
    "lanes", [("lane1", "lane2", "lane10", "lane"), ("lane", "lane1", "lane0")]
)
def test_the_memo_tells_values_apart_by_their_digits(lanes):
    data = situations(*(on_lane(str(n), lane) for n, lane in enumerate(lanes)))
    assert len(warned(data)) == 2
    assert warned(data, spelling.Memo()) == warned(data)


def test_the_memo_tells_types_and_elements_apart_by_their_digits():
    point = (
        '<alertCPoint xsi:type="AlertCMethod{}Point"><alertCMethod{}PrimaryPointLocation>'
        "<alertCLocation/></alertCMethod{}PrimaryPointLocation></alertCPoint>"
    )
    data = situations(
        *(situation(n).replace(build.POINT, point.format(*n)) for n in ("222", "244", "322", "444"))
    )
    assert [each[:6] for each in warned(data, spelling.Memo())] == ["line 6", "line 7"]


def test_readings_that_differ_in_numbers_and_id_are_parsed_once(monkeypatch):
    read = items(build.measurements(*(build.measurement("S" * n, n) for n in range(1, 50))))
    parsed, parse = [], fragments.parse
    monkeypatch.setattr(fragments, "parse", lambda xml: parsed.append(xml) or parse(xml))
    spelling.Check(memo=spelling.Memo()).feed(read)
    assert parsed == [read[0].header.fields, read[0].xml()]


def test_the_memo_is_bounded():
    memo = spelling.Memo(10)
    assert warned(situations(*(situation(str(n), text="a" * n) for n in range(99))), memo) == []
    assert 0 < len(memo) <= 10


def test_an_xsd_finding_in_an_extension_gets_the_profiles_name(tmp_path):
    tolls = STANDARD.extended(xsd.read(profile.written(tmp_path)))
    read = items(situations(situation("A", extension=profile.TOLL.replace("cash", "Telepas"))))
    findings = [DocumentError("gate: 'Telepas' is not allowed", 5), DocumentError("plaza: no", 5)]
    assert [str(each) for each in spelling.with_suggestions(findings, read, tolls)] == [
        "line 5: gate: 'Telepas' is not allowed; did you mean 'telepass'?",
        "line 5: plaza: no",
    ]
