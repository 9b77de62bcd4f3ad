"""XSD simple values, read as leniently as they can be without guessing."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

from datex_codec.xml.errors import BadValueError
from datex_codec.xml.names import Element, local_name

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY, _MICROSECOND = timedelta(days=1), timedelta(microseconds=1)
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d)?")
_LOOSE_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:[T ]+(\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? *(Z|[+-]\d\d:?\d\d)?"
)
_END_OF_DAY = re.compile(r"T24:00:00(\.0+)?(?![.\d])")
_INTEGER = re.compile(r"[+-]?[0-9]{1,64}")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}

# The years 2 to 9998. Java and .NET write the years 1 and 9999 for a time that was never set.
CALENDAR = range(-62_104_060_800 * 10**6, 253_370_764_800 * 10**6)


def text(element: Element | None) -> str:
    return (element.text or "").strip() if element is not None else ""


def unreadable(element: Element, expected: str) -> BadValueError:
    return BadValueError(
        f"{local_name(element)} is {text(element)[:80]!r}, which is not {expected}",
        element,
    )


def boolean(element: Element | None) -> bool | None:
    """None for an element that is absent or empty."""
    if element is None or not (value := text(element)):
        return None
    if value.lower() not in _BOOLEANS:
        raise unreadable(element, "true or false")
    return _BOOLEANS[value.lower()]


def integer(value: str) -> int | None:
    """None for text that is not a whole number."""
    return int(value) if _INTEGER.fullmatch(value) else None


def long(value: str) -> int | None:
    """None for text that is not an `xsd:long`."""
    number = integer(value)
    return number if number is not None and -(2**63) <= number < 2**63 else None


def instant(element: Element | None, zone: tzinfo) -> int | None:
    """An `xsd:dateTime` as Unix microseconds. A time with no offset is read in `zone`."""
    if element is None or not (value := text(element)):
        return None
    if (moment := parse_instant(value, zone)) is None:
        raise unreadable(element, "a time such as 2026-03-01T08:30:00+01:00")
    return moment


@lru_cache(maxsize=4096)  # the times of a document repeat
def parse_instant(value: str, zone: tzinfo) -> int | None:
    """None for text that is not an `xsd:dateTime`."""
    if not _DATE_TIME.fullmatch(value):
        return None
    # XSD allows 24:00:00 for the end of a day; Python does not.
    value, days = _END_OF_DAY.subn("T00:00:00", value) if "T24" in value else (value, 0)
    try:
        moment = datetime.fromisoformat(value) + _DAY * days
    except (ValueError, OverflowError):
        return None
    return microseconds(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def loose_instant(value: str, zone: tzinfo) -> int | None:
    """The same for a time with a space or with no seconds, and for a date alone."""
    if not (found := _LOOSE_TIME.fullmatch(value)):
        return None
    date, time, seconds, offset = found.groups()
    return parse_instant(f"{date}T{time or '00:00'}{seconds or ':00'}{offset or ''}", zone)


def unless_placeholder(moment: int | None) -> int | None:
    return moment if moment is not None and CALENDAR.start <= moment < CALENDAR.stop else None


def known_instant(value: str, zone: tzinfo) -> int | None:
    """None for a time that is absent, unreadable or a placeholder."""
    return unless_placeholder(loose_instant(value, zone))


def is_ambiguous(value: str, zone: tzinfo) -> bool:
    """Whether the time has no offset, and the zone's clocks show it twice."""
    found = None if value.endswith("Z") else _LOOSE_TIME.fullmatch(value)
    if not found or found[4] or (moment := known_instant(value, zone)) is None:
        return False
    local = from_microseconds(moment).astimezone(zone)
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def from_microseconds(count: int) -> datetime:
    return _EPOCH + timedelta(microseconds=count)


def date_time(moment: datetime, precision: str = "microseconds") -> str:
    return moment.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")
