"""Finds where an ALERT-C reference is. Its primary location is downstream of its secondary."""

import re
from collections.abc import Sequence
from functools import lru_cache

from datex_codec.geo import distances, geometry
from datex_codec.geo.alertc.references import Location, Reference
from datex_codec.geo.alertc.table import Line, Point, Road, Table, is_gap, lines
from datex_codec.geo.place import Place, notice
from datex_codec.xml import values

# Roads are longer than the straight lines between their points, but seldom by more than this.
_WINDING, _SLACK = 2, 1000


def resolve(reference: Reference, tables: Sequence[Table]) -> Place:
    table, remark = _table(reference.country, reference.number, reference.version, tables)
    given = [each for each in (reference.secondary, reference.primary) if each]
    from_place, to_place = _ends(reference, [each.name for each in given])
    place = Place(
        from_place=from_place,
        to_place=to_place,
        towards=reference.towards,
        direction=reference.direction,
        codes=(str(reference),),
        notices=(notice(remark),) if remark else (),
    )
    if table is None:
        return place
    if reference.kind == "area":
        return _area(place, reference, table)
    if reference.kind == "road":
        return _whole_road(place, reference, table)
    points = [table.point(_code(each)) for each in given]
    known = [each for each in points if each]
    if known:
        place = _on_road(place, next((p.road for p in known if p.road.codes), known[0].road))
    names = [
        each.name or (point.name if point else None)
        for each, point in zip(given, points, strict=True)
    ]
    from_place, to_place = _ends(reference, names)
    place = place._replace(from_place=from_place, to_place=to_place)
    for each, point in zip(given, points, strict=True):
        if point is None:
            return place.noting(_unknown("point", each, reference, table))
        if point.position is None:
            return place.noting(
                f"{{item}} is at point {point.code}, for which ALERT-C table {table} has no"
                " coordinates"
            )
    place = place._replace(located="table")
    if any(each.offset is None for each in given):
        place = place._replace(located="approximate").noting(
            "{item} has an offsetDistance that is not a number of metres, and is placed without it"
        )
    if reference.secondary is None:
        return _point(place, reference, table, known[0])
    offsets = reference.secondary.offset or 0, reference.primary.offset or 0
    return _linear(place, reference, table, known[0], known[1], offsets)


def _ends(reference: Reference, names: Sequence[str | None]) -> tuple[str | None, str | None]:
    """From and to. A point with an offset lies before the place that is named."""
    if len(names) == 2:
        return names[0], names[1]
    if reference.primary.offset and reference.direction in ("positive", "negative"):
        return None, names[0]
    return names[0], None


def _table(
    country: str, number: str, version: str, tables: Sequence[Table]
) -> tuple[Table | None, str | None]:
    """The table to use, and what to tell the operator. That is the same for every item."""
    named = f"{country or '?'}/{number or '?'}"
    national = [each for each in tables if each.country == country]
    found = [each for each in national if each.number == number]
    if "." in number:
        # The Dutch put the table's version where its number belongs.
        version = number
        found = [each for each in national if _same_version(each.version, version)] or national
    if len(found) != 1:
        numbered = "" if "." in number else f", table number {number!r}"
        wanted = f"country code {country!r}{numbered} and version {version!r}"
        return None, (
            f"ALERT-C table {named} is not loaded, so its codes are not resolved: add the table"
            f" with {wanted} to `location_tables` in [node]"
        )
    table = found[0]
    if not version or _same_version(table.version, version):
        return table, None
    loaded = f"is version {table.version!r}" if table.version else "states no version"
    return table, (
        f"locations use version {version!r} of ALERT-C table {table}, and the one in"
        f" `location_tables` {loaded}: it is used, but some codes may differ"
    )


@lru_cache(maxsize=64)  # a feed's items name the same version
def _same_version(one: str, other: str) -> bool:
    """`9`, `9.0` and `09_0` are one version."""
    first, second = (
        ".".join(re.findall(r"0*([0-9]+|[a-z]+)", each.lower().removeprefix("v")))
        for each in (one, other)
    )
    return re.sub(r"(\.0)+$", "", first) == re.sub(r"(\.0)+$", "", second)


def _code(location: Location) -> int:
    return values.integer(location.code) or 0


def _unknown(what: str, location: Location, reference: Reference, table: Table) -> str:
    used = reference.number if "." in reference.number else reference.version
    version = f"version {used!r}" if used else "the current version"
    is_loaded = used and _same_version(table.version, used)
    remedy = "" if is_loaded else f"put {version} in `location_tables`, or "
    return (
        f"{{item}} has the code {location.code!r}, which is no {what} of ALERT-C table {table} as"
        f" loaded: {remedy}tell the supplier"
    )


def _on_road(place: Place, road: Road) -> Place:
    ends = {"positive": road.positive_end, "negative": road.negative_end}
    end = ends.get(place.direction or "") if road.positive_end != road.negative_end else None
    return place._replace(
        road=road.number,
        roads=tuple(filter(None, [road.number or road.name])),
        towards=place.towards or end,
    )


def _area(place: Place, reference: Reference, table: Table) -> Place:
    """A table has an area's name, but not its outline."""
    if (code := _code(reference.primary)) not in table.areas:
        return place.noting(_unknown("area", reference.primary, reference, table))
    return place._replace(from_place=place.from_place or table.areas[code]).noting(
        f"areas of ALERT-C table {table} are named but not drawn, since a table has no outlines"
    )


def _whole_road(place: Place, reference: Reference, table: Table) -> Place:
    code = _code(reference.primary)
    if (road := table.roads.get(code)) is None:
        return place.noting(_unknown("road or segment", reference.primary, reference, table))
    found, ends = table.lines_of(code), [road.negative_end, road.positive_end]
    if reference.direction == "negative":
        found, ends = [line[::-1] for line in found[::-1]], ends[::-1]
    whole = table.roads[road.codes[-1]]
    place = _on_road(place, whole._replace(number=road.number, name=road.name))
    place = place._replace(from_place=ends[0], to_place=ends[1])
    if not found:
        return place.noting(f"{{item}} is on road {code}, which has no points in table {table}")
    return _drawn(place._replace(located="table"), found)


def _point(place: Place, reference: Reference, table: Table, primary: Point) -> Place:
    """It lies its offset before the primary location, against the traffic."""
    assert primary.position
    left = offset = reference.primary.offset or 0
    if not offset:
        return _drawn(place, [[primary.position]])
    if reference.direction not in ("positive", "negative"):
        return _drawn(place._replace(located="approximate"), [[primary.position]])
    previous, position = primary, primary.position
    upstream = table.walk(primary, reference.direction == "negative")
    next(upstream)
    for point in upstream:
        if is_gap(previous, point):
            break
        previous = point
        if point.position is None:
            continue
        length = distances.between(position, point.position)
        if left <= length:
            found = distances.part_way(position, point.position, left / length)
            return _drawn(place._replace(from_place=point.name), [[found]])
        left, position = left - length, point.position
        place = place._replace(to_place=point.name or place.to_place)
    if offset > (offset - left) * _WINDING + _SLACK:
        place = place.noting(
            f"{{item}} lies {offset:.0f} m before point {primary.code}, which is beyond the end of"
            f" its road in ALERT-C table {table}: it is shown at that end"
        )
    return _drawn(place._replace(located="approximate"), [[position]])


def _linear(
    place: Place,
    reference: Reference,
    table: Table,
    secondary: Point,
    primary: Point,
    offsets: tuple[float, float],
) -> Place:
    coded = {"positive": True, "negative": False}.get(reference.direction or "")
    preferred = coded if reference.sense is None else not reference.sense
    chains: dict[bool, list[Line]] = {}
    for way in (True, False) if preferred is None else (preferred, not preferred):
        if preferred not in chains and (chain := _chain(table, secondary, primary, way)):
            chains[way] = lines(chain)
    if not chains:
        same = secondary.road.number == primary.road.number
        place = place if same else place._replace(road=None, roads=(), towards=reference.towards)
        return place._replace(located=None).noting(
            f"{{item}} runs from point {secondary.code} to point {primary.code}, which no road of"
            f" ALERT-C table {table} joins: check the table's version, or tell the supplier"
        )
    positive = min(chains, key=lambda way: _length(chains[way]))
    if len(chains) > 1 and secondary != primary:
        # On a ring, nothing says which way round it goes. The shorter is likelier.
        place = place._replace(located="approximate")
    found = chains[positive]
    length, inwards = _length(found), sum(offsets)
    start, end = offsets[0], length - offsets[1]
    if inwards > length:
        start = end = length * offsets[0] / inwards
        place = place._replace(located="approximate")
        if inwards > length * _WINDING + _SLACK:
            place = place.noting(
                f"{{item}} has offsets of {inwards:.0f} m in all, between points of ALERT-C table"
                f" {table} that are {length:.0f} m apart: it is shown between them"
            )
    found = _cut(found, start, end)
    if coded is not None and positive != coded:
        found = [line[::-1] for line in found[::-1]]
        place = place._replace(from_place=place.to_place, to_place=place.from_place)
        if reference.sense is None:
            place = place.noting(
                f"some stretches in ALERT-C table {table} have their primary location upstream of"
                " their secondary: the coded direction is taken for that of the traffic"
            )
    return _drawn(place, found)


def _chain(table: Table, start: Point, end: Point, positive: bool) -> list[Point] | None:
    chain = []
    for point in table.walk(start, positive):
        chain.append(point)
        if point.code == end.code:
            return chain
    return None


def _length(found: Sequence[Line]) -> float:
    return sum(distances.from_start(line)[-1] for line in found)


def _cut(found: Sequence[Line], start: float, end: float) -> list[Line]:
    """A gap between two lines has no length."""
    kept = []
    for line in found:
        marks = distances.from_start(line)
        # A millimetre allows for rounding in the sum of the lengths.
        if start <= marks[-1] + 0.001 and end >= -0.001:
            kept.append(distances.cut(line, marks, start, end))
        start, end = start - marks[-1], end - marks[-1]
    return kept


def _drawn(place: Place, found: Sequence[Line]) -> Place:
    shapes = tuple(filter(None, map(geometry.line, found)))
    stretches = tuple(each for each in shapes if each.type == "LineString")
    return place._replace(shapes=stretches or shapes, located=place.located if shapes else None)
