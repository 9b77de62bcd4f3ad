"""The DATEX location of a place: what was given, and its ALERT-C codes if they are certain."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from datex_codec.flat import location_xml
from datex_codec.flat.rows import GivenPlace
from datex_codec.geo import distances
from datex_codec.geo.alertc import carriageways, encoder
from datex_codec.geo.alertc.carriageways import DoubtError
from datex_codec.geo.alertc.encoder import Encoded
from datex_codec.geo.geography import Geography
from datex_codec.geo.geometry import Position
from datex_codec.geo.km_posts import KmPosts

NO_TABLE = (
    "the Italian profile wants ALERT-C codes, and none are written: load Italy's location table"
    " with `location_tables` in [node]"
)

# In metres: coordinates that are further from their km disagree with it. The second is for a km
# between posts that are far apart.
_AGREES, _AGREES_ROUGHLY = 1000, 5000


@dataclass(frozen=True)
class Location:
    # Its `xsi:type`.
    type: Literal["Point", "Linear"]
    # Its children in the vocabulary's order, as bare fragments (see `xml.fragments`).
    xml: str
    warnings: tuple[str, ...] = ()


class _Course(NamedTuple):
    """Where a place is: a point, or a line from `km` to `km_end`. Empty if that is in doubt."""

    positions: tuple[Position, ...] = ()
    # Two posts on either side of `km`, in the order in which the line runs, or else rising.
    forwards: tuple[Position, Position] | None = None
    doubt: str | None = None


def of(place: GivenPlace, geography: Geography) -> Location:
    warnings = [] if geography.tables else [NO_TABLE]
    if place.km is None and place.km_end is not None:
        warnings.append("`km_end` is left out, since there is no `km`: give both")
        place = replace(place, km_end=None)
    road, given = place.road, _coordinates(place)
    if not road and given and place.km is not None:
        road = encoder.road_at(geography.tables, given)
    course = _course(place, road, geography.km_posts)
    doubt, encoded = course.doubt, None
    if geography.tables and not doubt:
        try:
            encoded = _encoded(place, course, geography)
        except DoubtError as error:
            doubt = str(error)
    if doubt:
        warnings.append(f"it has no ALERT-C codes, since {doubt}" if geography.tables else doubt)
    kind: Literal["Point", "Linear"] = "Point" if place.km_end is None else "Linear"
    xml = _written(place, course, encoded, has_table=bool(geography.tables))
    return Location(kind, xml, tuple(warnings))


def _coordinates(place: GivenPlace) -> Position | None:
    if place.longitude is None or place.latitude is None:
        return None
    return place.longitude, place.latitude


def _is_falling(place: GivenPlace) -> bool:
    return place.km is not None and place.km_end is not None and place.km_end < place.km


def _course(place: GivenPlace, road: str | None, posts: KmPosts) -> _Course:
    given = _coordinates(place)
    alone = _Course((given,) if given and place.km_end is None else ())
    if place.km is None or not road or not posts.has(road):
        return alone
    by_km = posts.place(road, place.km, place.km_end)
    kms = f"km {place.km:g}" + ("" if place.km_end is None else f" to {place.km_end:g}")
    if not by_km.shapes:
        doubt = f"the km posts of {road[:60]!r} do not cover {kms}: correct it, or add posts"
        return _Course(doubt=doubt)
    positions = by_km.shapes[0].positions
    forwards = posts.around(road, place.km)
    if forwards and _is_falling(place):
        forwards = forwards[1], forwards[0]
    if given is None:
        return _Course(positions, forwards)
    limit = _AGREES if by_km.located == "table" else _AGREES_ROUGHLY
    if not distances.is_within(limit, given, positions):
        apart = min(distances.between(given, each) for each in positions) / 1000
        return _Course(
            doubt=f"its coordinates are {apart:.1f} km from {kms} of {road[:60]!r}: correct one of"
            " them"
        )
    # A stretch's coordinates may be anywhere along it, so only a point's replace its km.
    return _Course((given,) if place.km_end is None else positions, forwards)


def _encoded(place: GivenPlace, course: _Course, geography: Geography) -> Encoded:
    if course.positions:
        ends = [course.positions[0]] + [course.positions[-1]] * (place.km_end is not None)
        return encoder.encode(geography.tables, place.road, ends, place.towards, course.forwards)
    if not place.road:
        raise DoubtError("its km are on no road that has km posts: give `road`")
    instead = ", or give coordinates" if place.km_end is None else ""
    raise DoubtError(
        f"there are no km posts of {place.road[:60]!r}: add them to the file that `km_posts` in"
        f" [node] names{instead}"
    )


def _relative(place: GivenPlace, encoded: Encoded | None, *, has_table: bool) -> str | None:
    """The direction of the traffic, where `aligned` is that of rising km."""
    stated = carriageways.stated(place.towards)
    if stated == "both":
        return "both"
    if encoded and encoded.is_forwards is not None:
        return "aligned" if encoded.is_forwards != _is_falling(place) else "opposite"
    # A table's positive direction need not be that of rising km.
    if stated and not has_table:
        return "aligned" if stated == "positive" else "opposite"
    return None


def _written(
    place: GivenPlace, course: _Course, encoded: Encoded | None, *, has_table: bool
) -> str:
    position = _coordinates(place) or next(iter(course.positions), None)
    relative = _relative(place, encoded, has_table=has_table)
    on_road = along = ""
    if place.km is not None:
        along = location_xml.along_road(place.road, place.km, place.km_end, relative)
    elif place.road and position:
        on_road = location_xml.point_on_road(place.road, position, is_both_ways=relative == "both")
    is_direction_said = encoded or (along and relative) or (on_road and relative == "both")
    parts = [
        location_xml.for_display(position) if position and place.km_end is not None else "",
        location_xml.destination(place.towards) if place.towards and not is_direction_said else "",
        on_road,
        location_xml.alertc(encoded.reference) if encoded else "",
        along,
    ]
    if position and place.km_end is None:
        parts.append(location_xml.by_coordinates(position))
    elif len(course.positions) > 1:
        # The line runs with the traffic, as a stretch that is drawn from its codes does.
        is_reversed = relative == ("aligned" if _is_falling(place) else "opposite")
        parts.append(location_xml.line(course.positions[:: -1 if is_reversed else 1]))
    return "".join(parts)
