import gzip

import pytest

from datex_cli.validation import findings
from datex_codec.wire.validation import Schema
from datex_codec.xml.parsing import USUAL
from datex_service.http.documents import load_schema
from tests.support import build, inspect, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14
from tests.support.processes import datex

PAYLOAD = "/d2LogicalModel/payloadPublication"


def schema(name=reference.OFFICIAL_XSD):
    return load_schema(reference.path(name), "schema")


def listed(data, xsd=None):
    return [(each.line, each.path, each.cause) for each in findings(data, xsd)]


def test_with_no_schema_every_unreadable_item_is_found():
    data = situations(
        situation("A", time="ieri"), situation("B"), situation("C").replace(' id="C"', "")
    )
    assert [(line, path) for line, path, _ in listed(data)] == [
        (5, f"{PAYLOAD}/situation/situationRecord/situationRecordVersionTime"),
        (7, f"{PAYLOAD}/situation[3]"),
    ]


@pytest.mark.parametrize("prefixed", [False, True])
def test_every_xsd_finding_has_its_line_its_path_and_what_was_expected(prefixed):
    probability = "<probabilityOfOccurrence>certain</probabilityOfOccurrence>"
    data = situations(
        situation("A").replace(">certain<", ">certo<"),
        situation("B").replace(probability, "").replace("44.252", "nord"),
        situation("C", time="ieri"),
        soap=True,
    )
    found = listed(build.prefixed(data) if prefixed else data, schema())
    assert [(line, path.partition(PAYLOAD)[2]) for line, path, _ in found] == [
        (5, "/situation/situationRecord/probabilityOfOccurrence"),
        (6, "/situation[2]/situationRecord/validity"),
        (
            6,
            "/situation[2]/situationRecord/groupOfLocations"
            "/pointByCoordinates/pointCoordinates/latitude",
        ),
        (7, "/situation[3]/situationRecord/situationRecordVersionTime"),
    ]
    causes = [cause for _, _, cause in found]
    assert causes[0].endswith(
        "'certo' is not allowed; expected one of 'certain', 'probable', 'riskOf'"
        "; did you mean 'certain'?"
    )
    assert causes[1].startswith("validity: not allowed here, or out of order; expected one of ")
    assert causes[1].endswith("probabilityOfOccurrence")
    assert causes[2] == "latitude: 'nord' is not a valid Float"


def test_spaces_around_a_time_are_no_finding():
    assert listed(situations(situation("A", time=f"\n {build.TIME} ")), schema()) == []


def test_an_empty_element_far_into_a_file_has_a_line_near_its_own():
    data = situations("\n" * 70_000, situation("A").replace("<accidentType>", "<x/><accidentType>"))
    assert [line for line, _, _ in listed(data, schema())] == [70_005]


def test_lines_are_right_far_into_a_file():
    data = situations(
        "\n" * 70_000, situation("A").replace(">certain<", ">certo<"), situation("B", time="?")
    )
    assert [line for line, _, _ in listed(data, schema())] == [70_005, 70_006]


@pytest.mark.parametrize(
    "name", [reference.OFFICIAL_XSD, "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"]
)
def test_the_italian_extensions_are_never_findings(name):
    number = build.sequence(3).replace(' xmlns:v="urn:example:vendor"', "").replace("v:", "")
    status = "<validityStatusExtended>closed</validityStatusExtended>"
    status = f"<validityExtension>{status}</validityExtension>"
    extended = situations(situation("A", extension=number, validity=status))
    assert listed(extended, schema(name)) == listed(situations(situation("A")), schema(name))


def test_the_verdict_on_every_real_sample_is_that_of_plain_xsd_validation():
    official = schema()
    for path in reference.path("samples").glob("*.xml"):
        if any(odd in path.name for odd in ("malformed", "wrapped", "tipi", "ntis-vms-4")):
            continue  # these have no d2LogicalModel for a plain validator to start from
        data = path.read_bytes()
        assert any(official.findings(data)) == bool(reference.findings(data)), path.name


@pytest.mark.parametrize(
    ("sample", "national"),
    [
        ("gb-ntis-elaborateddata-1.xml", "gb-DATEX_II_2_0_NTIS_Extensions_R2.5_v7.xsd"),
        ("no-npra-predefinedlocations-1.xml", "no-DATEXIISchema_2_2_0.xsd"),
    ],
)
async def test_a_national_xsd_admits_what_the_official_one_refuses(rig, sample, national):
    for name, status in ((reference.OFFICIAL_XSD, 400), (f"schemas/national/{national}", 200)):
        supplier = await rig.supplier(schema=str(reference.path(name)), validation="strict")
        answer = await supplier.admin("POST", "/api/v1/publications", reference.sample(sample))
        assert answer.status == status, answer.json


@pytest.mark.parametrize(
    ("level", "response"), [("warn", "acknowledge"), ("strict", "requestDenied")]
)
async def test_both_levels_at_the_client(rig, log, level, response):
    client = await rig.client(
        A14, schema=str(reference.path(reference.OFFICIAL_XSD)), validation=level
    )
    await client.push(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))
    invalid = situation("A").replace(">certain<", ">certo<")
    answer = await client.push(situations(invalid, exchange="<deliveryBreak>false</deliveryBreak>"))
    assert inspect.exchange(answer.body)["response"] == response
    assert any("'certo' is not allowed" in str(entry) for entry in log)


async def test_the_command_checks_every_file_and_exits_1_on_findings(tmp_path):
    (tmp_path / "good.xml.gz").write_bytes(gzip.compress(situations(situation("A"))))
    (tmp_path / "bad.xml").write_bytes(situations(situation("A", time="ieri")))
    good = await datex("validate", "good.xml.gz", cwd=tmp_path, fresh=True)
    assert (good.code, good.out.startswith("good.xml.gz: readable")) == (0, True)
    mixed = await datex("validate", "bad.xml", "absent.xml", "good.xml.gz", cwd=tmp_path)
    assert mixed.code == 1
    assert mixed.out.splitlines()[:3] == [
        "bad.xml:5: situationRecordVersionTime is 'ieri', which is not a time such as "
        "2026-03-01T08:30:00+01:00",
        f"    at {PAYLOAD}/situation/situationRecord/situationRecordVersionTime",
        "absent.xml: cannot be read: No such file or directory",
    ]


def test_readings_checked_one_at_a_time_have_their_own_lines_and_paths(monkeypatch):
    monkeypatch.setattr("datex_codec.xml.parsing._CHUNK", 2000)
    path = reference.path(reference.OFFICIAL_XSD)
    schema = Schema(path.read_bytes(), path)
    sites = [build.measurement(str(n), "veloce" if n in (0, 1, 30, 59) else n) for n in range(60)]
    data = build.measurements(*sites).replace(b">real<", b">vero<")
    whole = reference.schema()
    whole.validate(reference.model_of(data))
    found = list(schema.findings(data))
    assert [each.line for each in found] == [entry.line for entry in whole.error_log]
    assert [each.path.split("/")[3] for each in found] == [
        "headerInformation",
        *(f"siteMeasurements{index}" for index in ("", "[2]", "[31]", "[60]")),
    ]
    assert list(map(str, schema.first_findings(data, None, USUAL, 3))) == list(map(str, found[:3]))
    all_bad = data.replace(b"<speed>", b"<speed>x")
    assert len(schema.first_findings(all_bad, None, USUAL._replace(elements=200), 20)) == 20


async def test_an_unknown_name_is_a_warning_and_with_an_xsd_one_finding(tmp_path):
    (tmp_path / "a.xml").write_bytes(situations(situation("A").replace(">certain<", ">Certain<")))
    plain = await datex("validate", "a.xml", cwd=tmp_path)
    assert plain.code == 0
    assert plain.out.splitlines()[0] == (
        "a.xml:5: warning: situation 'A': probabilityOfOccurrence has the unknown value 'Certain';"
        " did you mean 'certain'?"
    )
    xsd = str(reference.path(reference.OFFICIAL_XSD))
    checked = await datex("validate", "a.xml", "--schema", xsd, cwd=tmp_path)
    assert (checked.code, checked.out.count("'Certain'")) == (1, 1)
    assert checked.out.splitlines()[0].endswith("; did you mean 'certain'?")


@pytest.mark.parametrize(
    ("wrong", "right"), [("accidentTipe", "accidentType"), ('"Acident"', '"Accident"')]
)
def test_an_xsd_finding_suggests_the_nearest_element_or_type(wrong, right):
    found = listed(situations(situation("A").replace(right, wrong)), schema())
    suggestions = [cause.partition("; did you mean ")[2] for _, _, cause in found]
    assert list(filter(None, suggestions)) == [repr(right.strip('"')) + "?"]
