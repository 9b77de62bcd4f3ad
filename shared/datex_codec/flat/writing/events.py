"""The situation of an event, as the Italian profile has it, with its versions and times."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from datex_codec.content.impact import ALL_LANES
from datex_codec.flat import event_types
from datex_codec.flat.event_types import EventType
from datex_codec.flat.location import Location
from datex_codec.flat.rows import EventRow
from datex_codec.flat.writing import drafts, elements
from datex_codec.flat.writing.drafts import Draft, Known, Piece
from datex_codec.flat.writing.elements import leaf, parent, wrap
from datex_codec.model import versions
from datex_codec.model.items import ITEM
from datex_codec.model.revisions import Held
from datex_codec.xml import fragments, values
from datex_codec.xml.element_order import insert_child
from datex_codec.xml.names import d2

_QUEUE = event_types.TYPES["queuingTraffic"]
_WRONG_WAY = "vehicleOnWrongCarriageway"
_MILLISECOND = 1000


class _Stamp(NamedTuple):
    version: str
    created: int
    time: int


def draft(rows: Iterable[tuple[EventRow, Location | None]], known: Known) -> Draft:
    """An event that has ended has no location."""
    made = Draft({"": []})
    for row, location in rows:
        held = known.items.get(row.id)
        if location is None:
            made.endings.append(row.id)
        elif held and held.marks[ITEM].ended and _has_expired(row, known):
            made.unchanged += 1  # it would only begin again and end at once
        else:
            made.add("", Piece(_versioned(row, location, held, known), row.origin))
    return made


def _has_expired(row: EventRow, known: Known) -> bool:
    return versions.compare(_moment(row.end), known.expired_before) is versions.Age.OLDER


def _versioned(row: EventRow, location: Location, held: Held | None, known: Known) -> str:
    now = known.now // _MILLISECOND * _MILLISECOND
    if held is None:
        return _situation(row, location, _Stamp("1", now, now))
    created = _created(held, known)
    own = held.marks.get(_record_id(row, 1))
    if created and own and own.time and row.id not in known.stamped:
        xml = _situation(row, location, _Stamp(held.marks[ITEM].version, created, own.time))
        if drafts.is_held(held, xml):
            return xml
    marks = held.marks.values()
    version = drafts.version_after(mark.version for mark in marks)
    last = max(versions.trusted(mark.time, now) or 0 for mark in marks)
    stamp = _Stamp(str(version), created or now, max(now, last + _MILLISECOND))
    return _situation(row, location, stamp)


def _created(held: Held, known: Known) -> int | None:
    """None for a situation that is over."""
    found = (
        versions.trusted(values.known_instant(values.text(each), known.zone), known.now)
        for situation in fragments.parse(held.xml or b"")
        for each in situation.iterfind(d2("situationRecord", "situationRecordCreationTime"))
    )
    return min(filter(None, found), default=None)


def _record_id(row: EventRow, number: int) -> str:
    return f"{row.id}-{number}"


def _moment(time: datetime | None) -> int | None:
    return None if time is None else values.microseconds(time)


def _situation(row: EventRow, location: Location, stamp: _Stamp) -> str:
    kind = event_types.TYPES[row.type or ""]
    is_queue = kind.record == _QUEUE.record
    length = leaf("queueLength", row.queue_length)
    comment = row.text and wrap("generalPublicComment", elements.words("comment", row.text))
    own = [_with_lanes(row, location), _impact(row), comment or "", length * is_queue]
    records = _record(row, 1, kind, stamp, *own)
    if row.queue_length and not is_queue:
        first = _record_id(row, 1)
        cause = elements.reference("managedCause", "SituationRecord", first, stamp.version)
        because = wrap("cause", cause, {"xsi:type": "ManagedCause"})
        records += _record(row, 2, _QUEUE, stamp, _group(location), because, length)
    urgency = "extremelyUrgent" if kind.value == _WRONG_WAY else None
    header = elements.header_information(row.status, urgency)
    attributes = {"id": row.id, "version": stamp.version}
    return parent("situation", "Situation", header, records, attributes=attributes)


def _record(row: EventRow, number: int, kind: EventType, stamp: _Stamp, *own: str) -> str:
    return parent(
        "situationRecord",
        kind.record,
        elements.time("situationRecordCreationTime", stamp.created),
        elements.time("situationRecordVersionTime", stamp.time),
        leaf("probabilityOfOccurrence", "certain"),
        leaf("severity", row.severity),
        _validity(row, stamp.created),
        leaf(kind.element, kind.value),
        *[leaf(*each) for each in kind.besides],
        *own,
        attributes={
            "xsi:type": kind.record,
            "id": _record_id(row, number),
            "version": stamp.version,
        },
    )


def _validity(row: EventRow, created: int) -> str:
    """It does not depend on the present, or the same row would give another version later."""
    start, end = _moment(row.start), _moment(row.end)
    if start is None:
        start = created if end is None else min(created, end)
    # `active` overrides the times, so it will do only where they exclude nothing.
    status = "active" if end is None and start <= created else "definedByValidityTimeSpec"
    period = elements.time("startOfPeriod", start) + elements.time("endOfPeriod", end)
    times = parent(
        "validityTimeSpecification",
        "OverallPeriod",
        elements.time("overallStartTime", start),
        elements.time("overallEndTime", end),
        wrap("validPeriod", period),  # the profile requires exactly one
    )
    return parent("validity", "Validity", leaf("validityStatus", status), times)


def _impact(row: EventRow) -> str:
    closed, total = row.lanes_closed, row.lanes_total
    children = [
        leaf("numberOfLanesRestricted", closed),
        leaf(
            "numberOfOperationalLanes", None if closed is None or total is None else total - closed
        ),
        leaf("originalNumberOfLanes", total),
        "" if row.delay is None else wrap("delays", leaf("delayTimeValue", row.delay)),
    ]
    return parent("impact", "Impact", *children) if any(children) else ""


def _group(location: Location) -> str:
    return wrap("groupOfLocations", location.xml, {"xsi:type": location.type})


def _with_lanes(row: EventRow, location: Location) -> str:
    """The profile names the closed lanes in the location. A count names them only if it is all."""
    if not row.lanes_closed or row.lanes_closed != row.lanes_total:
        return _group(location)
    lanes = leaf("carriageway", "mainCarriageway") + leaf("lane", ALL_LANES)
    added = wrap("supplementaryPositionalDescription", wrap("affectedCarriagewayAndLanes", lanes))
    group, description = fragments.parse((_group(location) + added).encode())
    insert_child(group, location.type, description)
    return fragments.write(group).decode()
