"""Simulated motorway events that open, change and end. The same seed gives the same story."""

import random
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from datex_cli.simulation.motorways import MOTORWAYS, Junction, Motorway
from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.items import Header
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange, Identity
from datex_codec.xml.fragments import escape

_USUAL_ACTIVE = 10


class Kind(NamedTuple):
    type: str
    sign: str
    # The record's own elements, and what is said at each stage of the event.
    details: str
    stages: tuple[str, ...]
    weight: int
    urgency: str = "normalUrgency"
    causes_queue: bool = False


def _obstruction(name: str) -> str:
    return f"<vehicleObstructionType>{name}</vehicleObstructionType>"


WRONG_WAY = Kind(
    "VehicleObstruction",
    "Veicolo contromano",
    _obstruction("vehicleOnWrongCarriageway"),
    ("ATTENZIONE: veicolo contromano", "ATTENZIONE: veicolo contromano, pattuglia in arrivo"),
    1,
    "extremelyUrgent",
)
KINDS = (
    Kind(
        "Accident",
        "Incidente",
        "<accidentType>rearCollision</accidentType>",
        (
            "Tamponamento, una corsia chiusa",
            "Tamponamento, soccorsi sul posto",
            "Mezzi in rimozione",
        ),
        4,
        "urgent",
        causes_queue=True,
    ),
    Kind(
        "MaintenanceWorks",
        "Lavori",
        "<roadMaintenanceType>resurfacingWork</roadMaintenanceType>",
        ("Lavori di pavimentazione", "Lavori, si viaggia su una corsia", "Cantiere in chiusura"),
        3,
        causes_queue=True,
    ),
    Kind(
        "VehicleObstruction",
        "Veicolo fermo",
        _obstruction("brokenDownHeavyLorry"),
        ("Mezzo pesante in avaria", "Mezzo pesante in avaria, carro attrezzi sul posto"),
        2,
    ),
    Kind(
        "PoorEnvironmentConditions",
        "Nebbia",
        "<poorEnvironmentType>fog</poorEnvironmentType>",
        ("Nebbia a banchi", "Nebbia, visibilità 80 metri", "Nebbia in diradamento"),
        2,
    ),
    WRONG_WAY,
)


@dataclass
class Event:
    id: str
    kind: Kind
    motorway: Motorway
    at: Junction
    towards: Junction
    opened: datetime
    stage: int = 0
    queue_metres: int = 0

    @property
    def is_over(self) -> bool:
        return self.stage == len(self.kind.stages)


class Traffic:
    def __init__(self, supplier: Identity, seed: int | None = None) -> None:
        self.supplier = supplier
        self._random = random.Random(seed)
        self._prefix = f"SIM-{self._random.getrandbits(24):06X}"
        self._opened = 0
        self.active: dict[str, Event] = {}

    def next_document(self, now: datetime) -> bytes:
        """One event's next step, to be published with `allElementUpdate`."""
        if self._random.random() > len(self.active) / _USUAL_ACTIVE:
            event = self._open(now)
        else:
            event = self._random.choice(list(self.active.values()))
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
        self._opened += 1
        (kind,) = self._random.choices(KINDS, [kind.weight for kind in KINDS])
        motorway = self._random.choice(MOTORWAYS)
        first = self._random.randrange(len(motorway.junctions) - 1)
        at, towards = self._random.sample(motorway.junctions[first : first + 2], 2)
        event = Event(f"{self._prefix}-{self._opened}", kind, motorway, at, towards, now)
        self.active[event.id] = event
        return event


def simulation_header(urgency: str = "normalUrgency") -> str:
    """Simulated data must never pass for real."""
    return (
        "<headerInformation><confidentiality>noRestriction</confidentiality>"
        f"<informationStatus>test</informationStatus><urgency>{urgency}</urgency>"
        "</headerInformation>"
    )


def coordinates(at: Junction) -> str:
    return (
        f"<pointByCoordinates><pointCoordinates><latitude>{at.latitude}</latitude>"
        f"<longitude>{at.longitude}</longitude></pointCoordinates></pointByCoordinates>"
    )


def _situation(event: Event, now: datetime) -> str:
    text = "Situazione risolta" if event.is_over else event.kind.stages[event.stage]
    records = _record(event, now, "1", event.kind.type, event.kind.details, text)
    if event.queue_metres:
        queue = (
            "<abnormalTrafficType>queuingTraffic</abnormalTrafficType>"
            f"<queueLength>{event.queue_metres}</queueLength>"
        )
        length = f"{event.queue_metres / 1000:g}".replace(".", ",")
        records += _record(event, now, "2", "AbnormalTraffic", queue, f"Coda di {length} km")
    header = simulation_header(event.kind.urgency)
    return f'<situation id="{event.id}" version="{event.stage + 1}">{header}{records}</situation>'


def _record(event: Event, now: datetime, suffix: str, kind: str, details: str, text: str) -> str:
    at, motorway, increasing = event.at, event.motorway, event.towards.km > event.at.km
    comment = f"{motorway.number} {at.name}, direzione {motorway.ends[increasing]}: {text}"
    opened, changed = (time.isoformat(timespec="milliseconds") for time in (event.opened, now))
    ending = "<management><lifeCycleManagement><end>true</end></lifeCycleManagement></management>"
    return f"""
<situationRecord xsi:type="{kind}" id="{event.id}-{suffix}" version="{event.stage + 1}">
  <situationRecordCreationTime>{opened}</situationRecordCreationTime>
  <situationRecordVersionTime>{changed}</situationRecordVersionTime>
  <probabilityOfOccurrence>certain</probabilityOfOccurrence>
  <validity>
    <validityStatus>active</validityStatus>
    <validityTimeSpecification><overallStartTime>{opened}</overallStartTime>
    </validityTimeSpecification>
  </validity>
  <generalPublicComment>
    <comment><values><value lang="it">{escape(comment)}</value></values></comment>
  </generalPublicComment>
  <groupOfLocations xsi:type="Point">
    <pointAlongLinearElement>
      <directionRelativeAtPoint>{"aligned" if increasing else "opposite"}</directionRelativeAtPoint>
      <linearElement><roadNumber>{motorway.number}</roadNumber></linearElement>
      <distanceAlongLinearElement xsi:type="DistanceFromLinearElementStart">
        <distanceAlong>{at.km * 1000:.0f}</distanceAlong>
      </distanceAlongLinearElement>
    </pointAlongLinearElement>
    {coordinates(at)}
  </groupOfLocations>{ending if event.is_over else ""}{details}
</situationRecord>"""
