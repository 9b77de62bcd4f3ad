"""Reads a time, in ISO 8601 or with the day first."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from datex_codec.flat.parsing.findings import BadCellError
from datex_codec.xml import values

_MONTHS = (
    "gennaio january, febbraio february, marzo march, aprile april, maggio may, giugno june,"
    " luglio july, agosto august, settembre september, ottobre october, novembre november,"
    " dicembre december"
)
_MONTH_NUMBERS = {
    spelling: number
    for number, names in enumerate(_MONTHS.split(","), 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_CLOCK = (
    r"(?:(?:t|,? (?:ore |alle |- )?)(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})",
    r"(?P<day>\d\d?)/(?P<month>\d\d?)/(?P<year>\d\d)",
    r"(?P<day>\d\d?)[- /](?P<month>[a-z]+)[- /](?P<year>\d{4}|\d\d)",
)
_LAYOUTS = [re.compile(date + _CLOCK, re.ASCII) for date in _DATES]
_EXAMPLES = "25/03/2026 08:30 or 2026-03-25T08:30:00+01:00"
_NEVER = re.compile(r"9999[-/.]12[-/.]31\b|9999-12-31T|31[-/.]12[-/.]9999\b", re.I)
_MIDNIGHT = re.compile(r"[ T]0?0[:.]00(?:[:.]00(?:[.,]0+)?)?$")
_HEADING_OFFSET = re.compile(
    r"(?:ora |orario )?(?:utc|gmt|z|zulu)? ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?", re.I | re.ASCII
)
_HEADING_ZONE = re.compile(
    r"(?i:utc|gmt|\b(?:europe|america|asia|africa|etc)/)|\b(?!CES?T)[A-Z]{2,3}T\b|^[+-]"
)


class Time(NamedTuple):
    moment: datetime
    has_clock: bool
    # The zone's clocks show it twice, and this is the first time.
    is_repeated: bool
    # For a date in figures with the year last: whether it would be another with the month first.
    could_be_month_first: bool | None


def is_never(given: str) -> bool:
    """Databases write the last day of 9999 for no end."""
    return bool(_NEVER.match(given))


def joined(date: str, clock: str) -> str:
    """Of two columns. A database writes a date with the time 00:00."""
    return f"{_MIDNIGHT.sub('', date)} {clock}".strip()


def zone_of(remark: str, usual: tzinfo) -> tzinfo:
    """The zone that a column's heading names in brackets. Other remarks leave the usual one."""
    remark = remark.replace("\u2212", "-")
    if remark and (found := _HEADING_OFFSET.fullmatch(remark)):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    if remark != str(usual) and _HEADING_ZONE.search(remark):
        raise BadCellError("is under a heading whose zone is unknown; write it as (UTC+1)")
    return usual


@lru_cache(maxsize=1024)  # the times of a file repeat
def read(given: str, zone: tzinfo, *, is_end: bool = False) -> Time:
    """A date alone is the start of that day, or with `is_end` its end."""
    written = " ".join(given.lower().split())
    found = next(filter(None, (each.fullmatch(written) for each in _LAYOUTS)), None)
    if not found or not (found["month"].isdigit() or found["month"] in _MONTH_NUMBERS):
        raise BadCellError(f"is not a date and time such as {_EXAMPLES}")
    year, day = int(found["year"]) + 2000 * (len(found["year"]) == 2), int(found["day"])
    month = _MONTH_NUMBERS.get(found["month"]) or int(found["month"])
    could_swap = None
    if found.start("day") == 0 and found["month"].isdigit() and day != month:
        could_swap = day <= 12
        # A clock with AM and PM comes with American dates.
        if could_swap and (12 < month <= 31 or found["half"]):
            raise BadCellError(f"seems to have the month first; write it as {_EXAMPLES}")
    if not 1970 < year < 9000:
        raise BadCellError(f"is in the year {year}; leave a time that is not known empty")
    has_clock = found["hour"] is not None
    clock = _clock(found) if has_clock else "24:00:00" if is_end else "00:00:00"
    text = f"{year}-{month:02}-{day:02}T{clock}"
    offset = _offset(found["offset"])
    if (instant := values.parse_instant(text + offset, zone)) is None:
        raise BadCellError(f"is a day or a time that does not exist; write it as {_EXAMPLES}")
    local = values.from_microseconds(instant).astimezone(zone)
    if not offset and values.microseconds(local.replace(tzinfo=UTC)) != values.parse_instant(
        text, UTC
    ):
        raise BadCellError(f"is skipped when summer time starts; did you mean {local:%H:%M}?")
    # A fixed offset, since Python compares the times of one zone by their clocks.
    moment = local.astimezone(timezone(local.utcoffset() or timedelta()))
    return Time(moment, has_clock, values.is_ambiguous(text + offset, zone), could_swap)


def _clock(found: re.Match[str]) -> str:
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    return f"{hour:02}:{found['minute']}:{found['second'] or '00'}.{(found['fraction'] or '0')[:6]}"


def _offset(given: str | None) -> str:
    if not given:
        return ""
    return "Z" if given.isalpha() else f"{given[:3]}:{given[3:].lstrip(':') or '00'}"
