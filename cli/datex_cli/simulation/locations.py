"""Simulated places, written as the Italian profile prescribes: ALERT-C codes, km and lanes."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from datex_cli.simulation import location_table
from datex_cli.simulation.motorways import Junction, Motorway
from datex_codec.geo import distances
from datex_codec.xml.fragments import escape


class Span(NamedTuple):
    """Part of one carriageway, in the direction of travel. A point ends where it starts."""

    motorway: Motorway
    increasing: bool
    start: float
    end: float

    def before(self, km: float) -> Self:
        """The stretch of that length which leads up to this."""
        start = self.start - km if self.increasing else self.start + km
        return self._replace(start=round(start, 1), end=self.start)

    def km_to(self, other: "Span") -> float | None:
        """From this one's start to the other: 0 within it, and None unless it lies ahead."""
        sign = 1 if self.increasing else -1
        if other[:2] != self[:2] or sign * (other.end - self.start) < 0:
            return None
        return max(0, sign * (other.start - self.start))


class Style(NamedTuple):
    """What a message adds that the profile leaves optional."""

    names: bool = False
    coordinates: bool = False  # for points only


BARE = Style()


def element(
    tag: str,
    span: Span,
    style: Style = BARE,
    *,
    exact: bool = True,
    both_ways: bool = False,
    description: str = "",
) -> str:
    """An exact place has offsets and kilometres. The ends of any other are junctions."""
    is_point = span.start == span.end
    shape, method = "Point" if is_point else "Linear", f"Method{4 if exact else 2}"
    # The primary location is downstream, and the secondary upstream.
    ends = _end(f"alertC{method}PrimaryPointLocation", span, span.end, span.increasing, style)
    if not is_point:
        secondary = f"alertC{method}SecondaryPointLocation"
        ends += _end(secondary, span, span.start, not span.increasing, style)
    codes = (
        f'<alertC{shape} xsi:type="AlertC{method}{shape}">'
        f"<alertCLocationCountryCode>{location_table.COUNTRY}</alertCLocationCountryCode>"
        f"<alertCLocationTableNumber>{location_table.NUMBER}</alertCLocationTableNumber>"
        f"<alertCLocationTableVersion>{location_table.VERSION}</alertCLocationTableVersion>"
        f"{_direction(span, style, both_ways=both_ways)}{ends}</alertC{shape}>"
    )
    more = _kilometres(span) if exact else ""
    if is_point and style.coordinates:
        more += coordinates(span.motorway.at(span.start))
    return f'<{tag} xsi:type="{shape}">{description}{codes}{more}</{tag}>'


def description(carriageway: str, lanes: Iterable[str] = (), descriptor: str = "") -> str:
    return (
        "<supplementaryPositionalDescription>"
        + (f"<locationDescriptor>{descriptor}</locationDescriptor>" if descriptor else "")
        + f"<affectedCarriagewayAndLanes><carriageway>{carriageway}</carriageway>"
        + "".join(f"<lane>{lane}</lane>" for lane in lanes)
        + "</affectedCarriagewayAndLanes></supplementaryPositionalDescription>"
    )


def coordinates(at: Junction) -> str:
    return (
        f"<pointByCoordinates><pointCoordinates><latitude>{at.latitude}</latitude>"
        f"<longitude>{at.longitude}</longitude></pointCoordinates></pointByCoordinates>"
    )


def words(text: str) -> str:
    return f'<values><value lang="it">{escape(text)}</value></values>'


def _direction(span: Span, style: Style, *, both_ways: bool) -> str:
    coded = "both" if both_ways else "positive" if span.increasing else "negative"
    city = words(span.motorway.ends[span.increasing])
    named = f"<alertCDirectionNamed>{city}</alertCDirectionNamed>"
    return (
        f"<alertCDirection><alertCDirectionCoded>{coded}</alertCDirectionCoded>"
        f"{named if style.names and not both_ways else ''}</alertCDirection>"
    )


def _end(tag: str, span: Span, km: float, higher: bool, style: Style) -> str:
    """By the junction at that kilometre, or else by the next one, higher or lower."""
    motorway = span.motorway
    around = motorway.around(km)
    junction = next((each for each in around if each.km == km), around[higher])
    name = f"<alertCLocationName>{words(junction.name)}</alertCLocationName>"
    offset = f"<offsetDistance>{_metres(junction, motorway.at(km))}</offsetDistance>"
    return (
        f"<{tag}><alertCLocation>{name if style.names else ''}"
        f"<specificLocation>{location_table.code(motorway, junction)}</specificLocation>"
        "</alertCLocation>"
        + (f"<offsetDistance>{offset}</offsetDistance>" if "Method4" in tag else "")
        + f"</{tag}>"
    )


def _metres(a: Junction, b: Junction) -> int:
    """Along the simulated road, which is straight. To ten metres."""
    return 10 * round(distances.between((a.longitude, a.latitude), (b.longitude, b.latitude)) / 10)


def _kilometres(span: Span) -> str:
    def distance(tag: str, km: float) -> str:
        along = f"<distanceAlong>{km * 1000:.0f}</distanceAlong>"
        return f'<{tag} xsi:type="DistanceFromLinearElementStart">{along}</{tag}>'

    way = "aligned" if span.increasing else "opposite"
    road = f"<linearElement><roadNumber>{span.motorway.number}</roadNumber></linearElement>"
    if span.start == span.end:
        return (
            f"<pointAlongLinearElement><directionRelativeAtPoint>{way}</directionRelativeAtPoint>"
            f"{road}{distance('distanceAlongLinearElement', span.start)}</pointAlongLinearElement>"
        )
    return (
        "<linearWithinLinearElement>"
        f"<directionRelativeOnLinearSection>{way}</directionRelativeOnLinearSection>{road}"
        f"{distance('fromPoint', span.start)}{distance('toPoint', span.end)}"
        "</linearWithinLinearElement>"
    )
