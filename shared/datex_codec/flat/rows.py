"""What a control centre says of an event, a sign or a reading. Times have a zone."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Literal


class RowKind(StrEnum):
    """The values are also the names of the routes."""

    EVENTS = "events"
    SIGNS = "signs"
    READINGS = "readings"


@dataclass(frozen=True)
class GivenPlace:
    """A road and a km, or coordinates, or both."""

    road: str | None = None
    km: float | None = None
    km_end: float | None = None
    towards: str | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class EventRow:
    id: str
    # Its DATEX value. Only an event that has ended may lack it, and a place.
    type: str | None
    place: GivenPlace
    text: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    severity: str | None = None
    lanes_closed: int | None = None
    lanes_total: int | None = None
    queue_length: int | None = None  # metres
    delay: float | None = None  # seconds
    status: Literal["real", "test"] = "real"
    ended: bool = False
    # Where it is in its file, for a message: "row 7", or "object 2".
    origin: str = field(default="", compare=False)


@dataclass(frozen=True)
class SignRow:
    id: str
    lines: tuple[str, ...]
    place: GivenPlace
    working: bool = True
    status: Literal["real", "test"] = "real"
    origin: str = field(default="", compare=False)


@dataclass(frozen=True)
class ReadingRow:
    site: str
    time: datetime
    place: GivenPlace
    # DATEX values, such as lane1 and lorry.
    lane: str | None = None
    vehicle: str | None = None
    speed: float | None = None  # km/h
    flow: int | None = None  # vehicles an hour
    occupancy: float | None = None  # per cent
    status: Literal["real", "test"] = "real"
    origin: str = field(default="", compare=False)


@dataclass(frozen=True)
class Rows:
    """One file's. At most one of the three has any."""

    kind: RowKind
    events: tuple[EventRow, ...] = ()
    signs: tuple[SignRow, ...] = ()
    readings: tuple[ReadingRow, ...] = ()
    warnings: tuple[str, ...] = ()
