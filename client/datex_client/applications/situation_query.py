"""A query over all suppliers' situations: its parameters, and the page that answers it."""

import base64
import re
from collections.abc import Collection
from datetime import datetime, tzinfo
from itertools import islice
from typing import NamedTuple

from aiohttp import web

from datex_codec.content import record_types, validity
from datex_codec.content.situations import Record, Selection, Situation, distinct
from datex_codec.geo import coordinates
from datex_codec.geo.geometry import Box
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml import values
from datex_service.http import problems
from datex_service.http.problems import ProblemError

_LISTS = ("supplier", "type")
_SINGLE = ("bbox", "active_at", "limit", "after")
_DECODED_PLUS = re.compile(r" (?=\d\d:?\d\d$)")
_WITHOUT_SECONDS = re.compile(r"(?<=T\d\d:\d\d)(?!:)")


class Page(NamedTuple):
    matches: list[tuple[Situation, list[Record]]]
    next: str | None


class Query(NamedTuple):
    suppliers: frozenset[str]
    selection: Selection
    after: tuple[str, ...]
    limit: int

    def page(self, held: list[Situation], vocabulary: Vocabulary = STANDARD) -> Page:
        """In order of supplier and id, which no change to a situation disturbs."""
        self._check_types(held, record_types.known(vocabulary))
        matching = (
            (each, records)
            for each in distinct(copy for copy in held if (copy.supplier, copy.id) > self.after)
            if (records := list(filter(self.selection.admits, each.records)))
        )
        matches = list(islice(matching, self.limit))
        return Page(matches, _cursor(matches[-1][0]) if next(matching, None) else None)

    def _check_types(self, held: list[Situation], known: frozenset[str]) -> None:
        """A misspelt type must not pass for a quiet road."""
        unknown = self.selection.types - known
        if unknown and (unknown := unknown - {r.types[0] for each in held for r in each.records}):
            choices = ", ".join(sorted(known))
            raise ProblemError(400, f"type is {min(unknown)!r}; use one of {choices}")


def read(request: web.Request, suppliers: Collection[str], zone: tzinfo, now: datetime) -> Query:
    problems.only_parameters(request, _LISTS + _SINGLE)
    given = request.query
    for name in _SINGLE:
        if len(given.getall(name, [])) > 1:
            raise ProblemError(400, f"{name} is given more than once")
    named, types = (
        frozenset(each.strip() for value in given.getall(name, []) for each in value.split(","))
        for name in _LISTS
    )
    if unknown := named.difference(suppliers):
        known = ", ".join(suppliers) or "none"
        raise ProblemError(400, f"supplier is {min(unknown)!r}; known: {known}")
    selection = Selection(
        types,
        _box(given["bbox"]) if "bbox" in given else None,
        _moment(given["active_at"], zone, now) if "active_at" in given else None,
    )
    return Query(
        named or frozenset(suppliers),
        selection,
        _position(given["after"]) if "after" in given else (),
        problems.number(request, "limit", 1000, range(1, 10_001)),
    )


def _box(text: str) -> Box:
    parsed = [coordinates.number(each.strip()) for each in text.split(",")]
    numbers = [each for each in parsed if each is not None]
    if not len(parsed) == len(numbers) == 4:
        raise ProblemError(400, f"bbox is {text!r}; give four numbers: west,south,east,north")
    box = Box(*numbers)
    if not (-180 <= box.west <= box.east <= 180 and -90 <= box.south <= box.north <= 90):
        raise ProblemError(
            400,
            f"bbox is {text!r}; it needs -180 <= west <= east <= 180, -90 <= south <= north <= 90",
        )
    return box


def _moment(text: str, zone: tzinfo, now: datetime) -> int:
    if text == "now":
        return values.microseconds(now)
    # An offset's `+` arrives as a space unless the caller escaped it.
    moment = values.parse_instant(_WITHOUT_SECONDS.sub(":00", _DECODED_PLUS.sub("+", text)), zone)
    if moment is None or moment not in validity.CALENDAR:
        raise ProblemError(
            400, f"active_at is {text!r}; use now, or a time such as 2026-03-01T08:30:00+01:00"
        )
    return moment


def _cursor(last: Situation) -> str:
    return base64.urlsafe_b64encode(f"{last.supplier}\0{last.id}".encode()).decode().rstrip("=")


def _position(cursor: str) -> tuple[str, str]:
    try:
        padded = cursor + "=" * (-len(cursor) % 4)
        supplier, identity = base64.b64decode(padded, b"-_", validate=True).decode().split("\0")
    except ValueError:
        raise ProblemError(400, "after must be the `next` of an earlier answer") from None
    return supplier, identity
