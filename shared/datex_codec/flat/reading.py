"""Reads JSON or CSV into rows, and checks that each row makes sense."""

import re
from collections.abc import Callable, Hashable, Iterator
from datetime import tzinfo
from typing import Literal, TypeVar

from datex_codec.flat.parsing import columns, files, values
from datex_codec.flat.parsing.cells import Cells, Layout, layout
from datex_codec.flat.parsing.findings import Findings, quoted
from datex_codec.flat.rows import EventRow, GivenPlace, ReadingRow, RowKind, Rows, SignRow
from datex_codec.geo import plausibility
from datex_codec.xml.errors import DocumentError

R = TypeVar("R", EventRow, SignRow, ReadingRow)

# White space and byte-order marks, in any encoding.
_LEADING = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*")
_NEEDED = {
    RowKind.EVENTS: ("id",),
    RowKind.SIGNS: ("id", "lines"),
    RowKind.READINGS: ("site", "time"),
}
_QUANTITIES = ("speed", "flow", "occupancy")
_SHORTEST_QUEUE = 10  # metres; a smaller number was probably meant as km
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


class EmptyListError(DocumentError):
    """The file is a list with nothing in it to tell its kind."""


def is_flat(data: bytes) -> bool:
    """Whether it is for `read`: it has content, and is neither XML nor gzip."""
    leading = _LEADING.match(data)
    start = leading.end() if leading else 0
    return data[start : start + 1] not in (b"", b"<") and not data.startswith(b"\x1f\x8b")


def kind_of(data: bytes) -> RowKind:
    """What its columns say that it holds. Raises `DocumentError`."""
    return _kind(files.read(data, None, Findings()), None)


def kinds_named(file_name: str) -> set[RowKind]:
    """By the words of a name such as `A14_eventi-2.json` or `ExportPMV.json`."""
    words = (each.lower() for each in _WORD.findall(file_name))
    return {files.KINDS[each] for each in words if each in files.KINDS}


def is_only_header(data: bytes) -> bool:
    """Whether it is CSV with a header, and with no row of data below that."""
    findings = Findings()
    try:
        file = files.read(data, None, findings)
        return bool(file.header) and not any(file.records) and not findings.count
    except DocumentError:
        return False


def read(data: bytes, kind: RowKind | None, zone: tzinfo, charset: str | None = None) -> Rows:
    """A time with no offset is in `zone`. Raises `DocumentError`, with a line for each fault."""
    findings = Findings()
    file = files.read(data, charset, findings)
    kind = _kind(file, kind)
    cells = _cells(file, kind, zone, findings)
    events = _rows(cells, _event, "id") if kind is RowKind.EVENTS else ()
    signs = _rows(cells, _sign, "id") if kind is RowKind.SIGNS else ()
    readings = _rows(cells, _reading, "site") if kind is RowKind.READINGS else ()
    named = (columns.find(name, kind) for name in file.names)
    if readings and not any(each and each.field in _QUANTITIES for each in named):
        findings.fault(readings[0].origin, "a reading needs a speed, a flow or an occupancy")
    findings.refuse_if_faulty()
    return Rows(kind, events, signs, readings, findings.warnings)


def _kind(file: files.File, given: RowKind | None) -> RowKind:
    if given and file.kind and given != file.kind:
        raise DocumentError(f"this is a list of {file.kind}, not of {given}")
    if not (given or file.kind or file.header or file.records):
        raise EmptyListError(
            "cannot tell whether an empty list is of events, signs or readings: write"
            ' {"events": []}, {"signs": []} or {"readings": []}'
        )
    return columns.choose_kind(file.names, given or file.kind)


def _cells(file: files.File, kind: RowKind, zone: tzinfo, findings: Findings) -> Iterator[Cells]:
    layouts: dict[tuple[str, ...], Layout] = {}

    def lay_out(names: tuple[str, ...], where: str) -> Layout:
        if names not in layouts:
            known = findings.count
            layouts[names] = layout(columns.resolve(names, kind, where, findings))
            # Every value under a misspelt name would be reported as missing.
            if findings.count > known:
                findings.refuse_if_faulty()
        return layouts[names]

    if file.header:
        for field in _NEEDED[kind]:
            if field not in lay_out(file.names, file.header):
                italian = columns.NAMES[kind][field].partition(",")[0]
                findings.fault(file.header, f"the header has no column {field} (or {italian})")
        findings.refuse_if_faulty()
    doubtful, is_day_first = None, file.has_semicolons
    for record in file.records:
        cells = Cells(record, lay_out(record.names, record.origin), zone, findings)
        yield cells
        for date, could_be_month_first in cells.dates:
            doubtful = doubtful or date
            is_day_first = is_day_first or not could_be_month_first
    if doubtful and not is_day_first:
        findings.warn(f"{doubtful} was read with the day first, as all such dates are")


def _rows(records: Iterator[Cells], make: Callable[[Cells], R | None], key: str) -> tuple[R, ...]:
    found: dict[Hashable, R] = {}
    rows: list[R] = []
    for cells in records:
        if (row := make(cells)) is None:
            continue
        rows.append(row)
        identities: list[Hashable]
        if isinstance(row, ReadingRow):
            # Rows that give different quantities for one lane are merged when they are written.
            given = [each for each in _QUANTITIES if getattr(row, each) is not None]
            identities = [(row.site, row.time, row.lane, row.vehicle, each) for each in given]
            repeated = f"{quoted(row.site)} has the same time, lane and vehicle"
        else:
            identities, repeated = [row.id], f"{quoted(row.id)} is also"
        firsts = [found.setdefault(each, row) for each in identities]
        if first := next((each for each in firsts if each is not row), None):
            cells.fault(key, f"{repeated} in {first.origin}")
    return tuple(rows)


def _event(cells: Cells) -> EventRow | None:
    id = cells.text("id", values.identifier)
    cells.need("id", id)
    if cells.value("ended", values.BOOLEAN.read):
        return EventRow(id, None, GivenPlace(), ended=True, origin=cells.origin) if id else None
    is_active = cells.is_sound("ended")
    type = cells.text("type", values.event_type)
    if is_active:
        cells.need("type", type)
    row = EventRow(
        id or "",
        type,
        _place(cells, is_needed=is_active),
        cells.value("text", values.text),
        cells.time("start"),
        cells.time("end"),
        cells.value("severity", values.SEVERITY.read),
        cells.count("lanes_closed", values.LANES_CLOSED),
        cells.count("lanes_total", values.LANES_TOTAL),
        cells.count("queue_length", values.QUEUE_LENGTH),
        cells.number("delay", values.DELAY.read),
        _status(cells),
        origin=cells.origin,
    )
    if row.start and row.end and row.end < row.start:
        end, start = (f"{each:%d/%m/%Y %H:%M:%S}" for each in (row.end, row.start))
        cells.fault("end", f"{end} is before the start, {start}")
    if row.lanes_closed and row.lanes_total and row.lanes_closed > row.lanes_total:
        cells.fault("lanes_closed", f"{row.lanes_closed} is more than all {row.lanes_total} lanes")
    if row.queue_length and row.queue_length < _SHORTEST_QUEUE:
        length = row.queue_length
        cells.warn("queue_length", f"{length} was taken as metres; for km, write '{length} km'")
    return row if id else None


def _sign(cells: Cells) -> SignRow | None:
    id = cells.text("id", values.identifier)
    cells.need("id", id)
    working = cells.value("working", values.BOOLEAN.read) is not False
    if working and not cells.has_column("lines"):
        cells.fault("lines", "it is missing; for a blank sign, give []")
    row = SignRow(id or "", cells.lines(), _place(cells), working, _status(cells), cells.origin)
    return row if id else None


def _reading(cells: Cells) -> ReadingRow | None:
    site = cells.text("site", values.identifier)
    cells.need("site", site)
    time = cells.time("time")
    cells.need("time", time)
    place, status = _place(cells), _status(cells)
    lane = cells.value("lane", values.LANE.read)
    vehicle = cells.value("vehicle", values.VEHICLE.read)
    speed = cells.measured("speed", values.SPEED)
    counted = cells.measured("flow", values.FLOW)
    flow = None if counted is None else int(counted)
    occupancy = cells.measured("occupancy", values.OCCUPANCY)
    if (speed, flow, occupancy) == (None,) * 3:
        cells.warn("site", f"{quoted(site or '')} has no speed, flow or occupancy here")
    if not (site and time and cells.is_sound("lane", "vehicle")):
        return None
    return ReadingRow(
        site, time, place, lane, vehicle, speed, flow, occupancy, status, cells.origin
    )


def _status(cells: Cells) -> Literal["real", "test"]:
    return "test" if cells.value("status", values.IS_TEST.read) else "real"


def _place(cells: Cells, *, is_needed: bool = True) -> GivenPlace:
    road = cells.value("road", values.name)
    km, km_end = cells.number("km", values.km), cells.number("km_end", values.km)
    towards = cells.value("towards", values.name)
    latitude = cells.number("latitude", values.LATITUDE.read)
    longitude = cells.number("longitude", values.LONGITUDE.read)
    place = GivenPlace(road, km, km_end, towards, latitude, longitude)
    if not cells.is_sound("road", "km", "km_end", "latitude", "longitude"):
        return place
    if km is not None and road is None:
        cells.fault("road", "a km needs its road")
    if km_end is not None and km is None:
        cells.fault("km", "a stretch that ends at a km needs the km at which it starts")
    if latitude is not None and longitude is not None:
        _check_position(cells, longitude, latitude)
    elif latitude is not None:
        cells.fault("longitude", "a latitude needs its longitude")
    elif longitude is not None:
        cells.fault("latitude", "a longitude needs its latitude")
    elif is_needed and km is None and km_end is None:
        cause = "there is no place; give a road and a km, or a latitude and a longitude"
        cells.fault("km" if road else "road", cause)
    return place


def _check_position(cells: Cells, longitude: float, latitude: float) -> None:
    if not latitude:
        cells.fault("latitude", "0 is on the equator; leave coordinates that are not known empty")
    elif plausibility.is_italy_exchanged((longitude, latitude)):
        cause = f"latitude and longitude are the wrong way round; did you mean {longitude}?"
        cells.fault("latitude", cause)
    elif not plausibility.may_be_in_europe((longitude, latitude)):
        cells.warn("latitude", f"{latitude}, {longitude} is outside Europe")
