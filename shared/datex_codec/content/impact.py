"""The part of the road that an event takes up, and what it costs the traffic."""

from collections.abc import Collection
from typing import NamedTuple

from datex_codec.content import categories
from datex_codec.content.flat import Children, Reader
from datex_codec.content.json_form import Json
from datex_codec.xml import values
from datex_codec.xml.names import Element, child, d2

ALL_LANES = "allLanesCompleteCarriageway"

_NOT_FOR_DRIVING = frozenset(
    {"hardShoulder", "emergencyLane", "escapeLane", "centralReservation", "verge"}
    | {"layBy", "busStop", "setDownArea"}
)
_OCCUPYING = frozenset({"Accident", "Obstruction", "Roadworks", "Activity", "RoadsideAssistance"})
_CLOSING = categories.CLOSURES | {"laneClosures", "doNotUseSpecifiedLanesOrCarriageways"}
_COUNTS = ("numberOfLanesRestricted", "numberOfOperationalLanes", "originalNumberOfLanes")


class Impact(NamedTuple):
    carriageways: tuple[str, ...] = ()
    lanes: tuple[str, ...] = ()
    descriptors: tuple[str, ...] = ()
    # Whether `lanes` are out of use. Those of a queue, of fog or of a speed limit are not.
    closes_lanes: bool = False
    lanes_closed: int | None = None
    lanes_total: int | None = None
    constriction: str = ""
    queue_length: float | None = None
    delay: float | None = None
    delay_band: str = ""
    delays_type: str = ""

    def properties(self) -> Json:
        return {
            "carriageway": self.carriageways[0] if self.carriageways else None,
            "lanes": self.lanes,
            "lanes_closed": self.lanes_closed,
            "lanes_total": self.lanes_total,
            "queue_length": self.queue_length,
            "delay": self.delay,
        }


def read(record: Children, types: Collection[str], reader: Reader) -> Impact:
    """`types` are the record's type and its ancestors."""
    affected, descriptors = _affected(record.first("groupOfLocations"))
    closes = record.text("roadOrCarriagewayOrLaneManagementType") in _CLOSING or not (
        _OCCUPYING.isdisjoint(types) or categories.is_wrong_way(record)
    )
    impact = record.first("impact")
    delays = _child(impact, "delays")
    restricted, usable, total = (reader.count(_child(impact, name)) for name in _COUNTS)
    # Some suppliers count only the partly obstructed lanes as restricted, and write 0.
    if restricted:
        closed: int | None = restricted
    elif usable is not None and total is not None and usable <= total:
        closed = total - usable
    elif closes and any(affected.values()):
        closed = _listed(affected.values(), total)
    else:
        closed = restricted
    if total is None and closed is not None and usable is not None:
        total = closed + usable
    return Impact(
        tuple(filter(None, affected)),
        tuple(dict.fromkeys(lane for lanes in affected.values() for lane in lanes)),
        descriptors,
        closes,
        closed,
        total,
        values.text(_child(impact, "trafficConstrictionType")),
        reader.number(record.first("queueLength")),
        reader.number(_child(delays, "delayTimeValue"), signed=True),
        values.text(_child(delays, "delayBand")),
        values.text(_child(delays, "delaysType")),
    )


def _child(parent: Element | None, name: str) -> Element | None:
    return None if parent is None else child(parent, d2(name))


def _affected(location: Element | None) -> tuple[dict[str, list[str]], tuple[str, ...]]:
    """The lanes of each carriageway, and the descriptors, such as `inTunnel`."""
    lanes: dict[str, list[str]] = {}
    descriptors: list[str] = []
    for each in () if location is None else location.iter(d2("supplementaryPositionalDescription")):
        descriptors += map(values.text, each.iterchildren(d2("locationDescriptor")))
        for part in each.iterchildren(d2("affectedCarriagewayAndLanes")):
            found = lanes.setdefault(values.text(_child(part, "carriageway")), [])
            found += filter(None, map(values.text, part.iterchildren(d2("lane"))))
    return lanes, tuple(descriptors)


def _listed(carriageways: Collection[list[str]], total: int | None) -> int | None:
    """The number of lanes for driving, on the carriageway that loses most."""
    if any(ALL_LANES in lanes for lanes in carriageways):
        return total
    return max(len(set(lanes) - _NOT_FOR_DRIVING) for lanes in carriageways)
