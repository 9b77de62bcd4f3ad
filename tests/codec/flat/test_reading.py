import gzip
import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from datex_codec.flat import reading
from datex_codec.flat.parsing import columns
from datex_codec.flat.rows import EventRow, GivenPlace, RowKind, Rows
from datex_codec.xml.errors import DocumentError
from tests.support.reference import ROOT

ROME = ZoneInfo("Europe/Rome")
EXAMPLES = ROOT / "examples"
HEADER = "id;type;road;km"
EVENT = {"id": "a", "type": "accident", "road": "A1", "km": 134.6}
SIGN = {"id": "p", "road": "A1", "km": 3}
READING = {"site": "s", "time": "2026-03-25T08:30", "road": "A1", "km": 3, "speed": 80}


def read(given, kind=None, charset=None):
    given = given if isinstance(given, str | bytes) else json.dumps(given)
    return reading.read(given.encode() if isinstance(given, str) else given, kind, ROME, charset)


def refusal(given, kind=None, charset=None):
    with pytest.raises(DocumentError) as caught:
        read(given, kind, charset)
    return str(caught.value)


def sheet(row):
    return ";".join(row) + "\r\n" + ";".join(map(str, row.values())) + "\r\n"


@pytest.mark.parametrize("kind", RowKind)
def test_the_examples_are_test_data_with_coordinates_and_alike_in_both_formats(kind):
    rows = read((EXAMPLES / f"{kind}.json").read_bytes())
    assert (rows.kind, rows.warnings) == (kind, ())
    assert rows == read((EXAMPLES / f"{kind}.csv").read_bytes())
    assert {(r.status, bool(r.place.latitude)) for r in getattr(rows, kind)} == {("test", True)}


EXCEL = (EXAMPLES / "eventi-excel.csv").read_bytes().decode("cp1252")


@pytest.mark.parametrize(
    "data",
    [
        *(EXCEL.encode(each) for each in ("cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        EXCEL.replace(";", "\t").encode("utf-16"),
        EXCEL.replace("\r\n", "\r"),
        EXCEL.replace(";", " ; ").replace("Prova: ", "Prova:\xa0"),
        "sep=;\r\n" + EXCEL + "\x1a",
        re.sub(r"(?m)^(?=.)", ";", EXCEL),
        re.sub(r"[^;\r\n]+", r'"\g<0>"', EXCEL).replace("Corsie chiuse", "CORSIE\nCHIUSE"),
        EXCEL.replace("EXAMPLE-1", '="EXAMPLE-1"').replace("Gravità", "GRAVITA'"),
        "[Bozza]\n# a comment\n" + EXCEL + "# another\n",
    ],
    ids=range(13),
)
def test_what_excel_saves_reads_as_clean_json_does(data):
    assert read(data) == read((EXAMPLES / "events.json").read_bytes())


@pytest.mark.parametrize(
    "given",
    [
        EVENT,
        [EVENT | {"km": "134,6", "text": None}],
        {"eventi": [EVENT]},
        {"data": [EVENT]},
        EVENT | {"text": float("nan"), "towards": "n.d.", "delay": float("nan")},
        EVENT | {"data fine": "-", "ora fine": "-", "towards": "NaN"},
        {"id": "a", "Tipo": "INCIDENTE", "place": {"road": "A1", "km": "km 134+600"}},
        json.dumps(EVENT).encode("utf-16"),
        json.dumps(EVENT).encode("utf-8-sig"),
        'id,type,road,km\na,accident,A1,"134,6"',
    ],
)
def test_the_forms_of_one_event(given):
    event = EventRow("a", "accident", GivenPlace("A1", 134.6))
    assert read(given) == Rows(RowKind.EVENTS, (event,))


@pytest.mark.parametrize(
    ("column", "cell", "field", "value"),
    [
        ("id", "007", "id", "007"),
        ("id", "# 7", "id", "# 7"),
        ("coda", "1500", "queue_length", 1500),
        ("coda", "1.500,00", "queue_length", 1500),
        ("coda", "1\xa0500 m", "queue_length", 1500),
        ("coda", "1,1 km", "queue_length", 1100),
        ("coda_km", "2", "queue_length", 2000),
        ("Ritardo [minuti]", "1,5", "delay", 90),
        ("ritardo", "n.d.", "delay", None),
        ("testo", "NULL", "text", None),
        ("testo", "-", "text", None),
        ("fine", "31/12/9999 00:00", "end", None),
        ("fine", "9999-12-31T23:59:59Z", "end", None),
        ("testo", '"a;""b""\r\n\r\nc"', "text", 'a;"b"\n\nc'),
        ("testo", 'tubo da 3"', "text", 'tubo da 3"'),
        ("terminato", "Sì", "ended", True),
        ("terminato", "FALSO", "ended", False),
        ("gravità", "Massima", "severity", "highest"),
    ],
)
def test_a_cell_of_an_event(column, cell, field, value):
    rows = read(sheet(EVENT | {column: cell}))
    assert (getattr(rows.events[0], field), rows.warnings) == (value, ())


@pytest.mark.parametrize(
    ("cells", "time"),
    [
        ({"inizio": "03/04/2026 8.30"}, "2026-04-03T08:30+02:00"),
        ({"inizio": "3.2.2026 08:30:15"}, "2026-02-03T08:30:15+01:00"),
        ({"inizio": "03/02/26 24:00"}, "2026-02-04T00:00+01:00"),
        ({"inizio": "03-feb-26"}, "2026-02-03T00:00+01:00"),
        ({"inizio": "2026-10-25 02:30:00.5+01"}, "2026-10-25T01:30:00.5Z"),
        ({"inizio": "2026-02-03 12:30 AM"}, "2026-02-03T00:30+01:00"),
        ({"Inizio (UTC+0)": "21/07/2026 08:00"}, "2026-07-21T08:00Z"),
        ({"Inizio GMT-3:30": "21/07/2026 08:00"}, "2026-07-21T08:00-03:30"),
        ({"Inizio (ora locale)": "21/07/2026 08:00"}, "2026-07-21T08:00+02:00"),
        ({"start date": "21/07/2026 00:00", "start time": "08:30"}, "2026-07-21T08:30+02:00"),
        ({"inizio (UTC)": "29/03/2026 02:30"}, "2026-03-29T02:30Z"),
        ({"ora inizio": "8:30", "data inizio": "03/02/2026"}, "2026-02-03T08:30+01:00"),
    ],
)
def test_times(cells, time):
    rows = read(sheet(EVENT | cells))
    assert (rows.events[0].start, rows.warnings) == (datetime.fromisoformat(time), ())


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ({"start": "25/10/2026 02:30"}, "the first, 2026-10-25T02:30:00+02:00"),
        (
            {"start": "03/04/2026 08:00"},
            "key start: '03/04/2026 08:00' was read with the day first",
        ),
        ({"end": "2026-04-03"}, "taken as the end of that day"),
        ({"queue_length": 2}, "2 was taken as metres"),
        ({"operatore": "Rossi"}, "'operatore' is not a column of events"),
        ({"text": "ForlÃ¬"}, "looks garbled"),
        ({"latitude": -44, "longitude": 11}, "outside Europe"),
    ],
)
def test_a_doubt_gives_one_warning(cells, warning):
    (given,) = read(json.dumps(EVENT | cells, ensure_ascii=False)).warnings
    assert warning in given


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        (
            {"type": "incidnete"},
            "column type: 'incidnete' is not a type of event; did you mean 'in",
        ),
        ({"type": ""}, "column type: it is empty"),
        ({"id": "1,23E+15"}, "a spreadsheet has rounded"),
        ({"coda": "1.234"}, "could mean 1234 or 1.234"),
        ({"coda": "1,234"}, "could mean 1234 or 1.234"),
        ({"coda": "2,5"}, "not a whole number of metres"),
        ({"coda (miglia)": "2"}, "is in 'miglia'"),
        ({"delay": "inf"}, "not a number of seconds"),
        ({"inizio (EST)": "21/07/2026 08:00"}, "zone is unknown"),
        ({"inizio (UTC+99)": "21/07/2026 08:00"}, "zone is unknown"),
        ({"type": "Uscita chiusa"}, "use one such as"),
        ({"type": "Entrata chiusa"}, "use one such as"),
        ({"type": "strada chisa"}, "did you mean 'strada chiusa'?"),
        ({"delay": "1e999"}, "not a number of seconds"),
        ({"km": "-1"}, "from 0 to 2000"),
        ({"km": "134600"}, "from 0 to 2000"),
        ({"km": ""}, "there is no place"),
        ({"road": ""}, "a km needs its road"),
        ({"lat": "44"}, "a latitude needs its longitude"),
        ({"lat": "11", "lon": "44"}, "the wrong way round"),
        ({"lat": "0", "lon": "0"}, "equator"),
        ({"lat": "44.262.500", "lon": "11"}, "from -90 to 90"),
        ({"start": "03/25/2026 08:00"}, "the month first"),
        ({"start": "3/4/2026 8:00 PM"}, "the month first"),
        ({"start": "29/03/2026 02:30"}, "skipped when summer time starts; did you mean 03:30?"),
        ({"start": "30/02/2026 08:00"}, "does not exist"),
        ({"start": "46106,35"}, "is not a date and time"),
        ({"start": "31/12/9999"}, "the year 9999"),
        ({"start": "2026-10-25T02:10+01:00", "end": "2026-10-25T02:50+02:00"}, "before the start"),
        ({"lanes_closed": 3, "lanes_total": 2}, "3 is more than all 2 lanes"),
        ({"severity": "altta"}, "did you mean 'alta'?"),
        ({"ended": "-1"}, "is not yes or no"),
        ({"text": "a\x00b"}, "U+0000"),
        ({"text": "#N/D"}, "a spreadsheet's error"),
        ({"text": "x" * 1025}, "1025 characters"),
        ({"text": '"a'}, "a quotation mark is not closed"),
        ({"text": "a;b"}, "it has 6 cells, but the header has 5"),
    ],
)
def test_a_bad_row_is_refused_with_one_fault(cells, fault):
    (line,) = refusal(sheet(EVENT | cells)).splitlines()
    assert line.startswith("row 2")
    assert fault in line


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf\r\n", "the file is empty"),
        (b"PK\x03\x04", "save it as CSV"),
        ("[]", "cannot tell whether"),
        ("id;tipo;righe\n", "cannot tell whether"),
        ("a;b\n1;2\n", "no row names the columns"),
        ("<d2LogicalModel/>", "this is XML"),
        ("tipo;km\n", "row 1: the header has no column id (or codice)"),
        (
            f"{HEADER};gravtà\n",
            "row 1: 'gravtà' is not a column of events; did you mean 'gravità'?",
        ),
        (f"{HEADER};strada\n", "'road' and 'strada' both give road"),
        (f"{HEADER};text\na;coda;A1;13", "the file is cut off"),
        (f'{HEADER};text\na;coda;A1;13;"one\ntw', "cut off"),
        ("id,type,road,km,text\na,coda,A1,1,\nb,coda,A1,1,5,\n", "row 3: it has 6 cells"),
        ([EVENT, EVENT], "object 2, key id: 'a' is also in object 1"),
        ([EVENT, 3], "object 2: it is not an object"),
        (json.dumps([EVENT])[:-1], "cut off"),
        ('{"id": "a", "id": "b", "ended": true}', "'id' and 'id' both give id"),
        ("[" * 100_000, "nested too deeply"),
        ({"events": [EVENT], "status": "test"}, "'status' is outside the list"),
        (EVENT | {"text": "\ud800"}, "U+D800"),
        (EVENT | {"km": float("inf")}, "'Infinity' is not a number"),
        (EVENT | {"km": True}, "cannot be true or false"),
        (EVENT | {"text": {"it": "a"}}, "a single value"),
        ([SIGN | {"lines": []}, SIGN | {"id": "q"}], "object 2, key lines: it is missing"),
        ([READING, READING], "the same time, lane and vehicle in object 1"),
        (SIGN | {"site": "s", "time": READING["time"]}, "needs a speed, a flow or an occupancy"),
        (READING | {"time": "2026-03-25"}, "no time of day"),
        (READING | {"occupancy": 101}, "from 0 to 100"),
        (f"{HEADER};data inizio;ora inizo\n", "did you mean 'ora inizio'?"),
        (f"{HEADER};tetso\n", "did you mean 'testo'?"),
        (READING | {"lane": 0}, "is not a lane"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_bad_file_is_refused(given, fault):
    assert fault in refusal(given)


def test_rows_are_numbered_as_excel_shows_them_and_faults_are_bounded():
    top = f'sep=;\n"A\ntitle"\n\n{HEADER};text\na;coda;A1;1;"one\ntwo"\n\n'
    lines = refusal(top + "".join(f"{n};coda;A1;x;\n" for n in range(50))).splitlines()
    assert [each.split(",")[0] for each in lines[:-1]] == [f"row {n}" for n in range(6, 16)]
    assert lines[-1] == "there are more faults after these"


def test_a_short_row_is_padded_with_a_warning_and_warnings_are_bounded():
    rows = read(f"{HEADER};text\n" + "".join(f"{n};coda;A1;1\n" for n in range(50)))
    assert (len(rows.events), rows.warnings[20:]) == (50, ("there are 30 more warnings",))


def test_a_row_with_only_a_remark_is_empty():
    rows = read(f"{HEADER};note\na;coda;A1;1;\n;;;;checked\n")
    assert (len(rows.events), len(rows.warnings)) == (1, 1)


def test_the_kind():
    assert read(HEADER) == read("[]", RowKind.EVENTS) == Rows(RowKind.EVENTS)
    assert read({"signs": []}) == Rows(RowKind.SIGNS)
    assert read({"id": 7, "ended": True}).events == (EventRow("7", None, GivenPlace(), ended=True),)
    assert refusal(EVENT, RowKind.SIGNS) == "these are the columns of events, not of signs"
    assert refusal({"signs": []}, RowKind.EVENTS) == "this is a list of signs, not of events"


@pytest.mark.parametrize(
    "given",
    [
        SIGN | {"lines": ["UNO", None, " 3", ""]},
        SIGN | {"lines": "UNO | | 3"},
        sheet(SIGN | {"messaggio": '"UNO\n\n3"'}),
        sheet(SIGN | {"Riga 3": 3, "Riga 1": "UNO", "Riga 4": ""}),
    ],
)
def test_the_lines_of_a_sign(given):
    assert read(given).signs[0].lines == ("UNO", "", "3")


@pytest.mark.parametrize(
    ("lane", "vehicle", "values"),
    [
        (2, "Mezzi pesanti", ("lane2", "lorry")),
        ("corsia di emergenza", "leggeri", ("hardShoulder", "carOrLightVehicle")),
        ("LANE1", "anyVehicle", ("lane1", "anyVehicle")),
    ],
)
def test_lanes_and_vehicles(lane, vehicle, values):
    (row,) = read(READING | {"corsia": lane, "veicolo": vehicle}).readings
    assert (row.lane, row.vehicle) == values


def test_a_declared_charset_counts_unless_the_file_is_unicode():
    text = sheet(EVENT | {"text": "città"})
    for encoding, charset in [("cp850", "IBM850"), ("utf-8", "latin1"), ("cp1252", "utf-8")]:
        assert read(text.encode(encoding), charset=charset).events[0].text == "città"
    assert "looks garbled" in read(text.encode("cp850")).warnings[0]
    assert "charset 'hex' is unknown" in refusal(text.encode("cp850"), charset="hex")


def test_is_flat():
    assert all(map(reading.is_flat, [b" {}", b"id;tipo", "[]".encode("utf-16")]))
    others = [b"", b"\n<a/>", gzip.compress(b"[]")]
    others += ["<a/>".encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")]
    assert not any(map(reading.is_flat, others))


@pytest.mark.parametrize("kind", RowKind)
def test_the_manual_lists_every_column_with_names_that_are_read(kind):
    page = (ROOT / "docs" / "feeding.md").read_text("utf-8")
    own, common = (page.split(f"### {h}")[1].split("\n#")[0] for h in (kind.title(), "Every kind"))
    listed = dict(re.findall(r"^\| `(\w+)` \| (.+?) \|", own + common, re.MULTILINE))
    assert listed.keys() == columns.NAMES[kind].keys()
    for field, names in listed.items():
        assert {columns.find(n, kind).field for n in re.findall("`(.+?)`", names)} == {field}
    for example in re.findall(r"```json\n(.*?)```", own, re.DOTALL):
        assert read(example).kind == kind


def test_only_the_id_of_an_ended_row_is_read():
    row = {"id": "a", "ended": True, "type": "annullato", "km": 5, "start": "x"}
    assert read(row).events == (EventRow("a", None, GivenPlace(), ended=True),)


def test_ordinary_extra_columns_are_left_out():
    names = [
        "Regione",
        "Sezione",
        "version",
        "uid",
        "gid",
        "type_id",
        "road_id",
        "text_en",
        "Stato_evento",
        "roads",
    ]
    assert len(read(EVENT | dict.fromkeys(names, "1")).warnings) == len(names)


def test_a_list_is_unwrapped_unless_it_is_in_a_row_or_a_report_of_an_error():
    assert read({"data": [EVENT], "count": 1}).events == read(EVENT).events
    assert read(EVENT | {"photos": [{"id": 1}]}).events == read(EVENT).events
    assert read({"data": [], "count": 0}, RowKind.EVENTS).events == ()
    for failed in ({"data": [], "error": "timeout"}, {"errors": []}):
        assert "key id: it is missing" in refusal(failed, RowKind.EVENTS)


def test_a_dead_detector_does_not_refuse_the_other_readings():
    given = [{"speed": None}, {"speed": -1, "flow": 0}, {"flow": 1260.5}]
    rows = read([READING | each | {"lane": n} for n, each in enumerate(given, 1)])
    assert [(r.speed, r.flow) for r in rows.readings] == [(None, None), (None, 0), (80, 1261)]
    assert len(rows.warnings) == 2
