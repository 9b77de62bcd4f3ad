"""Reads the values of a record by field, and says in which row and column a fault is."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, tzinfo
from typing import TypeVar

from datex_codec.flat.parsing import times, values
from datex_codec.flat.parsing.columns import Column
from datex_codec.flat.parsing.files import Record
from datex_codec.flat.parsing.findings import BadCellError, Findings, quoted

T = TypeVar("T")

# The columns of each field, in the order of their parts, with their indexes in a record.
Layout = Mapping[str, Sequence[tuple[int, Column]]]

# What people write for a value that they do not have.
_NOT_GIVEN = {"-", "--", "n/a", "n/d", "n.d.", "n.d", "n.a.", "nd", "null", "nan"}
_NEGATIVE = re.compile(r"[-\u2212][0-9.,]*[1-9][0-9.,]*")
_LINE_BREAK = re.compile(r"\r\n|[|\r\n]")


def layout(columns: Sequence[Column | None]) -> Layout:
    found: dict[str, list[tuple[int, Column]]] = {}
    for index, column in enumerate(columns):
        if column:
            found.setdefault(column.field, []).append((index, column))
    return {field: sorted(each, key=lambda pair: pair[1].part) for field, each in found.items()}


class Cells:
    """A value that is empty or bad is read as None, and a bad one is noted as a fault."""

    def __init__(self, record: Record, fields: Layout, zone: tzinfo, findings: Findings) -> None:
        self.origin, self._values = record.origin, record.values
        self._fields, self._zone, self._findings = fields, zone, findings
        self._faulty: set[str] = set()
        self._told: set[tuple[str, str]] = set()
        # Each date with the year last, and whether it could have the month first.
        self.dates: list[tuple[str, bool]] = []

    def has_column(self, field: str) -> bool:
        return field in self._fields

    def is_sound(self, *fields: str) -> bool:
        return self._faulty.isdisjoint(fields)

    def fault(self, field: str, cause: str) -> None:
        if (field, cause) not in self._told:
            self._findings.fault(self._where(field), cause)
        self._faulty.add(field)
        self._told.add((field, cause))

    def warn(self, field: str, doubt: str) -> None:
        self._findings.warn(f"{self._where(field)}: {doubt}")

    def need(self, field: str, value: object) -> None:
        if value is None and self.is_sound(field):
            self.fault(field, "it is empty" if self.has_column(field) else "it is missing")

    def text(self, field: str, read: Callable[[str], T]) -> T | None:
        return self._read(field, self._written(field), read)

    def value(self, field: str, read: Callable[[str], T]) -> T | None:
        given = self._written(field)
        return None if given.lower() in _NOT_GIVEN else self._read(field, given, read)

    def number(self, field: str, read: Callable[[str, str], float]) -> float | None:
        return self.value(field, lambda given: read(given, self._fields[field][0][1].unit))

    def count(self, field: str, quantity: values.Quantity) -> int | None:
        number = self.number(field, quantity.read)
        return None if number is None else int(number)

    def time(self, field: str) -> datetime | None:
        parts = [self._scalar(field, self._values[at]) for at, _ in self._fields.get(field, ())]
        parts = ["" if each.strip().lower() in _NOT_GIVEN else each.strip() for each in parts]
        given = times.joined(*parts) if len(parts) == 2 else "".join(parts)
        if field == "end" and times.is_never(given):
            return None
        return self._read(field, given, lambda given: self._time(field, given))

    def measured(self, field: str, quantity: values.Quantity) -> float | None:
        """A detector that has failed reports a negative number, such as -1."""
        if _NEGATIVE.fullmatch(given := self._written(field)):
            self.warn(field, f"{quoted(given)} was taken as a detector's fault, and left out")
            return None
        return self.number(field, quantity.read)

    def lines(self) -> tuple[str, ...]:
        """An empty line keeps its place, unless no text follows it."""
        found: list[str] = []
        for index, column in self._fields.get("lines", ()):
            given = self._values[index]
            found += [""] * (column.part - 1 - len(found))
            if type(given) is list:
                found += [self._scalar("lines", each) for each in given]
            else:
                found += _LINE_BREAK.split(self._scalar("lines", given))
        found = [self._read("lines", each.strip(), values.text) or "" for each in found]
        found = [line.strip() for each in found for line in each.split("\n")]
        while found and not found[-1]:
            found.pop()
        return tuple(found)

    def _time(self, field: str, given: str) -> datetime:
        zone = self._zone
        for _, column in self._fields[field]:
            zone = times.zone_of(column.unit, zone)
        time = times.read(given, zone, is_end=field == "end")
        if not time.has_clock and field == "time":
            raise BadCellError("has no time of day")
        if not time.has_clock and field == "end":
            self.warn(field, f"{quoted(given)} has no time, and was taken as the end of that day")
        if time.is_repeated:
            self.warn(
                field,
                f"{quoted(given)} comes twice when summer time ends, and was taken as the first,"
                f" {time.moment.isoformat()}; give an offset to choose",
            )
        if time.could_be_month_first is not None:
            self.dates.append((f"{self._where(field)}: {quoted(given)}", time.could_be_month_first))
        return time.moment

    def _read(self, field: str, given: str, read: Callable[[str], T]) -> T | None:
        try:
            return read(given) if given else None
        except BadCellError as error:
            self.fault(field, f"{quoted(given)} {error}")
            return None

    def _written(self, field: str) -> str:
        parts = [self._scalar(field, self._values[at]) for at, _ in self._fields.get(field, ())]
        if len(parts) == 1 and isinstance(parts[0], values.JsonNumber):
            return parts[0]
        return " ".join(parts).strip()

    def _scalar(self, field: str, given: object) -> str:
        if isinstance(given, str):
            return given
        if isinstance(given, bool) and field in ("ended", "working"):
            return str(given)
        if isinstance(given, bool):
            self.fault(field, "it cannot be true or false")
        elif given is not None:
            self.fault(field, "it must be a single value, not a list or an object")
        return ""

    def _where(self, field: str) -> str:
        names = " and ".join(column.name for _, column in self._fields.get(field, ())) or field
        return f"{self.origin}, {'column' if self.origin.startswith('row') else 'key'} {names}"
