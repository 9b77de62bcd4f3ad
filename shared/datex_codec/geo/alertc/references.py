"""Reads an `alertCPoint`, an `alertCLinear` or an `alertCArea`."""

from typing import Literal, NamedTuple

from datex_codec.geo import coordinates
from datex_codec.geo.alertc.table import plain_code
from datex_codec.geo.labels import words
from datex_codec.geo.place import Direction
from datex_codec.xml import values
from datex_codec.xml.names import Element, local_name

ELEMENTS = ("alertCLinear", "alertCPoint", "alertCArea")

_DIRECTIONS: dict[str, Direction] = {"positive": "positive", "negative": "negative", "both": "both"}
_SENSES = {"true": True, "1": True, "false": False, "0": False}
_LONGEST = 20  # of a code or a version, which notices repeat


class Location(NamedTuple):
    code: str = ""
    name: str | None = None
    # In metres. None if it is given and cannot be read.
    offset: float | None = 0


class Reference(NamedTuple):
    kind: Literal["point", "linear", "road", "area"]
    country: str
    number: str
    version: str
    direction: Direction | None
    towards: str | None
    # Whether the positive direction leads from the primary to the secondary location.
    sense: bool | None
    primary: Location
    secondary: Location | None

    def __str__(self) -> str:
        codes = [each.code or "?" for each in (self.secondary, self.primary) if each]
        return f"{self.table}: {'-'.join(codes)}"

    @property
    def table(self) -> str:
        return f"{self.country or '?'}/{self.number or '?'}"


def read(element: Element) -> Reference:
    parts = {local_name(each): each for each in element}
    parts |= {local_name(each): each for each in parts.get("alertCDirection", ())}

    def text(name: str) -> str:
        return values.text(parts.get(name))[:_LONGEST]

    kind: Literal["point", "linear", "road", "area"] = "point"
    primary, secondary = Location(), None
    for name, part in parts.items():
        if name.endswith("PrimaryPointLocation"):
            primary = _location(part)
        elif name.endswith("SecondaryPointLocation"):
            kind, secondary = "linear", _location(part)
        elif name == "locationCodeForLinearLocation":
            kind, primary = "road", _location(part)
        elif name == "areaLocation":
            kind, primary = "area", _location(part)
    return Reference(
        kind,
        plain_code(text("alertCLocationCountryCode")),
        plain_code(text("alertCLocationTableNumber")),
        text("alertCLocationTableVersion"),
        None
        if kind == "area"
        else _DIRECTIONS.get(text("alertCDirectionCoded").lower(), "unknown"),
        words(parts.get("alertCDirectionNamed")),
        _SENSES.get(text("alertCDirectionSense").lower()),
        primary,
        secondary,
    )


def _location(holder: Element) -> Location:
    # `offsetDistance` is within an element of the same name: the later one stays.
    parts = {local_name(each): each for each in holder.iter()}
    offset = coordinates.decimal(values.text(parts.get("offsetDistance")) or "0")
    return Location(
        values.text(parts.get("specificLocation"))[:_LONGEST],
        words(parts.get("alertCLocationName")),
        offset if offset is not None and offset >= 0 else None,
    )
