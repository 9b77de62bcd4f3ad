"""The records of sign tables, site tables and predefined locations, ready to be joined."""

from collections.abc import Iterator

from datex_codec.content import flat, json_form
from datex_codec.geo import locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.locations import Place, Site, Sites
from datex_codec.model import feeds
from datex_codec.model.feeds import FEEDS, Feed, Publication
from datex_codec.xml import fragments
from datex_codec.xml.names import Element, d2

Keyed = Iterator[tuple[tuple[str, ...], Site]]

_PREDEFINED = FEEDS["ElaboratedDataSites"]
_OWN_TABLE = {
    feeds.VMS: FEEDS["VmsTablePublication"],
    feeds.MEASURED_DATA: FEEDS["MeasurementSitesPublication"],
}


def needed_by(publication: Publication) -> list[Feed]:
    """The feeds to which its items refer. Each may refer in turn to those before it."""
    if publication is feeds.LOCATIONS:
        return []
    return [_PREDEFINED, _OWN_TABLE[publication]] if publication in _OWN_TABLE else [_PREDEFINED]


def records(
    publication: Publication,
    identity: str,
    xml: bytes,
    predefined: Sites,
    geography: Geography = NO_GEOGRAPHY,
) -> Keyed:
    """One for each sign, site or predefined location of a table."""
    for table in fragments.parse(xml):
        if publication is feeds.VMS_TABLES:
            yield from _signs(table, identity, predefined, geography)
        elif publication is feeds.MEASUREMENT_SITES:
            for site in table.iterchildren(d2("measurementSiteRecord")):
                location = site.find(d2("measurementSiteLocation"))
                place = locations.read(location, predefined, geography)
                item = f"site {id_of(site)!r} of table {identity!r}"
                yield (identity, id_of(site)), _site(site, place, "measurementSiteName", item)
        else:
            yield (identity,), _predefined(table, geography)


def index(
    publication: Publication,
    identity: str,
    xml: bytes,
    predefined: Sites,
    geography: Geography = NO_GEOGRAPHY,
) -> Sites:
    """The records, under every key by which an item can refer to them."""
    sites = dict(records(publication, identity, xml, predefined, geography))
    if publication is feeds.VMS_TABLES:
        # Publishers disagree with their own tables on whether a unit's only sign is 0 or 1.
        units: dict[tuple[str, ...], list[Site]] = {}
        for key, site in sites.items():
            units.setdefault(key[:2], []).append(site)
        sites |= {key: signs[0] for key, signs in units.items() if len(signs) == 1}
    if publication is not feeds.LOCATIONS:
        defaults = default_ids(identity)
        sites |= {(each, *key[1:]): site for each in defaults for key, site in sites.items()}
    else:
        for container in fragments.parse(xml):
            for member in container.iter(d2("predefinedLocation")):
                if id_of(member):
                    sites.setdefault((id_of(member),), _predefined(member, geography))
    return sites


def default_ids(table: str) -> list[str]:
    """A reference with an empty id means the default table. A hub puts its prefixes before it."""
    steps = table.split(":")[:-1]
    return ["", *(":".join(steps[:count]) + ":" for count in range(2, len(steps) + 1, 2))]


def id_of(element: Element | None, attribute: str = "id") -> str:
    return "" if element is None else element.get(attribute, "").strip()


def _signs(table: Element, identity: str, predefined: Sites, geography: Geography) -> Keyed:
    for unit in table.iterchildren(d2("vmsUnitRecord")):
        signs = unit.findall(d2("vmsRecord", "vmsRecord"))
        item = f"sign {id_of(unit)!r} of table {identity!r}"
        for sign in signs:
            key = (identity, id_of(unit), id_of(sign.getparent(), "vmsIndex"))
            place = locations.read(sign.find(d2("vmsLocation")), predefined, geography)
            yield key, _site(sign, place, "vmsDescription", item)
        if not signs:
            yield (identity, id_of(unit), ""), Site()


def _site(record: Element, place: Place, name: str, item: str) -> Site:
    return Site(
        _named(place, item),
        locations.words(record.find(d2(name))),
        json_form.encode(json_form.convert(record)),
    )


def _predefined(element: Element, geography: Geography) -> Site:
    item = f"predefined location {id_of(element)!r}"
    place = _named(locations.read(element, {}, geography), item)
    return Site(place, next(iter(place.names), None), json_form.encode(json_form.convert(element)))


def _named(place: Place, item: str) -> Place:
    return place._replace(notices=flat.named(place.notices, item)) if place.notices else place
