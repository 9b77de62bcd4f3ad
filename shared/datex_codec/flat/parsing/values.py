"""Reads one value: a text, a number, a yes or no, or a name from a list."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import Generic, TypeVar

from datex_codec.content.wording.names import NAMES
from datex_codec.flat import event_types
from datex_codec.flat.parsing.findings import BadCellError, quoted
from datex_codec.flat.parsing.spelling import is_misspelling, nearest, plain
from datex_codec.geo import km_posts

T = TypeVar("T")

_LONGEST = 1024  # the XSD's limit for a string
# XML cannot hold most of these, and the rest are what a wrong code page leaves of an accent.
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SPREADSHEET_ERROR = re.compile(
    r"#(N/[AD]|(REF|RIF|VALUE|VALORE|DIV/0|NUM|NULL|NULLO)!|(NAME|NOME)\?|#{4,})"
)
_ROUNDED = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]+", re.I)
_NUMBER = re.compile(r"([+-]?[0-9.,][0-9.,' ]*?(?:[eE][+-]?[0-9]{1,3})?) ?([^0-9.,' ].*)?")
_DECIMAL = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]+)?")
_CLOSURES = ("roadClosed", "carriagewayClosures")


class JsonNumber(str):
    """As it was written. Its point is always a decimal point."""

    __slots__ = ()


def text(given: str) -> str:
    if found := _NOT_TEXT.search(given):
        raise BadCellError(
            f"has the character U+{ord(found[0]):04X}, which is not text; remove it, or save the"
            " file as UTF-8"
        )
    if _SPREADSHEET_ERROR.fullmatch(given):
        raise BadCellError("is a spreadsheet's error; mend the cell")
    given = re.sub(r"\r\n?", "\n", given).replace("\xa0", " ")
    given = unicodedata.normalize("NFC", given).strip()
    if len(given) > _LONGEST:
        raise BadCellError(f"has {len(given)} characters, and DATEX allows {_LONGEST}")
    return given


def name(given: str) -> str:
    return " ".join(text(given).split())


def identifier(given: str) -> str:
    if _ROUNDED.fullmatch(given):
        raise BadCellError("is a number that a spreadsheet has rounded; format the column as text")
    if re.search(r"[\t\r\n]", given):
        raise BadCellError("has a tab or a line break in it")
    return text(given)


@dataclass(frozen=True)
class Quantity:
    """A number in a range. A value, or its column's heading, may name one of `units`."""

    meaning: str
    least: int
    most: int
    # How many of the field's own unit each is.
    units: Mapping[str, int] = field(default_factory=dict)
    is_whole: bool = False
    # Whether 1.234 could mean more than a thousand.
    has_thousands: bool = True
    # Whether a fraction is rounded, where a whole number is needed.
    rounds: bool = False

    def read(self, given: str, unit: str = "") -> float:
        written = " ".join(given.replace("\u2212", "-").replace("\u2019", "'").split())
        if len(written) > 60 or not (found := _NUMBER.fullmatch(written)):
            raise self._refusal()
        if found[2] and found[2].lower().rstrip(".") not in self.units:
            raise self._refusal()
        factor = self._factor(found[2] or unit)
        number = factor * self._number(found[1], factor, isinstance(given, JsonNumber))
        if self.rounds and number > 0:
            number = number.to_integral_value(ROUND_HALF_UP)
        if not self.least <= number <= self.most or (self.is_whole and number % 1):
            raise self._refusal()
        return int(number) if self.is_whole else float(number) + 0.0

    def _factor(self, unit: str) -> int:
        # Brackets after a count or a coordinate hold a remark, such as WGS84.
        if not unit or not self.units or "°" in self.units:
            return 1
        if (factor := self.units.get(unit.lower().rstrip("."))) is None:
            raise BadCellError(f"is in {quoted(unit)}; use one of {', '.join(self.units)}")
        return factor

    def _number(self, digits: str, factor: int, is_json: bool) -> Decimal:
        grouped = None if is_json else _GROUPED.fullmatch(digits)
        large = None
        if grouped:
            large = Decimal(
                grouped[1].replace(grouped[2], "") + (grouped[3] or "").replace(",", ".")
            )
        if not _DECIMAL.fullmatch(digits):
            if large is None:
                raise self._refusal()
            return large
        small = Decimal(digits.replace(",", "."))
        if large and self.has_thousands and self.least <= large * factor <= self.most:
            raise BadCellError(
                f"could mean {large} or {float(small):g}; write it with no separator of thousands,"
                " or with fewer decimals"
            )
        return small

    def _refusal(self) -> BadCellError:
        whole = "whole " * (self.is_whole and not self.rounds)
        return BadCellError(
            f"is not a {whole}number {self.meaning}from {self.least} to {self.most}"
        )


def _units(names: str, factor: int = 1) -> dict[str, int]:
    return dict.fromkeys(names.split(), factor)


_DEGREES = _units("°")
_KM = Quantity("of km (134.6 or 134+600) ", 0, 2000, _units("km"), has_thousands=False)
LATITUDE = Quantity("of degrees ", -90, 90, _DEGREES | _units("n °n"))
LONGITUDE = Quantity("of degrees ", -180, 180, _DEGREES | _units("e °e"))
LANES_CLOSED = Quantity("of lanes ", 0, 99, is_whole=True)
LANES_TOTAL = Quantity("of lanes ", 1, 99, is_whole=True)
QUEUE_LENGTH = Quantity(
    "of metres ", 0, 999_999, _units("m metri metres") | _units("km", 1000), is_whole=True
)
DELAY = Quantity(
    "of seconds ",
    0,
    999_999,
    _units("s sec secondi seconds") | _units("min minuti minutes", 60) | _units("h ora ore", 3600),
)
SPEED = Quantity("of km/h ", 0, 400, _units("km/h kmh"))
FLOW = Quantity(
    "of vehicles an hour ",
    0,
    99_999,
    _units("veicoli/h veicoli/ora veic/h veh/h vehicles/h v/h"),
    is_whole=True,
    rounds=True,
)
OCCUPANCY = Quantity("of per cent ", 0, 100, _units("%"))


def km(given: str, unit: str = "") -> float:
    if given[0] in "kK" or "+" in given[1:]:
        marked = km_posts.kilometres(given[:60])
        given = given if marked is None else JsonNumber(marked)
    return _KM.read(given, unit)


class Choice(Generic[T]):
    """One of some values, by any of its names."""

    def __init__(self, meaning: str, names: Mapping[str, T], examples: str) -> None:
        self._meaning, self._names, self._examples = meaning, names, examples
        self._by_plain = {plain(each): value for each, value in names.items()}

    def read(self, given: str) -> T:
        # Punctuation counts in a number: -1 is not 1.
        is_number = not any(map(str.isalpha, given))
        found = self._names.get(given) if is_number else self._by_plain.get(plain(given))
        if found is not None:
            return found
        meant = None if is_number else nearest(given, self._names)
        hint = f"did you mean {meant!r}?" if meant else f"use {self._examples}"
        raise BadCellError(f"is not {self._meaning}; {hint}")


def _enumerated(enumeration: str, **others: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for value, phrase in NAMES[enumeration].items():
        short = re.sub(r"^(corsia (di |dei |degli )?|veicoli |mezzi )| corsia$", "", phrase.it)
        found |= dict.fromkeys((short, phrase.it, phrase.en, value), value)
    return found | {name: value for value, names in others.items() for name in names.split(", ")}


BOOLEAN = Choice(
    "yes or no",
    dict.fromkeys(("true", "vero", "yes", "sì", "s", "y", "t", "v", "x", "1"), True)
    | dict.fromkeys(("false", "falso", "no", "n", "f", "0"), False),
    "true or false, or sì or no",
)
IS_TEST = Choice(
    "a status",
    {"real": False, "reale": False, "test": True, "prova": True},
    "real or test, or reale or prova",
)
SEVERITY = Choice(
    "a severity",
    _enumerated(
        "SeverityEnum",
        highest="altissima, molto alta",
        high="alto, grave",
        medium="medio",
        low="basso, lieve",
        unknown="non nota, sconosciuta",
    ),
    "lowest, low, medium, high or highest, or minima, bassa, media, alta or massima",
)
LANE = Choice(
    "a lane",
    _enumerated(
        "LaneEnum",
        allLanesCompleteCarriageway="tutte, all",
        **{f"lane{n}": f"{n}, corsia {n}" for n in range(1, 10)},
    ),
    "a number from 1 to 9, or a name such as hardShoulder or corsia di emergenza",
)
VEHICLE = Choice(
    "a kind of vehicle",
    _enumerated(
        "VehicleTypeEnum",
        anyVehicle="tutti, all",
        car="auto, autovettura",
        carOrLightVehicle="leggero",
        lorry="camion, pesante, mezzo pesante, veicoli pesanti, autocarro, autocarri",
        motorcycle="moto",
        van="furgone",
    ),
    "a name such as car, lorry, leggeri or pesanti",
)


def event_type(given: str) -> str:
    if found := event_types.find(given):
        return found.value
    meant = nearest(given, event_types.NAMES)
    kind = event_types.find(meant or "")
    # `Uscita chiusa` resembles `strada chiusa`, which would close the motorway.
    if meant and kind and kind.value in _CLOSURES and not is_misspelling(given, meant):
        meant = None
    hint = f"did you mean {meant!r}?" if meant else "use one such as accident, coda or lavori"
    raise BadCellError(f"is not a type of event; {hint}")
