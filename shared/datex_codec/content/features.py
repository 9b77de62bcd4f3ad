"""The GeoJSON features of every kind of item but situations."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo

from datex_codec.content import entries, json_form, tables
from datex_codec.content.entries import Stored, feature, field, flag, text, utc
from datex_codec.content.json_form import Json
from datex_codec.content.tables import id_of
from datex_codec.geo import locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.location_shapes import in_order
from datex_codec.geo.locations import Place, Site, Sites
from datex_codec.model import feeds
from datex_codec.model.notices import Notice
from datex_codec.xml import fragments
from datex_codec.xml.names import Element, d2, local_name, type_name


def of(
    item: Stored,
    sites: Sites,
    zone: tzinfo,
    geography: Geography = NO_GEOGRAPHY,
    notices: list[Notice] | None = None,
) -> list[bytes]:
    """What is doubtful in the item's own locations is added to `notices`."""
    publication = item.feed.publication
    if publication is feeds.VMS:
        return list(_signs(item, sites, zone))
    if publication is feeds.MEASURED_DATA:
        return [_measurements(item, sites, zone)]
    if publication is feeds.ELABORATED_DATA:
        return [_elaborated(item, sites, zone)]
    if publication is feeds.GENERIC:
        return _generic(item, sites)
    return [
        feature(item, key[1:], site.place, _table_record(key, site), data=site.json)
        for key, site in tables.records(publication, item.id, item.xml, sites)
    ]


def _table_record(key: tuple[str, ...], site: Site) -> Json:
    names = ("site_id",) if len(key) < 3 else ("unit_id", "vms_index")
    return dict(zip(names, key[-len(names) :], strict=True)) | {"name": site.name}


def _signs(item: Stored, sites: Sites, zone: tzinfo) -> Iterator[bytes]:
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
            place = site.place if moved is None else locations.read(moved, sites)
            messages = _unwrapped(sign, "vmsMessage", "messageIndex", "vmsMessage")
            times = (utc(text(message, d2("timeLastSet")), zone) for message in messages)
            properties = {
                "table_id": key[0],
                "unit_id": key[1],
                "vms_index": index,
                "name": site.name,
                "working": flag(text(sign, d2("vmsWorking"))),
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


def _measurements(item: Stored, sites: Sites, zone: tzinfo) -> bytes:
    group = fragments.parse(item.xml)
    site_id = id_of(group[0].find(d2("measurementSiteReference")))
    site = sites.get((item.part, site_id), Site())
    place = site.place
    if not place.shapes and (own := next(group[0].iter(d2("pertinentLocation")), None)) is not None:
        place = locations.read(own, sites)
    times = (utc(text(each, d2("measurementTimeDefault")), zone) for each in group)
    properties = {
        "site_id": site_id,
        "name": site.name,
        "time": max(filter(None, times), default=None),
        "data": [json_form.convert(each) for each in group],
    }
    return feature(item, (), place, properties, site=site.json)


def _elaborated(item: Stored, sites: Sites, zone: tzinfo) -> bytes:
    group, header = fragments.parse(item.xml), entries.header_of(item.header)
    basic = group[0].find(d2("basicData"))
    location = group[0].find(d2("basicData", "pertinentLocation"))
    references = [] if location is None else [e for e in location if "targetClass" in e.attrib]
    site_id = id_of(references[0]) if references else None
    site = sites.get((site_id or "",), Site())
    own_times = (text(each, d2("basicData", "measurementOrCalculationTime")) for each in group)
    times = (utc(each or field(header, "timeDefault"), zone) for each in own_times)
    properties = {
        "site_id": site_id,
        "name": site.name,
        "type": None if basic is None else type_name(basic),
        "forecast": bool(flag(text(group[0], d2("forecast")) or field(header, "forecastDefault"))),
        "time": max(filter(None, times), default=None),
        "data": [json_form.convert(each) for each in group],
    }
    return feature(item, (), locations.read(location, sites), properties, site=site.json)


def _generic(item: Stored, sites: Sites) -> list[bytes]:
    """One for each outermost element that has a location, such as a car park; else one for all."""
    whole = fragments.parse(item.xml)
    found = [each for top in whole for each in _located(top, sites)]
    ids = Counter(id_of(element) for element, _ in found)
    return [
        feature(
            item,
            # Its own id where that is unique, so that it is the same when another has gone.
            (own if (own := id_of(element)) and ids[own] == 1 else str(number),),
            place,
            {"element": local_name(element), "element_id": id_of(element) or None},
            data=json_form.encode(json_form.convert_in_place(element)),
        )
        for number, (element, place) in enumerate(found or [(top, Place()) for top in whole], 1)
    ]


def _located(element: Element, sites: Sites) -> Iterator[tuple[Element, Place]]:
    places = [
        locations.read(child, sites)
        for child in element
        if len(child) and local_name(child).lower().endswith(("location", "locations"))
    ]
    if places:
        yield element, next((place for place in places if place.shapes), places[0])
    else:
        for child in element:
            yield from _located(child, sites)
