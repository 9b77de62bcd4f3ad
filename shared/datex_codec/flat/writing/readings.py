"""A site's measurements, merged with those that are held, and its record in the site table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from datex_codec.flat.location import Location
from datex_codec.flat.rows import ReadingRow
from datex_codec.flat.writing import drafts, elements
from datex_codec.flat.writing.drafts import Draft, Known, Piece
from datex_codec.flat.writing.elements import leaf, parent, wrap
from datex_codec.flat.writing.tables import SITES, Table
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import Held
from datex_codec.wire import labels
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, d2, descendant


class _Quantity(NamedTuple):
    """Where DATEX has it: the type of `basicData`, the element in that, and the number in that."""

    data: str
    element: str
    number: str


# By the site table's name for each.
_QUANTITIES = {
    "trafficSpeed": _Quantity("TrafficSpeed", "averageVehicleSpeed", "speed"),
    "trafficFlow": _Quantity("TrafficFlow", "vehicleFlow", "vehicleFlowRate"),
    "trafficConcentration": _Quantity("TrafficConcentration", "occupancy", "percentage"),
}
_CHARACTERISTICS = "measurementSpecificCharacteristics"
_OWN_TIME = "measurementOrCalculationTime"
# In microseconds: how far a detector's clock may be ahead of ours.
_LEEWAY = 5 * 60 * 10**6

# A lane and a kind of vehicle. Either may be unknown.
_Traffic = tuple[str | None, str | None]
# The index of each quantity of each.
_Indexes = dict[tuple[_Traffic, str], int]


class _Reading(NamedTuple):
    time: int
    # By quantity, as written.
    numbers: dict[str, str]


@dataclass
class _Site:
    id: str
    status: str
    origin: str
    held: Held | None
    indexes: _Indexes
    readings: dict[_Traffic, _Reading] = field(default_factory=dict)
    # The latest time that it has reported, even with no value.
    time: int | None = None
    # That of its record.
    version: str = ""
    # Whether a row was older than what is held, or than another row.
    is_stale: bool = False
    is_superseded: bool = False
    # Whether a row's time is in the future.
    is_ahead: bool = False


def draft(
    sites: Sequence[tuple[Sequence[ReadingRow], Location]], table: Table, known: Known
) -> Draft:
    """The rows of one site have one status."""
    made, merged = Draft(), []
    for rows, location in sites:
        merged.append(site := _merged(rows, table, known))
        site.version = table.put(site.id, site.status, partial(_record, site, location))
    reference = SITES.reference(table.version)
    for site in merged:
        xml = _measurements(site)
        if not site.held or not drafts.is_held(site.held, xml):
            made.changed += 1
        elif site.is_stale:
            made.stale += 1
        else:
            made.unchanged += 1
        if site.is_stale or site.is_superseded:
            other = "the one held" if site.is_stale else "another in the same file"
            detail = f"site {site.id!r} has a reading that is older than {other}; it is not applied"
            made.notices.append(Notice(Kind.STALE, detail))
        if site.is_ahead:
            detail = (
                f"site {site.id!r} has a reading more than 5 minutes in the future, which the next"
                " one will replace; check its clock and time zone"
            )
            made.notices.append(Notice(Kind.INVALID, detail))
        made.add(reference + elements.header_information(site.status), Piece(xml, site.origin))
    return made


def _merged(rows: Sequence[ReadingRow], table: Table, known: Known) -> _Site:
    first = rows[0]
    held = known.items.get(SITES.identity(first.site))
    if held and labels.label_of(held.header).status != first.status:
        held = None  # a test's values must not pass for real ones
    site = _Site(first.site, first.status, first.origin, held, _indexes(table.held(first.site)))
    before, time = _held_readings(site, known)
    if known.spared is None:
        site.readings, site.time = dict(before), time

    for traffic, new in _latest(rows, site, known).items():
        old = before.get(traffic)
        if old and old.time > new.time and not _is_ahead(old.time, known):
            site.readings[traffic], site.is_stale = old, True
        elif old and old.time == new.time and known.spared is None:
            site.readings[traffic] = new._replace(numbers=old.numbers | new.numbers)
        else:
            site.readings[traffic] = new
        for quantity in site.readings[traffic].numbers:
            if (traffic, quantity) not in site.indexes:
                site.indexes[traffic, quantity] = max(site.indexes.values(), default=0) + 1
    times = [each.time for each in site.readings.values()]
    site.time = max(times if site.time is None else [*times, site.time])
    return site


def _is_ahead(time: int, known: Known) -> bool:
    """Such a time keeps out no later reading."""
    return time > known.now + _LEEWAY


def _latest(rows: Sequence[ReadingRow], site: _Site, known: Known) -> dict[_Traffic, _Reading]:
    found: dict[_Traffic, _Reading] = {}
    for row in rows:
        given = zip(_QUANTITIES, (row.speed, row.flow, row.occupancy), strict=True)
        numbers = {name: elements.number(each) for name, each in given if each is not None}
        new = _Reading(values.microseconds(row.time), numbers)
        other = found.setdefault((row.lane, row.vehicle), new)
        site.is_ahead |= _is_ahead(new.time, known)
        site.is_superseded |= other.time != new.time
        if other.time == new.time:
            other.numbers.update(numbers)
        elif other.time < new.time:
            found[row.lane, row.vehicle] = new
    return found


def _text(element: Element, *path: str) -> str:
    return values.text(descendant(element, path))


def _indexes(record: Element | None) -> _Indexes:
    """An index keeps its meaning for as long as the site is in the table."""
    found: _Indexes = {}
    for each in () if record is None else record.iterchildren(d2(_CHARACTERISTICS)):
        lane = _text(each, _CHARACTERISTICS, "specificLane")
        vehicle = _text(each, _CHARACTERISTICS, "specificVehicleCharacteristics", "vehicleType")
        quantity = _text(each, _CHARACTERISTICS, "specificMeasurementValueType")
        if (index := values.integer(each.get("index", ""))) is not None:
            found[(lane or None, vehicle or None), quantity] = index
    return found


def _held_readings(site: _Site, known: Known) -> tuple[dict[_Traffic, _Reading], int | None]:
    found: dict[_Traffic, _Reading] = {}
    meanings = {str(index): key for key, index in site.indexes.items() if key[1] in _QUANTITIES}
    default = None
    for top in fragments.parse((site.held and site.held.xml) or b""):
        default = values.known_instant(_text(top, "measurementTimeDefault"), known.zone)
        for each in top.iterchildren(d2("measuredValue")):
            data = descendant(each, ("measuredValue", "basicData"))
            if data is None or (meaning := meanings.get(each.get("index", ""))) is None:
                continue
            traffic, quantity = meaning
            time = values.known_instant(_text(data, _OWN_TIME), known.zone) or default
            if time is not None and (number := _text(data, *_QUANTITIES[quantity][1:])):
                found.setdefault(traffic, _Reading(time, {})).numbers[quantity] = number
    return found, None if default and _is_ahead(default, known) else default


def _record(site: _Site, location: Location, version: str) -> str:
    characteristics = (
        parent(
            _CHARACTERISTICS,
            "MeasurementSpecificCharacteristics",
            leaf("specificLane", lane),
            leaf("specificMeasurementValueType", quantity),
            wrap("specificVehicleCharacteristics", leaf("vehicleType", vehicle)) if vehicle else "",
        )
        for (lane, vehicle), quantity in site.indexes
    )
    indexed = zip(characteristics, site.indexes.values(), strict=True)
    return parent(
        "measurementSiteRecord",
        "MeasurementSiteRecord",
        *[wrap(_CHARACTERISTICS, each, {"index": index}) for each, index in indexed],
        wrap("measurementSiteLocation", location.xml, {"xsi:type": location.type}),
        attributes={"id": site.id, "version": version},
    )


def _measurements(site: _Site) -> str:
    found = {}
    for traffic, (time, numbers) in site.readings.items():
        own_time = "" if time == site.time else elements.time(_OWN_TIME, time)
        for quantity, number in numbers.items():
            kind, element, name = _QUANTITIES[quantity]
            value = wrap(element, leaf(name, number))
            data = parent("basicData", kind, own_time, value, attributes={"xsi:type": kind})
            found[site.indexes[traffic, quantity]] = wrap("measuredValue", data)
    return parent(
        "siteMeasurements",
        "SiteMeasurements",
        elements.reference(
            "measurementSiteReference", "MeasurementSiteRecord", site.id, site.version
        ),
        elements.time("measurementTimeDefault", site.time),
        *[wrap("measuredValue", found[index], {"index": index}) for index in sorted(found)],
    )
