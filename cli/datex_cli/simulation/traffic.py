"""Simulated motorway events that open, change and end. The same seed gives the same story."""

import random
from dataclasses import dataclass
from datetime import datetime

from datex_cli.simulation import locations
from datex_cli.simulation.kinds import KINDS, WRONG_WAY, Extent, Kind
from datex_cli.simulation.locations import Span, Style
from datex_cli.simulation.motorways import LANES, MOTORWAYS, Junction, Motorway
from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.items import Header
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange, Identity

_USUAL_ACTIVE = 28
# The longest queue or stretch. Events keep this far from a motorway's ends.
_LONGEST_KM = 6
_ENDING = "<management><lifeCycleManagement><end>true</end></lifeCycleManagement></management>"


@dataclass
class Event:
    id: str
    kind: Kind
    motorway: Motorway
    # The junctions before and after it, in the direction of travel.
    at: Junction
    towards: Junction
    opened: datetime
    stage: int = 0
    queue_metres: int = 0
    # Where the traffic leaves it, if that is not the junction `at`, and how long it is.
    km: float | None = None
    length_km: float = 0
    style: Style = locations.BARE
    commented: bool = True

    @property
    def is_over(self) -> bool:
        return self.stage == len(self.kind.stages)

    @property
    def span(self) -> Span:
        increasing = self.towards.km > self.at.km
        if self.kind.extent is Extent.JUNCTIONS:
            return Span(self.motorway, increasing, self.at.km, self.towards.km)
        km = self.at.km if self.km is None else self.km
        return Span(self.motorway, increasing, km, km).before(self.length_km)

    @property
    def queue(self) -> Span | None:
        return self.span.before(self.queue_metres / 1000) if self.queue_metres else None


class Traffic:
    def __init__(self, supplier: Identity, seed: int | None = None) -> None:
        self.supplier = supplier
        self._random = random.Random(seed)
        self._prefix = f"SIM-{self._random.getrandbits(24):06X}"
        self._opened = 0
        # Each kind comes once to begin with, and after that as often as its weight says.
        self._coming = list(reversed(KINDS))
        self.active: dict[str, Event] = {}

    def next_document(self, now: datetime) -> bytes:
        """One event's next step, to be published with `allElementUpdate`."""
        if self._random.random() > (len(self.active) / _USUAL_ACTIVE) ** 2:
            event = self._open(now)
        else:
            events = list(self.active.values())
            # A wrong-way driver is soon stopped.
            weights = [4 if each.kind is WRONG_WAY else 1 for each in events]
            (event,) = self._random.choices(events, weights)
            event.stage += 1
            # The queue is a record of its own, which comes and goes.
            queues = event.kind.causes_queue and event.stage == 1
            event.queue_metres = self._random.randrange(1, 9) * 500 if queues else 0
        if event.is_over:
            del self.active[event.id]
        situation = _situation(event, now).encode()
        content = writer.Content(SITUATIONS, Header("it"), [situation], self.supplier, now)
        return writer.write(Exchange(self.supplier), content)

    def _open(self, now: datetime) -> Event:
        chance = self._random
        self._opened += 1
        if not self._coming:
            self._coming = [kind for kind in KINDS for _ in range(kind.weight)]
            chance.shuffle(self._coming)
        kind, motorway = self._coming.pop(), chance.choice(MOTORWAYS)
        first, last = motorway.junctions[0].km, motorway.junctions[-1].km
        km = round(chance.uniform(first + 2 * _LONGEST_KM, last - 2 * _LONGEST_KM), 1)
        at, towards = chance.sample(motorway.around(km), 2)
        event = Event(f"{self._prefix}-{self._opened}", kind, motorway, at, towards, now)
        if kind.extent in (Extent.POINT, Extent.STRETCH):
            event.km = km
        if kind.extent is Extent.STRETCH:
            event.length_km = chance.randrange(2, 2 * _LONGEST_KM + 1) / 2
        event.style = Style(names=chance.random() < 0.3, coordinates=chance.random() < 0.2)
        event.commented = chance.random() < 0.35
        self.active[event.id] = event
        return event


def simulation_header(urgency: str = "normalUrgency") -> str:
    """Simulated data must never pass for real."""
    return (
        "<headerInformation><confidentiality>noRestriction</confidentiality>"
        f"<informationStatus>test</informationStatus><urgency>{urgency}</urgency>"
        "</headerInformation>"
    )


def _situation(event: Event, now: datetime) -> str:
    kind = event.kind
    text = kind.stages[event.stage] if event.commented and not event.is_over else ""
    # The last stage is that of clearing up.
    closed = kind.lanes if event.stage < len(kind.stages) - 1 else kind.lanes[:1]
    location = locations.element(
        "groupOfLocations",
        event.span,
        event.style,
        exact=kind.extent in (Extent.POINT, Extent.STRETCH),
        both_ways=kind.both_ways,
        description=locations.description(kind.carriageway, closed, kind.descriptor),
    )
    before = _lane_counts(closed) + _comment(text)
    records = _record(event, now, "1", kind.type, before + location, kind.details)
    if queue := event.queue:
        records += _queue(event, queue, now)
    header = simulation_header(kind.urgency)
    return f'<situation id="{event.id}" version="{event.stage + 1}">{header}{records}</situation>'


def _queue(event: Event, queue: Span, now: datetime) -> str:
    # Each kilometre of queue costs four minutes.
    delay = f"<delayTimeValue>{event.queue_metres * 240 // 1000}</delayTimeValue>"
    common = (
        f'<impact><delays>{delay}</delays></impact><cause xsi:type="ManagedCause">'
        f'<managedCause id="{event.id}-1" version="{event.stage + 1}"'
        ' targetClass="SituationRecord"/></cause>'
        + locations.element("groupOfLocations", queue, event.style)
    )
    details = (
        "<abnormalTrafficType>queuingTraffic</abnormalTrafficType>"
        f"<queueLength>{event.queue_metres}</queueLength>"
    )
    return _record(event, now, "2", "AbnormalTraffic", common, details)


def _lane_counts(lanes: tuple[str, ...]) -> str:
    if not (closed := sum(lane != "hardShoulder" for lane in lanes)):
        return ""
    return (
        f"<impact><numberOfLanesRestricted>{closed}</numberOfLanesRestricted>"
        f"<numberOfOperationalLanes>{LANES - closed}</numberOfOperationalLanes>"
        f"<originalNumberOfLanes>{LANES}</originalNumberOfLanes></impact>"
    )


def _comment(text: str) -> str:
    comment = f"<comment>{locations.words(text)}</comment>"
    return f"<generalPublicComment>{comment}</generalPublicComment>" if text else ""


def _record(event: Event, now: datetime, suffix: str, kind: str, common: str, details: str) -> str:
    opened, changed = (time.isoformat(timespec="milliseconds") for time in (event.opened, now))
    return f"""
<situationRecord xsi:type="{kind}" id="{event.id}-{suffix}" version="{event.stage + 1}">
  <situationRecordCreationTime>{opened}</situationRecordCreationTime>
  <situationRecordVersionTime>{changed}</situationRecordVersionTime>
  <probabilityOfOccurrence>certain</probabilityOfOccurrence>
  <severity>{event.kind.severity}</severity>
  <validity>
    <validityStatus>active</validityStatus>
    <validityTimeSpecification>
      <overallStartTime>{opened}</overallStartTime>
      <validPeriod><startOfPeriod>{opened}</startOfPeriod></validPeriod>
    </validityTimeSpecification>
  </validity>
  {common}{_ENDING if event.is_over else ""}{details}
</situationRecord>"""
