"""Where a location, an itinerary or a group is, and what it is called."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from datex_codec.geo import (
    combining,
    coordinates,
    labels,
    linear_referencing,
    location_shapes,
    plausibility,
)
from datex_codec.geo.alertc import references, resolver
from datex_codec.geo.coordinates import Reading
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.geometry import Position
from datex_codec.geo.labels import words
from datex_codec.geo.location_shapes import Parts
from datex_codec.geo.place import Located, Place
from datex_codec.xml.names import Element, local_name, type_name

__all__ = ["Place", "Site", "Sites", "read", "words"]

_MEMBERS = (
    "locationContainedInGroup",
    "locationContainedInItinerary",
    "predefinedLocation",
    "location",
)
_REFERENCES = (
    "predefinedLocationReference",
    "predefinedItineraryReference",
    "predefinedNonOrderedLocationGroupReference",
)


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
    members, towards = [], None
    parts: dict[str, list[Element]] = defaultdict(list)
    for child in location:
        if (name := local_name(child)) in _MEMBERS:
            members.append(child)
        elif name == "destination":
            towards = labels.destination(child)
        elif name != "routeDestination":
            for each in child.iter():
                parts[_local(str(each.tag))].append(each)

    if len(members) == 1 and not parts:
        return read(members[0], sites, geography)
    place = _own(parts, geography) if parts else Place()
    if towards and not place.towards:
        place = place._replace(towards=towards)
    ids = [e.get("id", "").strip() for name in _REFERENCES if name in parts for e in parts[name]]
    if members or ids:
        within = [read(member, sites, geography) for member in location_shapes.in_order(members)]
        # What is doubtful in a predefined location is said of its own table.
        within += [sites[each,].place._replace(notices=()) for each in ids if (each,) in sites]
        if within:
            is_ordered = "Itinerary" in type_name(location) or any(
                "index" in each.attrib for each in members
            )
            return combining.members(place, within, is_ordered=is_ordered)
    # An empty location claims nothing: some suppliers place only one record of a situation.
    if place.shapes or not parts:
        return place
    if ids:
        return place.noting(
            "some items are not placed, since the predefined locations that they refer to have"
            " not arrived: they come in the feed ElaboratedDataSites"
        )
    if place.notices:
        return place
    return place.noting(
        "{item} is not placed: its location has no coordinates, ALERT-C points or road and km"
    )


@lru_cache(maxsize=1024)
def _local(tag: str) -> str:
    """As `local_name`, at half the cost: this runs for every element of every location."""
    return tag.rpartition("}")[2]


def _own(parts: Parts, geography: Geography) -> Place:
    """All that it says of itself, without its members."""
    alertc = [
        references.read(each)
        for name in references.ELEMENTS
        if name in parts
        for each in parts[name]
    ]
    coded = [resolver.resolve(each, geography.tables) for each in alertc]
    coded += [
        linear_referencing.read(each, geography.crs)
        for name in linear_referencing.ELEMENTS
        if name in parts
        for each in parts[name]
    ]
    witness = next((each.shapes[0].positions[0] for each in coded if each.shapes), None)
    given = _by_coordinates(parts, geography.crs, witness)
    if towards := next((each.towards for each in alertc if each.towards), None):
        given = given._replace(towards=towards)
    if coded or given.roads or given.names or given.from_place or given.to_place:
        given = combining.descriptions(given, coded, geography.km_posts)
    return given._replace(notices=combining.once(given.notices)) if given.notices else given


def _by_coordinates(parts: Parts, crs: str | None, witness: Position | None) -> Place:
    reading = Reading(crs)
    display = None
    if "locationForDisplay" in parts:
        # A fault in it does not make the shapes approximate.
        aside = Reading(crs, reading.notices)
        display = coordinates.position(parts["locationForDisplay"][0], aside)
        display = plausibility.point(display, aside)
        witness = witness or (None if aside.is_approximate else display)
    shapes = tuple(
        plausibility.oriented(each, witness, reading)
        for each in location_shapes.shapes(parts, reading)
    )
    if display and shapes and not plausibility.agrees(shapes, display):
        display = None
        reading.note("{item} has a locationForDisplay far from its location, which is not used")
    located: Located = "approximate" if reading.is_approximate else "coordinates"
    return labels.read(parts)._replace(
        shapes=shapes,
        display=display,
        located=located if shapes else None,
        notices=tuple(reading.notices),
    )
