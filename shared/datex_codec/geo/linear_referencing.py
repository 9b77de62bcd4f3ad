"""Reads a point or a stretch that is given by distances along a road element."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from datex_codec.geo import coordinates, distances, geometry, km_posts, plausibility, roads
from datex_codec.geo.coordinates import Reading
from datex_codec.geo.geometry import Position
from datex_codec.geo.labels import words
from datex_codec.geo.location_shapes import start_to_end
from datex_codec.geo.place import Direction, Place
from datex_codec.xml import values
from datex_codec.xml.names import Element, local_name

ELEMENTS = ("linearWithinLinearElement", "pointAlongLinearElement")

_DISTANCES = ("distanceAlongLinearElement", "fromPoint", "toPoint")
_DIRECTIONS: dict[str, Direction] = {
    "aligned": "positive",
    "opposite": "negative",
    "both": "both",
    "unknown": "unknown",
}
# A road is longer than the straight lines between its points, but seldom by more than half.
_WINDING = 1.5
# In metres. Between points further apart, a position on the straight line is approximate.
_EXACT_SPAN = 1000
_HIGHEST_POST = 999  # a bare number above it is an id


class _Referent(NamedTuple):
    id: str
    name: str | None
    position: Position | None
    km: float | None


class _Distance(NamedTuple):
    metres: float | None
    percentage: float | None
    origin: _Referent | None
    towards: _Referent | None


def read(holder: Element, crs: str | None) -> Place:
    reading = Reading(crs)
    parts = _children(holder)
    element = parts.get("linearElement")
    ends = [] if element is None else start_to_end(element)
    referents = [_referent(each, reading) for each in ends]
    given = [_distance(parts[name], referents, reading) for name in _DISTANCES if name in parts]
    relative = parts.get("directionRelativeAtPoint", parts.get("directionRelativeOnLinearSection"))
    place = Place(direction=_DIRECTIONS.get(values.text(relative)))
    if referents and place.direction in ("positive", "negative"):
        place = place._replace(towards=referents[-1 if place.direction == "positive" else 0].name)
    if any(each.metres is None and each.percentage is None for each in given):
        reading.note("{item} has a distance along its road that is missing, or is not a number")
    elif given:
        start_km = referents[0].km if referents else 0 if _is_whole_road(element) else None
        kms = [_km(each, start_km) for each in given]
        if kms[0] is not None:
            place = place._replace(km=kms[0], km_end=kms[1] if len(kms) > 1 else None)
            place = place._replace(is_km_rising=_is_km_rising(place, referents, start_km))
        in_order = given[::-1] if place.is_km_against_traffic else given
        place = _placed(place, in_order, referents, reading)
    if place.shapes and reading.is_approximate:
        place = place._replace(located="approximate")
    return place._replace(notices=tuple(reading.notices))


def _children(parent: Element) -> dict[str, Element]:
    return {local_name(each): each for each in parent}


def _referent(element: Element, reading: Reading) -> _Referent:
    parts = {local_name(each): each for each in element.iter()}
    identifier, name = (
        values.text(parts.get("referentIdentifier")),
        words(parts.get("referentName")),
    )
    km = None
    if values.text(parts.get("referentType")) == "referenceMarker":
        for text in (name or "", identifier):
            found = km_posts.kilometres(text)
            if km is None and found is not None and (found <= _HIGHEST_POST or not text.isdigit()):
                km = found
    position = plausibility.point(coordinates.position(element, reading), reading)
    return _Referent(identifier, name, position, km)


def _distance(element: Element, known: Sequence[_Referent], reading: Reading) -> _Distance:
    parts = _children(element)

    def referent(name: str) -> _Referent | None:
        if name not in parts:
            return None
        own = _referent(parts[name], reading)
        return next((each for each in known if own.id == each.id != "" and each.position), own)

    return _Distance(
        coordinates.decimal(values.text(parts.get("distanceAlong"))),
        coordinates.decimal(values.text(parts.get("percentageDistanceAlong"))),
        referent("fromReferent"),
        referent("towardsReferent"),
    )


def _is_whole_road(element: Element | None) -> bool:
    """Only then is a distance from its start the road's km."""
    parts = {} if element is None else _children(element)
    if nature := values.text(parts.get("linearElementNature")):
        return nature == "road"
    names = [
        roads.key(road) for name in ("roadNumber", "roadName") if (road := words(parts.get(name)))
    ]
    code = values.text(parts.get("linearElementIdentifier"))
    return roads.key(code) in names if code else bool(names)


def _km(distance: _Distance, start_km: float | None) -> float | None:
    base = distance.origin.km if distance.origin else start_km
    if base is None or distance.metres is None:
        return None
    next_km = distance.towards.km if distance.towards else None
    sign = -1 if next_km is not None and next_km < base else 1
    km = round(base + sign * distance.metres / 1000, 3)
    return km if 0 <= km < 10_000 else None


def _is_km_rising(
    place: Place, referents: Sequence[_Referent], start_km: float | None
) -> bool | None:
    """The km grow along a whole road. Along another element, only its two ends can tell."""
    end_km = referents[-1].km if referents else math.inf
    if place.direction not in ("positive", "negative") or start_km is None or end_km is None:
        return None
    return None if start_km == end_km else (start_km < end_km) == (place.direction == "positive")


def _placed(
    place: Place, given: Sequence[_Distance], referents: Sequence[_Referent], reading: Reading
) -> Place:
    path = [each for each in referents if each.position]
    has_start = bool(path) and path[0] is referents[0]
    has_end = bool(path) and path[-1] is referents[-1]
    is_element = len(path) > 1
    if not is_element:
        # The referents of the distances are then all that is known of the road.
        named = (each for distance in given for each in (distance.origin, distance.towards))
        path = [each for each in dict.fromkeys(named) if each and each.position]
        has_start = has_end = False
    line = [each.position for each in path if each.position]
    marks = distances.from_start(line)
    found = [_mark(each, path, marks, has_start, has_end) for each in given]
    along = [each for each in found if each is not None]
    if len(along) < len(given) or not marks[-1]:
        return _at_referents(place, given, referents)
    slack = marks[-1] * (_WINDING - 1)
    if min(along) < (0 if has_start else -slack) or max(along) > marks[-1] + slack:
        if not is_element:
            return _at_referents(place, given, referents)
        reading.note(
            f"{{item}} lies {max(along, key=abs):.0f} m along a road element whose points are"
            f" only {marks[-1]:.0f} m from first to last"
        )
        return place
    first = max((i for i, mark in enumerate(marks) if mark <= min(along)), default=0)
    last = min((i for i, mark in enumerate(marks) if mark >= max(along)), default=len(marks) - 1)
    is_exact = min(along) >= 0 and max(along) <= marks[-1]
    is_exact &= all(marks[i + 1] - marks[i] <= _EXACT_SPAN for i in range(first, last))
    names = [
        next((each.name for each in side if each.name), None)
        for side in (path[first::-1], path[last:])
    ]
    is_backwards = along[0] > along[-1]
    if is_element and place.direction in ("positive", "negative"):
        # The line runs with the traffic, whichever end the message gives first.
        is_backwards = place.direction == "negative"
        along.sort(reverse=is_backwards)
    if is_backwards:
        names.reverse()
    shape = geometry.line(distances.cut(line, marks, along[0], along[-1]))
    assert shape
    return place._replace(
        shapes=(shape,),
        located="coordinates" if is_exact else "approximate",
        from_place=names[0],
        to_place=None if first == last else names[1],
    )


def _mark(
    distance: _Distance,
    path: Sequence[_Referent],
    marks: Sequence[float],
    has_start: bool,
    has_end: bool,
) -> float | None:
    """How far along the path it is."""
    if distance.metres is None:
        share = (distance.percentage or 0) / 100
        return marks[-1] * share if has_start and has_end and 0 <= share <= 1 else None
    if distance.origin is None:
        return distance.metres if has_start else None
    if (base := _mark_of(distance.origin, path, marks)) is None:
        return None
    goal = _mark_of(distance.towards, path, marks) if distance.towards else None
    if goal is None and distance.metres and not (has_start or has_end):
        return None
    return base - distance.metres if goal is not None and goal < base else base + distance.metres


def _mark_of(
    referent: _Referent, path: Sequence[_Referent], marks: Sequence[float]
) -> float | None:
    if referent in path:
        return marks[path.index(referent)]
    line = [each.position for each in path if each.position]
    if referent.position is None or len(line) < 2:
        return None
    (away, share), index = min(
        (distances.nearest(line[i], line[i + 1], referent.position), i)
        for i in range(len(line) - 1)
    )
    span = marks[index + 1] - marks[index]
    return marks[index] + share * span if away <= max(_EXACT_SPAN, span / 4) else None


def _at_referents(place: Place, given: Sequence[_Distance], ends: Sequence[_Referent]) -> Place:
    """Which way the road goes is unknown, so only the referents themselves can be shown."""
    origins = [each.origin for each in given]
    names = [each.name if each else None for each in origins]
    if not any(names) and ends:
        names = [ends[0].name, ends[-1].name][:: -1 if place.direction == "negative" else 1]
    place = place._replace(from_place=names[0], to_place=names[1] if len(names) > 1 else None)
    if shape := geometry.line([each.position if each else None for each in origins]):
        is_exact = not any(each.metres for each in given)
        return place._replace(shapes=(shape,), located="coordinates" if is_exact else "approximate")
    return place
