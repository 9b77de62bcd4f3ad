from zoneinfo import ZoneInfo

import pytest

from datex_codec.wire import reader
from datex_codec.wire.soap import Soap
from datex_codec.xml.errors import DocumentError
from tests.support import build, reference
from tests.support.build import record, situation, situations

GOOD = situations(situation("A"), situation("B", text="Più code: 2 € d’attesa"))  # noqa: RUF001
TEXT = GOOD.decode()
MODEL = TEXT.partition("\n")[2]


def items(data, **options):
    return reader.read(data, **options).payload.items


def declared(encoding):
    return TEXT.replace("UTF-8", encoding)


@pytest.mark.parametrize(
    ("data", "charset"),
    [
        (b"\xef\xbb\xbf" + GOOD, None),
        (declared("UTF-16").encode("utf-16"), None),
        (declared("UTF-16").encode("utf-16-be"), None),
        (declared("UTF-16").encode(), None),
        (declared("windows-1252").encode("cp1252"), None),
        (declared("ISO-8859-1").encode("cp1252"), "utf-8"),
        (MODEL.encode("cp1252"), "windows-1252"),
        (GOOD, "iso-8859-1"),
        (b"\r\n\r\n" + GOOD, None),
        (b"\n\xef\xbb\xbf" + GOOD, "binary"),
        (GOOD, "binary"),
        (f"<call><d2LogicalModel>{MODEL}</d2LogicalModel></call>".encode(), None),
        (f'<call modelBaseVersion="2">{MODEL}</call>'.encode(), None),
        (f"<call><![CDATA[\ufeff{TEXT}]]></call>".encode(), None),
        (GOOD.replace(b"><", b">\r\n  <"), None),
        (GOOD.replace(b"<situation ", b"<!-- nota --><?app x?><situation "), None),
        (GOOD.replace(b">Incidente a", b"><![CDATA[Incidente]]> a"), None),
        (GOOD.replace(b'id="A" version="1"', b'version="1" id="A"'), None),
        (f'<v:call xmlns:v="urn:example:vendor">{MODEL}</v:call>'.encode(), None),
        (f'<Envelope xmlns="{Soap.V1_2.value}"><Body>{MODEL}</Body></Envelope>'.encode(), None),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_the_same_content_reads_the_same(data, charset):
    assert items(data, charset=charset) == items(GOOD)


def swap(old, new):
    assert old in TEXT
    return TEXT.replace(old, new).encode()


@pytest.mark.parametrize(
    ("data", "cause", "line"),
    [
        (b"", "the document is empty", None),
        (b'{"situations": []}', "not well-formed XML", 1),
        (GOOD[:-200], "the document is cut off", 6),
        (b"\n\n" + GOOD[:-200], "the document is cut off", 8),
        (GOOD + b"<more/>", "not well-formed XML", 7),
        (swap("Più", "A & B"), "not well-formed XML", 6),
        (swap("Più", "&agrave;"), "Entity 'agrave' not defined", 6),
        (swap("Più", "<x:b/>"), "prefix x on b is not defined", 6),
        (TEXT.encode("cp1252"), "not valid UTF-8", 5),
        (swap("UTF-8", "klingon"), "the encoding 'klingon' is unknown", 1),
        (swap("UTF-8", "zlib"), "the encoding 'zlib' is unknown", 1),
        (swap("?>\n", "?>\n<!-- c -->\n<!DOCTYPE d [<!ENTITY e 'x'>]>"), "DOCTYPE", 3),
        (f"<!DOCTYPE d>{MODEL}".encode("utf-16"), "DOCTYPE", 1),
        (swap("schema/2/2_0", "schema/1_0/1_0"), "DATEX II version 1", 2),
        (b'<payload xmlns="http://datex2.eu/schema/3/d2Payload"/>', "DATEX II version 3", 1),
        (b"<html/>", "the root element is html", 1),
        (f"<two>{MODEL}\n{MODEL}</two>".encode(), "more than one d2LogicalModel", 7),
        (swap(' id="B" ', " "), "situation has no id", 6),
        (swap('id="B-1"', 'id=" "'), "situationRecord has no id", 6),
        (swap('id="B"', f'id="{"B" * 3000}"'), "longer than 2000 bytes", 6),
        (situations('<situation id="A" version="1"/>'), "'A' has no situationRecord", 5),
        (situations(situation("A", time="DOMANI")), "situationRecordVersionTime is 'DOMANI'", 5),
        (situations(situation("A", end_time="2026-02-30T00:00:00Z")), "overallEndTime is", 5),
        (situations(situation("A", number="1e3")), "not a 64-bit whole number", 5),
        (situations(situation("A", number=2**63)), "not a 64-bit whole number", 5),
        (situations(situation("A", management=build.END.replace("true", "sì"))), "true or", 5),
        (swap('"SituationPublication"', '"TrafficViewPublication"'), "'TrafficViewPublication'", 4),
        (swap('xsi:type="SituationPublication"', ""), "has no xsi:type", 4),
        (swap('"Point"', '"gone:Point"'), "'gone:Point' is not declared", 5),
        (swap('<situation id="B"', '<situation xmlns="" id="B"'), "outside the DATEX II 2", 6),
        (swap("<payloadPublication", '<payloadPublication xmlns=""'), "outside the DATEX II 2", 4),
        (situations(build.vms_unit("S")), "vmsUnit is not expected here", 5),
        (build.signs("<vmsUnit/>"), "vmsUnit has no vmsUnitTableReference", 5),
        (Soap.V1_1.fault("a < b", ours=True), "SOAP fault: a < b", None),
        (Soap.V1_2.fault("a < b", ours=False), "SOAP fault: a < b", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_cause_and_the_line(data, cause, line):
    with pytest.raises(DocumentError) as refusal:
        reader.read(data)
    assert cause in refusal.value.cause
    assert refusal.value.line == line


def test_no_prefix_of_a_document_is_accepted():
    for end in range(0, len(GOOD), 7):
        with pytest.raises(DocumentError):
            reader.read(GOOD[:end])


@pytest.mark.parametrize(
    ("time", "seconds"),
    [
        ("1970-01-01T01:00:00Z", 3600),
        ("1970-01-01T01:00:00", 0),
        (" 1970-01-01T02:00:00.500000999+01:00 ", 3600.5),
        ("1970-01-01T24:00:00Z", 86400),
    ],
)
def test_times(time, seconds):
    (item,) = items(situations(situation("A", time=time)), zone=ZoneInfo("Europe/Rome"))
    assert item.records[0].mark.time == seconds * 10**6
    assert time.encode() in item.xml()


def test_versions_in_one_document_come_oldest_first():
    by_number = items(situations(*(situation("A", version) for version in (10, 2, 9))))
    assert [item.version for item in by_number] == ["2", "9", "10"]
    late, early = "2026-03-01T08:00:00Z", "2026-03-01T08:30:00+01:00"
    by_time = items(situations(situation("A", "a", time=late), situation("A", "b", time=early)))
    assert [item.version for item in by_time] == ["b", "a"]


def test_a_repeated_record_keeps_its_newest_version_and_loses_no_content():
    twins = [record("R", 2, text="nord"), record("R", 2, text="sud")]
    (item,) = items(situations(situation("A", 1, [*twins, record("R", 1, text="old"), twins[0]])))
    assert [item.xml().count(text) for text in (b"nord", b"sud", b">old")] == [1, 1, 0]


@pytest.mark.parametrize(
    ("data", "part", "ids"),
    [
        (build.signs(build.vms_unit("1"), build.vms_unit("1", table="B")), "", ["PMV/1", "B/1"]),
        (
            build.signs(build.vms_unit("b/c", table="a"), build.vms_unit("c", table="a/b")),
            "",
            ["a/b%2Fc", "a%2Fb/c"],
        ),
        (build.sign_tables(build.vms_table("T")), "", ["T"]),
        (build.site_tables(build.site_table("T")), "", ["T"]),
        (build.sections(build.section("L")), "", ["L"]),
        (build.measurements(*map(build.measurement, "121"), table="T"), "T", ["T/1", "T/2"]),
        (
            build.travel_times(
                build.travel_time("L"),
                build.travel_time("L", forecast="<forecast>false</forecast>"),
                defaults="<forecastDefault>1</forecastDefault>",
            ),
            "",
            ["TravelTimeData/L/forecast", "TravelTimeData/L"],
        ),
        (build.travel_times("<elaboratedData/>", "<elaboratedData/>"), "", ["/"]),
        (build.generic("Parcheggi"), "Parcheggi", ["Parcheggi/{urn:example:parking}area"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_identities(data, part, ids):
    reference.assert_valid(data)
    payload = reader.read(data).payload
    assert (payload.part, [item.id for item in payload.items]) == (part, ids)
