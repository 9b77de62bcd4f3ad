"""Where an event is, in words: "A1 direzione Napoli, km 134,6"."""

from datex_codec.content.impact import Impact
from datex_codec.content.wording import names
from datex_codec.content.wording.phrases import Phrase, joined, number, verbatim
from datex_codec.geo.locations import Place

_MOST_CODES = 2
_CODED_DIRECTIONS = {
    "positive": Phrase("direzione positiva", "positive direction"),
    "negative": Phrase("direzione negativa", "negative direction"),
}
_KM_DIRECTIONS = {
    True: Phrase("direzione km crescenti", "towards rising km"),
    False: Phrase("direzione km decrescenti", "towards falling km"),
}


def of(place: Place, impact: Impact) -> Phrase | None:
    """None if nothing is known."""
    road = place.road or next(iter(place.roads), None)
    # The main carriageway goes without saying, and so does a slip road beside it.
    on_main = "mainCarriageway" in impact.carriageways
    carriageways = [] if on_main else names.telling("CarriagewayEnum", impact.carriageways)
    descriptors = names.telling("LocationDescriptorEnum", impact.descriptors)
    # A slip road is known by its junction, more than by its km.
    spot = _spot(place, named=bool(carriageways))
    direction = _direction(place)
    coded = None if direction else _CODED_DIRECTIONS.get(place.direction or "")
    if place.codes and not (spot and (place.shapes or place.towards)):
        # A coded direction is that of the codes' table, so it stands beside them.
        spot = joined([spot, joined([_codes(place), coded], " ")])
    else:
        direction = direction or coded
    spot = spot or (None if road else _coordinates(place))
    parts = [joined([verbatim(road), direction], " "), spot] if road else [spot, direction]
    return joined([*parts, *carriageways, *descriptors])


def _direction(place: Place) -> Phrase | None:
    if place.direction == "both":
        return names.of("DirectionEnum", "bothWays")
    if place.towards:
        return Phrase("direzione {}", "towards {}").of(verbatim(place.towards))
    return None if place.is_km_rising is None else _KM_DIRECTIONS[place.is_km_rising]


def _spot(place: Place, *, named: bool) -> Phrase | None:
    if place.km is None:
        return _named(place)
    start, end = number(place.km), number(place.km if place.km_end is None else place.km_end)
    if start == end:
        return joined([Phrase("km {}", "km {}").of(start), _named(place) if named else None])
    return joined([Phrase("dal km {} al km {}", "km {} to {}").of(start, end), _named(place)])


def _named(place: Place) -> Phrase | None:
    if place.from_place and place.to_place and place.from_place != place.to_place:
        ends = verbatim(place.from_place), verbatim(place.to_place)
        return Phrase("tra {} e {}", "between {} and {}").of(*ends)
    if place.to_place and not place.from_place:
        return Phrase("prima di {}", "before {}").of(verbatim(place.to_place))
    name = place.from_place or next(iter(place.names), None)
    return verbatim(name) if name else None


def _codes(place: Place) -> Phrase:
    more = ["..."] * (len(place.codes) > _MOST_CODES)
    return verbatim(f"ALERT-C ({'; '.join([*place.codes[:_MOST_CODES], *more])})")


def _coordinates(place: Place) -> Phrase | None:
    position = place.display or (place.shapes[0].positions[0] if place.shapes else None)
    if position is None:
        return None
    longitude, latitude = position[:2]
    return Phrase("lat {} lon {}", "lat {} lon {}").of(number(latitude, 4), number(longitude, 4))
