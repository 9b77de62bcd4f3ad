"""Makes one place of several: of a location's descriptions, or of a group's members."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TypeVar

from datex_codec.geo import distances, plausibility, roads
from datex_codec.geo.km_posts import KmPosts
from datex_codec.geo.place import Direction, Located, Place

T = TypeVar("T")

_LEAST_EXACT_FIRST: tuple[Located, ...] = ("approximate", "table", "coordinates")
# In metres. A table's straight lines and a road's posts may each be some km off. The second is for
# a position that is approximate.
_APART, _ROUGHLY_APART = 10_000, 25_000


def descriptions(given: Place, coded: Sequence[Place], posts: KmPosts) -> Place:
    """`given` has the message's own coordinates and words. `coded` are the best first."""
    every = [*coded, given]
    named = once([*given.roads, *(road for each in coded for road in each.roads)])
    road = given.road or _first(each.road for each in coded) or _first(named)
    direction = _direction(each.direction for each in every)
    measured = next((each for each in coded if each.km is not None), given)
    ends = max(every, key=lambda each: bool(each.from_place) + bool(each.to_place))
    doubt = _doubt_of_roads(road, coded)
    # The end of another road is not where this traffic is heading.
    heading = [each for each in (given, *coded) if not (doubt and each.codes)]
    place = Place(
        given.shapes,
        given.display,
        named,
        once(filter(None, (ends.from_place, ends.to_place, *given.names))),
        road,
        ends.from_place,
        ends.to_place if ends.to_place != ends.from_place else None,
        _first(each.towards for each in heading),
        direction,
        measured.km,
        measured.km_end,
        given.located,
        once(code for each in coded for code in each.codes),
        tuple(notice for each in every for notice in each.notices),
        measured.is_km_rising,
    )
    drawn = [each for each in coded if each.shapes]
    if road and place.km is not None and (posts or not (drawn or given.shapes)):
        if place.km_end is not None and place.is_km_against_traffic:
            by_km = posts.place(road, place.km_end, place.km)
        else:
            by_km = posts.place(road, place.km, place.km_end)
        if by_km.shapes:
            drawn.append(by_km)
        elif not drawn and not given.shapes:
            place = place._replace(notices=place.notices + by_km.notices)
    if drawn:
        place = _with_shapes(place, min(drawn, key=lambda each: each.located == "approximate"))
    if doubt := doubt or _doubt_of_positions(place, drawn, posts):
        place = place._replace(located="approximate" if place.shapes else None).noting(doubt)
    return with_km(place, posts)


def members(own: Place, within: Sequence[Place], *, is_ordered: bool) -> Place:
    """A group is said to be where its first member is. An itinerary runs on to its last."""
    every = [own, *within]
    road = _first(each.road for each in every)
    key = roads.key(road or "")
    on_road = [each for each in every if not each.road or roads.key(each.road) == key]
    named = [
        each for each in (every if is_ordered else on_road) if each.from_place or each.to_place
    ]
    named = named or [own]
    measured = [each for each in on_road if each.km is not None] or [own]
    to_place, km_end = named[0].to_place, measured[0].km_end
    if is_ordered and len(named) > 1:
        to_place = named[-1].to_place or named[-1].from_place
    if is_ordered and len(measured) > 1:
        km_end = measured[-1].km if measured[-1].km_end is None else measured[-1].km_end
    directions = {each.direction for each in on_road}
    is_two_way = "both" in directions or {"positive", "negative"} <= directions
    drawn = [each for each in within if each.shapes] or [own]
    return Place(
        once(shape for each in drawn for shape in each.shapes),
        _first(each.display for each in every),
        once(road for each in every for road in each.roads),
        once(name for each in every for name in each.names),
        road,
        named[0].from_place,
        to_place if to_place != named[0].from_place else None,
        None if is_two_way else _first(each.towards for each in on_road),
        "both" if is_two_way else _direction(each.direction for each in on_road),
        measured[0].km,
        km_end,
        _first(how for how in _LEAST_EXACT_FIRST if any(each.located == how for each in drawn)),
        once(code for each in every for code in each.codes),
        once(notice for each in every for notice in each.notices),
        None if is_two_way else measured[0].is_km_rising,
    )


def with_km(place: Place, posts: KmPosts) -> Place:
    """The km of its ends, if the message gives none and the posts of its road are near."""
    if (
        not posts
        or place.km is not None
        or not place.road
        or place.located in (None, "approximate")
    ):
        return place
    first, last = place.shapes[0], place.shapes[-1]
    if first.type == "Polygon" or (km := posts.km(place.road, first.positions[0])) is None:
        return place
    if last.type != "LineString":
        return place._replace(km=km)
    # One km alone would pass a stretch off as a point.
    km_end = posts.km(place.road, last.positions[-1])
    return place if km_end is None else place._replace(km=km, km_end=km_end)


def once(found: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(found))


def _with_shapes(place: Place, coded: Place) -> Place:
    """The message's coordinates win, unless they give less than its codes or its km do."""
    if not place.shapes:
        return place._replace(shapes=coded.shapes, located=coded.located)
    own = place.shapes[0].positions[0]
    if not plausibility.agrees(coded.shapes, own) and not plausibility.agrees(
        place.shapes, coded.shapes[0].positions[0]
    ):
        return place.noting(
            "{item} has coordinates that are far from where its codes or its km put it: the"
            " coordinates are used"
        )
    is_point = len(place.shapes) == 1 and place.shapes[0].type == "Point"
    if is_point and coded.shapes[0].type == "LineString":
        return place._replace(
            shapes=coded.shapes, located=coded.located, display=place.display or own
        )
    is_stretch = coded.shapes[0].type == "LineString"
    if place.located == "approximate" != coded.located and is_point != is_stretch:
        return place._replace(shapes=coded.shapes, located=coded.located)
    return place


def _doubt_of_roads(road: str | None, coded: Sequence[Place]) -> str | None:
    """`road` is the one that the location is said to be on."""
    for each in coded:
        if road and each.road and roads.differ(road, each.road):
            return (
                f"{{item}} names the road {road[:40]!r}, but its ALERT-C codes are on"
                f" {each.road[:40]!r}, so its place is in doubt: tell the supplier"
            )
    return None


def _doubt_of_positions(place: Place, drawn: Sequence[Place], posts: KmPosts) -> str | None:
    """`drawn` are where each of its descriptions puts it."""
    if any(_are_apart(*pair) for pair in combinations(drawn, 2)) or (
        len(drawn) == 1 and _is_at_another_km(place, drawn[0], posts)
    ):
        return (
            "{item} has codes and a km or a distance that are far apart, so its place is in doubt:"
            " tell the supplier"
        )
    return None


def _are_apart(one: Place, other: Place) -> bool:
    limit = _ROUGHLY_APART if "approximate" in (one.located, other.located) else _APART
    return not any(
        distances.is_within(limit, shape.positions[end], line.positions)
        for first, second in ((one, other), (other, one))
        for shape in first.shapes
        for line in second.shapes
        for end in (0, -1)
    )


def _is_at_another_km(place: Place, drawn: Place, posts: KmPosts) -> bool:
    """The posts may cover the point of its codes, though not its km."""
    if place.km is None or not place.road or not drawn.codes or drawn.shapes[0].type != "Point":
        return False
    km = posts.km(place.road, drawn.shapes[0].positions[0])
    given = place.km, place.km if place.km_end is None else place.km_end
    return km is not None and max(min(given) - km, km - max(given)) * 1000 > _ROUGHLY_APART


def _direction(given: Iterable[Direction | None]) -> Direction | None:
    known = [each for each in given if each]
    return min(known, key=lambda each: each == "unknown") if known else None


def _first(found: Iterable[T | None]) -> T | None:
    return next(filter(None, found), None)
