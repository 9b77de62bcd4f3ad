"""Reads coordinates as WGS 84 positions. What is unreadable or out of range is None."""

import math
import re
from dataclasses import dataclass, field

from datex_codec.geo import reference_systems
from datex_codec.geo.geometry import Position
from datex_codec.geo.place import notice
from datex_codec.geo.reference_systems import DEGREES, Pairs, are_degrees
from datex_codec.model.notices import Notice
from datex_codec.xml import values
from datex_codec.xml.names import Element, local_name

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# A comma between two long numbers parts metres east from metres north.
_WITH_DECIMAL_COMMA = re.compile(r"(?![0-9]{5,},[0-9]{5,})[+-]?[0-9]+(,[0-9]+)?")


@dataclass(slots=True)
class Reading:
    """The reading of one location: its supplier's reference system, and what was doubtful."""

    crs: str | None = None
    notices: list[Notice] = field(default_factory=list)
    is_approximate: bool = False

    def note(self, detail: str) -> None:
        self.notices.append(notice(detail))


def number(text: str) -> float | None:
    """Always finite."""
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)) else None


def decimal(text: str) -> float | None:
    """The same, with a decimal point or a decimal comma."""
    return number(text.replace(",", "."))


def position(holder: Element | None, reading: Reading | None = None) -> Position | None:
    """The first `latitude` within the element, and the `longitude` beside it."""
    latitude = None if holder is None else next(holder.iter("{*}latitude"), None)
    if latitude is None or (parent := latitude.getparent()) is None:
        return None
    longitude = next(parent.iterchildren("{*}longitude"), None)
    x, y = decimal(values.text(longitude)), decimal(values.text(latitude))
    if x is not None and y is not None and are_degrees(x, y):
        return x, y
    reading = reading or Reading()
    given = f"latitude {values.text(latitude)[:20]!r} and longitude {values.text(longitude)[:20]!r}"
    if x is None or y is None:
        reading.note(f"{{item}} has {given}, which are not both numbers")
        return None
    return next(iter(_not_degrees([(x, y)], given, reading)), None)


def gml(listing: Element, reading: Reading | None = None) -> list[Position | None]:
    """The positions of a `posList` or `coordinates`; none if they cannot all be read."""
    reading = reading or Reading()
    text = values.text(listing)
    step = {"": 2, "2": 2, "3": 3}.get(_setting(listing, "srsDimension"))
    found = numbers(text, step or 2)
    given = f"the {local_name(listing)} {' '.join(text[:200].split())[:40]!r}"
    if step is None or not found or len(found) % step:
        if text:
            reading.note(f"{{item}} has {given}, which is not a list of coordinates")
        return []
    pairs = list(zip(found[::step], found[1::step], strict=True))
    if not (name := _setting(listing, "srsName")[:100]):
        return [*(DEGREES.positions(pairs) or _not_degrees(pairs, given, reading))]
    if (system := reference_systems.named(name)) is None:
        reading.note(
            f"coordinates in the reference system {name!r} are not used, since it is unknown:"
            " ask the supplier for an EPSG code"
        )
        return []
    if (positions := system.positions(pairs)) is None:
        reading.note(f"{{item}} has {given}, which cannot be in its reference system {name!r}")
    return [*(positions or ())]


def numbers(text: str, step: int = 2) -> list[float]:
    """Those of a list of coordinates, or none if it has anything else."""
    given = text.split()
    if "." in text or len(given) % step or not all(map(_WITH_DECIMAL_COMMA.fullmatch, given)):
        # Publishers mix commas and spaces, even within one list.
        given = text.replace(",", " ").split()
    found = [value for each in given if (value := decimal(each)) is not None]
    return found if len(found) == len(given) else []


def _not_degrees(pairs: Pairs, given: str, reading: Reading) -> list[Position]:
    """They name no system, so they may be in the supplier's."""
    if not all(1000 < max(abs(a), abs(b)) < 10**8 for a, b in pairs):
        reading.note(f"{{item}} has {given}: that is out of range")
    elif (system := reference_systems.named(reading.crs) if reading.crs else None) is None:
        reading.note(
            f"{{item}} has {given}, in metres and with no reference system: set the supplier's"
            ' `crs` at the client, such as "EPSG:7791"'
        )
    elif found := system.from_east_north(pairs):
        return found
    else:
        reading.note(f"{{item}} has {given}: that cannot be in the supplier's `crs`, {reading.crs}")
    return []


def _setting(listing: Element, name: str) -> str:
    """It is an attribute of the list or of its parent, or else an element beside the list."""
    parent = listing.getparent()
    assert parent is not None
    return (listing.get(name) or parent.get(name) or values.text(parent.find("{*}" + name))).strip()
