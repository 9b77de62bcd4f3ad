"""The query parameters that several routes take. A bad one is a 400 that names it."""

import base64
import re
from collections.abc import Collection
from datetime import datetime, tzinfo

from aiohttp import web

from datex_codec.geo import coordinates
from datex_codec.geo.geometry import Box
from datex_codec.xml import values
from datex_service.http import problems
from datex_service.http.problems import ProblemError

_DECODED_PLUS = re.compile(r" (?=\d\d:?\d\d$)")
_WITHOUT_SECONDS = re.compile(r"(?<=T\d\d:\d\d)(?!:)")


def only(request: web.Request, lists: Collection[str], single: Collection[str]) -> None:
    problems.only_parameters(request, [*lists, *single])
    for name in single:
        if len(request.query.getall(name, [])) > 1:
            raise ProblemError(400, f"{name} is given more than once")


def listed(request: web.Request, name: str, known: Collection[str] | None = None) -> frozenset[str]:
    """The parameter may be repeated, or have several values with commas."""
    given = request.query.getall(name, [])
    found = frozenset(each.strip() for value in given for each in value.split(","))
    if known is not None and (unknown := found.difference(known)):
        raise ProblemError(400, f"{name} is {min(unknown)!r}; known: {', '.join(known) or 'none'}")
    if not all(each and problems.is_storable(each) for each in found):
        raise ProblemError(400, f"{name} has an empty value, or a control character")
    return found


def box(text: str) -> Box:
    parsed = [coordinates.number(each.strip()) for each in text.split(",")]
    numbers = [each for each in parsed if each is not None]
    if not len(parsed) == len(numbers) == 4:
        raise ProblemError(400, f"bbox is {text!r}; give four numbers: west,south,east,north")
    found = Box(*numbers)
    if not (-180 <= found.west <= found.east <= 180 and -90 <= found.south <= found.north <= 90):
        raise ProblemError(
            400,
            f"bbox is {text!r}; it needs -180 <= west <= east <= 180, -90 <= south <= north <= 90",
        )
    return found


def moment(request: web.Request, name: str, zone: tzinfo, now: datetime) -> int | None:
    """In Unix microseconds."""
    if (text := request.query.get(name)) is None:
        return None
    if text == "now":
        return values.microseconds(now)
    # An offset's `+` arrives as a space unless the caller escaped it.
    found = values.parse_instant(_WITHOUT_SECONDS.sub(":00", _DECODED_PLUS.sub("+", text)), zone)
    if found is None or found not in values.CALENDAR:
        raise ProblemError(
            400, f"{name} is {text!r}; use now, or a time such as 2026-03-01T08:30:00+01:00"
        )
    return found


def cursor(*key: str) -> str:
    """For `next`: the key of the last row of a page."""
    return base64.urlsafe_b64encode("\0".join(key).encode()).decode().rstrip("=")


def position(request: web.Request, length: int) -> tuple[str, ...]:
    """The key that `after` holds, which has `length` members. Empty for the first page."""
    if (text := request.query.get("after")) is None:
        return ()
    try:
        padded = text + "=" * (-len(text) % 4)
        key = tuple(base64.b64decode(padded, b"-_", validate=True).decode().split("\0"))
    except ValueError:
        key = ()
    if len(key) != length:
        raise ProblemError(400, "after must be the `next` of an earlier answer")
    return key
