"""The GeoJSON features of every kind of item but situations."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from datex_codec.content import entries, json_form, tables
from datex_codec.content.entries import Stored, feature, flag, text
from datex_codec.content.flat import Reader
from datex_codec.content.json_form import Json
from datex_codec.content.tables import id_of
from datex_codec.geo import locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.location_shapes import in_order
from datex_codec.geo.locations import Place, Site, Sites
from datex_codec.model import feeds
from datex_codec.model.notices import Notice
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, d2, local_name, type_name


class _Context(NamedTuple):
    sites: Sites
    geography: Geography
    reader: Reader

    def place(self, location: Element | None) -> Place:
        place = locations.read(location, self.sites, self.geography)
        self.reader.note(place.notices)
        return place


def of(
    item: Stored,
    sites: Sites,
    zone: tzinfo,
    geography: Geography = NO_GEOGRAPHY,
    notices: list[Notice] | None = None,
) -> list[bytes]:
    """What is unreadable in the item, or doubtful in its own locations, is added to `notices`."""
    found: list[Notice] = []
    made = _features(item, _Context(sites, geography, Reader(item.name, zone, found)))
    if notices is not None:
        notices += dict.fromkeys(found)
    return made


def _features(item: Stored, context: _Context) -> list[bytes]:
    publication = item.feed.publication
    if publication is feeds.VMS:
        return list(_signs(item, context))
    if publication is feeds.MEASURED_DATA:
        return [_measurements(item, context)]
    if publication is feeds.ELABORATED_DATA:
        return [_elaborated(item, context)]
    if publication is feeds.GENERIC:
        return _generic(item, context)
    records = list(tables.records(publication, item.id, item.xml, context.sites, context.geography))
    context.reader.note(notice for _, site in records for notice in site.place.notices)
    return [
        feature(item, key[1:], site.place, _table_record(key, site), data=site.json)
        for key, site in records
    ]


def _table_record(key: tuple[str, ...], site: Site) -> Json:
    names = ("site_id",) if len(key) < 3 else ("unit_id", "vms_index")
    return dict(zip(names, key[-len(names) :], strict=True)) | {"name": site.name}


def _signs(item: Stored, context: _Context) -> Iterator[bytes]:
    sites, reader = context.sites, context.reader
    for unit in fragments.parse(item.xml):
        key = (
            id_of(unit.find(d2("vmsUnitTableReference"))),
            id_of(unit.find(d2("vmsUnitReference"))),
        )
        data = json_form.convert(unit)
        signs = unit.findall(d2("vms", "vms"))
        # A unit that reports a fault and no sign is still on the map.
        for sign in signs or [unit]:
            index = id_of(sign.getparent(), "vmsIndex")
            site = sites.get((*key, index)) or (len(signs) < 2 and sites.get(key)) or Site()
            moved = sign.find(d2("vmsLocationOverride"))
            place = site.place if moved is None else context.place(moved)
            messages = _unwrapped(sign, "vmsMessage", "messageIndex", "vmsMessage")
            times = (reader.time(message.find(d2("timeLastSet"))) for message in messages)
            properties = {
                "table_id": key[0],
                "unit_id": key[1],
                "vms_index": index,
                "name": site.name,
                "working": reader.flag(sign.find(d2("vmsWorking"))),
                "time": max(filter(None, times), default=None),
                "pages": [page for message in messages for page in _pages(message)],
                "pictograms": [
                    words
                    for each in sign.iter(d2("pictogramDescription"))
                    if (words := locations.words(each))
                ],
                "data": data,
            }
            yield feature(item, (index,), place, properties, site=site.json)


def _pages(message: Element) -> Iterator[list[str]]:
    for page in _unwrapped(message, "textPage", "pageNumber", "vmsText"):
        lines = _unwrapped(page, "vmsTextLine", "lineIndex", "vmsTextLine")
        yield [line.findtext(d2("vmsTextLine")) or "" for line in lines]


def _unwrapped(parent: Element, wrapper: str, index: str, content: str) -> list[Element]:
    wrappers = in_order(parent.findall(d2(wrapper)), index)
    return [each for outer in wrappers for each in outer.iterchildren(d2(content))]


def _measurements(item: Stored, context: _Context) -> bytes:
    group = fragments.parse(item.xml)
    site_id = id_of(group[0].find(d2("measurementSiteReference")))
    site = context.sites.get((item.part, site_id), Site())
    place = site.place
    if not place.shapes and (own := next(group[0].iter(d2("pertinentLocation")), None)) is not None:
        place = context.place(own)
    times = (context.reader.time(each.find(d2("measurementTimeDefault"))) for each in group)
    properties = {
        "site_id": site_id,
        "name": site.name,
        "time": max(filter(None, times), default=None),
        "data": [json_form.convert(each) for each in group],
    }
    return feature(item, (), place, properties, site=site.json)


def _elaborated(item: Stored, context: _Context) -> bytes:
    group, header = fragments.parse(item.xml), entries.header_texts(item.header)
    basic = group[0].find(d2("basicData"))
    location = group[0].find(d2("basicData", "pertinentLocation"))
    references = [] if location is None else [e for e in location if "targetClass" in e.attrib]
    site_id = id_of(references[0]) if references else None
    site = context.sites.get((site_id or "",), Site())
    own_times = (each.find(d2("basicData", "measurementOrCalculationTime")) for each in group)
    reader, default = context.reader, header.get("timeDefault", "")
    times = (
        reader.time(each) if values.text(each) else reader.default_time("timeDefault", default)
        for each in own_times
    )
    properties = {
        "site_id": site_id,
        "name": site.name,
        "type": None if basic is None else type_name(basic),
        "forecast": bool(flag(text(group[0], d2("forecast")) or header.get("forecastDefault"))),
        "time": max(filter(None, times), default=None),
        "data": [json_form.convert(each) for each in group],
    }
    return feature(item, (), context.place(location), properties, site=site.json)


def _generic(item: Stored, context: _Context) -> list[bytes]:
    """One for each outermost element that has a location, such as a car park; else one for all."""
    whole = fragments.parse(item.xml)
    found = [each for top in whole for each in _located(top, context)]
    found = found or [(top, Place()) for top in whole]
    return [
        feature(
            item,
            within,
            place,
            {"element": local_name(element), "element_id": id_of(element) or None},
            data=json_form.encode(json_form.convert_in_place(element)),
        )
        for within, (element, place) in zip(_keys([e for e, _ in found]), found, strict=True)
    ]


def _keys(elements: list[Element]) -> Iterator[tuple[str, ...]]:
    """Its own id where that is unique, so that it is the same when another has gone."""
    ids = Counter(map(id_of, elements))
    for number, element in enumerate(elements, 1):
        if (own := id_of(element)) and ids[own] == 1:
            yield (own,)
        else:  # its position, which may be another element's id
            yield (str(number), "position") if ids[str(number)] == 1 else (str(number),)


def _located(element: Element, context: _Context) -> Iterator[tuple[Element, Place]]:
    places = [
        locations.read(child, context.sites, context.geography)
        for child in element
        if len(child) and local_name(child).lower().endswith(("location", "locations"))
    ]
    if places:
        place = next((each for each in places if each.shapes), places[0])
        context.reader.note(place.notices)
        yield element, place
    else:
        for child in element:
            yield from _located(child, context)
