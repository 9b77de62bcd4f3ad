"""Where a location, an itinerary or a group is, and what it is called."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypeVar

from datex_codec.geo import coordinates, geometry, location_shapes
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.geometry import Json, Position, Shape
from datex_codec.model.notices import Notice
from datex_codec.xml import values
from datex_codec.xml.names import Element, local_name

T = TypeVar("T")

_MEMBERS = (
    "{*}locationContainedInGroup",
    "{*}locationContainedInItinerary",
    "{*}predefinedLocation",
    "{*}location",
)
_REFERENCES = (
    "predefinedLocationReference",
    "predefinedItineraryReference",
    "predefinedNonOrderedLocationGroupReference",
)
_ROADS = ("roadNumber", "roadName")
_NAMES = (
    "predefinedLocationName",
    "predefinedItineraryName",
    "predefinedNonOrderedLocationGroupName",
    "alertCLocationName",
    "referentName",
    "junctionName",
)
_ELSEWHERE = ("destination", "routeDestination")


class Place(NamedTuple):
    shapes: tuple[Shape, ...] = ()
    display: Position | None = None
    roads: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    road: str | None = None
    # Names of places, in the direction of travel.
    from_place: str | None = None
    to_place: str | None = None
    towards: str | None = None
    direction: Literal["positive", "negative", "both", "unknown"] | None = None
    km: float | None = None
    km_end: float | None = None
    located: Literal["coordinates", "table", "approximate"] | None = None
    # Its ALERT-C references as a person would read them out, such as "5/1: 1129-1131".
    codes: tuple[str, ...] = ()
    # Why it is not placed, or what is doubtful. They do not name the item.
    notices: tuple[Notice, ...] = ()

    def properties(self) -> Json:
        marker = self.display
        if marker is None and self.shapes:
            positions = self.shapes[0].positions
            marker = positions[(len(positions) - 1) // 2]
        return {
            "marker": marker,
            "roads": self.roads,
            "places": self.names,
            "road": self.road,
            "from": self.from_place,
            "to": self.to_place,
            "towards": self.towards,
            "direction": self.direction,
            "km": self.km,
            "km_end": self.km_end,
            "located": self.located,
            "codes": self.codes,
        }

    @property
    def geometry(self) -> Json | None:
        return geometry.geojson(self.shapes)


class Site(NamedTuple):
    """A record of a table, to which items refer."""

    place: Place = Place()
    name: str | None = None
    json: bytes = b"null"


# A predefined location is under its id alone. The key of a table's record begins with the table.
Sites = Mapping[tuple[str, ...], Site]


def read(location: Element | None, sites: Sites, geography: Geography = NO_GEOGRAPHY) -> Place:
    if location is None:
        return Place()
    members = list(location.iterchildren(*_MEMBERS))
    parts: dict[str, list[Element]] = defaultdict(list)
    for child in location.iterchildren():
        if not _is_member(child) and local_name(child) not in _ELSEWHERE:
            for each in child.iter():
                parts[local_name(each)].append(each)

    ids = [each.get("id", "").strip() for name in _REFERENCES for each in parts.get(name, ())]
    within = [read(member, sites, geography) for member in location_shapes.in_order(members)]
    within += [sites[each,].place for each in ids if (each,) in sites]
    display = coordinates.position(next(iter(parts.get("locationForDisplay", ())), None))
    roads, names = _labels(parts)
    return Place(
        _once(shape for each in within for shape in each.shapes)
        or tuple(location_shapes.shapes(parts)),
        display or next((each.display for each in within if each.display), None),
        _once([*roads, *(road for each in within for road in each.roads)]),
        _once([*names, *(name for each in within for name in each.names)]),
    )


def words(element: Element | None) -> str | None:
    """Its text, in the first language if it has several."""
    if element is None:
        return None
    return next(filter(None, map(values.text, (element, *element.iter("{*}value")))), None)


def _is_member(child: Element) -> bool:
    return "{*}" + local_name(child) in _MEMBERS


def _labels(parts: location_shapes.Parts) -> tuple[list[str], list[str]]:
    roads = [words(each) for name in _ROADS for each in parts.get(name, ())]
    names = [words(each) for name in _NAMES for each in parts.get(name, ())]
    for descriptor in parts.get("descriptor", ()):
        kinds = {values.text(each) for each in descriptor.itersiblings()}
        (roads if kinds & {"linkName", "tpegIlcName1"} else names).append(words(descriptor))
    return list(filter(None, roads)), list(filter(None, names))


def _once(found: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(found))
