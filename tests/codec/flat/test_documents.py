"""The DATEX that is written for rows, with no node."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from lxml import etree

from datex_cli.tools.event_types import in_profile
from datex_codec.content import validity
from datex_codec.flat import documents, event_types, location
from datex_codec.flat.rows import EventRow, GivenPlace, ReadingRow, RowKind, Rows, SignRow
from datex_codec.geo.geography import NO_GEOGRAPHY
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import reader, spelling
from datex_codec.wire.exchange import Identity
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import local_name
from datex_codec.xml.values import microseconds
from tests.support import reference

NOW = datetime(2026, 3, 1, 8, tzinfo=UTC)
HOUR = timedelta(hours=1)
ITALIAN = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"
POINT = GivenPlace(latitude=44.5, longitude=11.3)
STRETCH = GivenPlace("A14", 20.5, 23, "Ancona", 44.5, 11.3)
AWKWARD = "<a href=\"x\">&amp; ]]> {0} 'è'\n</value>"
FULL = {
    "text": AWKWARD,
    "start": NOW + HOUR,
    "end": NOW + 2 * HOUR,
    "severity": "high",
    "lanes_closed": 3,
    "lanes_total": 3,
    "queue_length": 1500,
    "delay": 600.0,
    "status": "test",
}
SIGNS = (
    SignRow("P/1", ("CODA", "", AWKWARD), GivenPlace("A14", 20.5, None, "Ancona", 44.5, 11.3)),
    SignRow("P2", (), POINT, working=False, status="test"),
)
READINGS = (
    ReadingRow("S1", NOW, POINT, "lane1", "lorry", 81.5, 600, 12.0),
    ReadingRow("S1", NOW - HOUR, POINT, "lane2", speed=120.0),
    ReadingRow("S2", NOW, STRETCH, flow=0, status="test"),
    ReadingRow("S3", NOW, POINT),
)


def write(*rows):
    kind = {EventRow: "events", SignRow: "signs", ReadingRow: "readings"}[type(rows[0])]
    given = Rows(RowKind(kind), **{kind: rows})
    return documents.write(given, Identity("it", "IT-A14"), NO_GEOGRAPHY, NOW)


def tree(*rows):
    (document,), _ = write(*rows)
    return etree.fromstring(document)


def texts(root, name):
    return [each.text for each in root.iter(f"{{*}}{name}")]


def every(kinds):
    fewest = [EventRow(f"{each.value} 1", each.value, POINT) for each in kinds]
    return fewest + [EventRow(f"{each.value} 2", each.value, STRETCH, **FULL) for each in kinds]


def test_every_type_is_valid_with_all_fields_and_with_the_fewest():
    (document,), _ = write(*every(event_types.TYPES.values()))
    reference.assert_valid(document)
    items = reader.read(document).payload.items
    assert len(items) == 2 * len(event_types.TYPES)
    check = spelling.Check(STANDARD, spelling.Memo(), limit=20)
    check.feed(items)
    assert [str(each) for each in check.warnings()] == []


def test_every_type_that_the_italian_profile_has_passes_its_xsd():
    kinds = [event_types.TYPES[each] for each in sorted(in_profile(reference.path(ITALIAN)))]
    assert len(kinds) > 120
    reference.schema(ITALIAN).assertValid(tree(*every(kinds)))


@pytest.mark.parametrize("rows", [SIGNS, READINGS])
@pytest.mark.parametrize("schema", [reference.OFFICIAL_XSD, ITALIAN])
def test_signs_readings_and_their_tables_are_valid(rows, schema):
    for document in write(*rows)[0]:
        reference.schema(schema).assertValid(etree.fromstring(document))


@pytest.mark.parametrize("rows", [SIGNS, READINGS])
def test_the_table_comes_first_and_each_status_has_its_own_document(rows):
    table, *data = map(etree.fromstring, write(*rows)[0])
    assert [texts(each, "informationStatus") for each in data] == [["real"], ["test"]]
    defined = {(e.get("id"), e.get("version")) for e in table.iterfind(".//*[@id]")}
    referred = {(e.get("id"), e.get("version")) for d in data for e in d.iterfind(".//*[@id]")}
    assert referred == defined


def test_text_stays_text():
    root = tree(EventRow(AWKWARD, "fog", POINT, text=AWKWARD))
    assert root.find(".//{*}situation").get("id") == AWKWARD
    assert texts(root, "value") == [AWKWARD]
    lines = texts(etree.fromstring(write(SIGNS[0])[0][1]), "vmsTextLine")
    assert [each for each in lines if each] == ["CODA", AWKWARD]


@pytest.mark.parametrize(
    ("times", "status", "in_force"),
    [
        ({}, "active", [0, 1, 2]),
        ({"start": NOW - HOUR}, "active", [0, 1, 2]),
        ({"start": NOW + HOUR}, "definedByValidityTimeSpec", [1, 2]),
        ({"end": NOW + HOUR}, "definedByValidityTimeSpec", [0]),
        ({"start": NOW + HOUR, "end": NOW + 2 * HOUR}, "definedByValidityTimeSpec", [1]),
        ({"end": NOW - HOUR}, "definedByValidityTimeSpec", []),
    ],
)
def test_an_event_is_in_force_between_its_times(times, status, in_force):
    root = tree(EventRow("A", "roadworks", POINT, **times))
    assert texts(root, "validityStatus") == [status]
    assert texts(root, "startOfPeriod") == texts(root, "overallStartTime")
    assert texts(root, "endOfPeriod") == texts(root, "overallEndTime")
    assert all(texts(root, "overallStartTime")[0] <= end for end in texts(root, "overallEndTime"))
    read = validity.read(root.find(".//{*}situationRecord"), UTC)
    assert [n for n in range(3) if read.active_at(microseconds(NOW + n * HOUR))] == in_force


def test_a_queue_behind_another_event_is_a_second_record_with_that_cause():
    first, second = tree(EventRow("A", "accident", POINT, **FULL)).iter("{*}situationRecord")
    assert (texts(first, "queueLength"), texts(second, "queueLength")) == ([], ["1500"])
    assert second.find(".//{*}managedCause").get("id") == first.get("id") == "A-1"
    for kind, length in (("queuingTraffic", 900), ("accident", 0)):
        root = tree(EventRow("A", kind, POINT, queue_length=length))
        assert len(root.findall(".//{*}situationRecord")) == 1


def test_blocked_traffic_delays_and_lanes_are_written_as_the_profile_says():
    row = EventRow("A", "trafficBlocked", POINT, lanes_closed=1, lanes_total=3, delay=90.0)
    root = tree(row)
    assert texts(root, "abnormalTrafficType") == ["stationaryTraffic"]
    assert texts(root, "trafficFlowCharacteristics") == ["trafficBlocked"]
    assert {local_name(e): e.text for e in root.find(".//{*}impact").iter() if e.text} == {
        "numberOfLanesRestricted": "1",
        "numberOfOperationalLanes": "2",
        "originalNumberOfLanes": "3",
        "delayTimeValue": "90",
    }
    assert texts(root, "lane") == []
    assert texts(tree(replace(row, lanes_closed=3)), "lane") == ["allLanesCompleteCarriageway"]


def test_only_a_wrong_way_driver_is_extremely_urgent():
    root = tree(EventRow("A", "vehicleOnWrongCarriageway", POINT), EventRow("B", "fog", POINT))
    assert [texts(e, "urgency") for e in root.iter("{*}situation")] == [["extremelyUrgent"], []]


def test_what_is_dropped_or_doubted_is_a_warning():
    _, warnings = write(
        EventRow("A", "fog", POINT),
        EventRow("A", "rain", replace(POINT, km_end=3.0)),
        EventRow("B", None, GivenPlace(), ended=True),
        EventRow("C", "fog", POINT),
    )
    assert warnings.count(location.NO_TABLE) == 1
    for words in ("'A' is in one file twice", "event 'A': `km_end`", "event 'B' has ended"):
        assert words in json.dumps(warnings)


def test_of_two_readings_of_one_lane_the_later_is_written():
    rows = [ReadingRow("S", NOW - n * HOUR, POINT, speed=100.0 + n) for n in (1, 0, 2)]
    (_, data), warnings = write(*rows)
    assert texts(etree.fromstring(data), "speed") == ["100"]
    assert "older than another in the same file" in warnings[-1]


def test_a_site_cannot_be_both_real_and_a_test():
    first = ReadingRow("S", NOW, POINT, "lane1", speed=1.0, origin="row 2")
    with pytest.raises(DocumentError, match="row 3, column status: site 'S' is test here"):
        write(first, replace(first, lane="lane2", status="test", origin="row 3"))
