"""The recurring part of a period: hours of the day, on certain days."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple, Self

from datex_codec.xml import values
from datex_codec.xml.names import Element, d2

_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKS = "firstWeekOfMonth secondWeekOfMonth thirdWeekOfMonth fourthWeekOfMonth fifthWeekOfMonth"
_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(r"\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?")
_END_OF_DAY = re.compile(r"^24:00(?=(:00(\.0+)?)?([Z+-]|$))")
_DAY = timedelta(days=1)


class Days(NamedTuple):
    """Each set counts from 0. An empty one allows all."""

    days: frozenset[int]
    weeks: frozenset[int]
    months: frozenset[int]

    @classmethod
    def read(cls, element: Element) -> Self | None:
        """None if it is unreadable."""

        def numbers(tag: str, names: str) -> frozenset[int]:
            found = element.iterchildren(d2(tag))
            return frozenset(names.split().index(values.text(each)) for each in found)

        try:
            return cls(
                numbers("applicableDay", _DAYS),
                numbers("applicableWeek", _WEEKS),
                numbers("applicableMonth", _MONTHS),
            )
        except ValueError:
            return None

    def include(self, day: date) -> bool:
        # The fifth week has three days at most, so weeks count from the 1st, not from a Monday.
        numbers = (day.weekday(), (day.day - 1) // 7, day.month - 1)
        return all(not allowed or n in allowed for allowed, n in zip(self, numbers, strict=True))


class Hours(NamedTuple):
    """An end that is not after the start is on the next day."""

    start: time
    end: time

    @classmethod
    def read(cls, element: Element, zone: tzinfo) -> Self | None:
        """None if it is unreadable. A time with no offset follows the clocks of `zone`."""
        start = _time(values.text(element.find(d2("startTimeOfPeriod"))), zone)
        end = _time(values.text(element.find(d2("endTimeOfPeriod"))), zone)
        return None if start is None or end is None else cls(start, end)

    def begun_on(self, moment: int) -> Iterator[date]:
        """The day on which the stretch that covers this moment began, if one does."""
        today = values.from_microseconds(moment).astimezone(self.start.tzinfo).date()
        for day in (today, today - _DAY):
            if _on(day, self.start) <= moment < self._end(day):
                yield day

    def _end(self, day: date) -> int:
        if self.start.tzinfo == self.end.tzinfo:
            # By the clock face: in the hour that spring skips, instants are out of order.
            return _on(day if self.start < self.end else day + _DAY, self.end)
        ends = (_on(day + n * _DAY, self.end) for n in range(-2, 4))
        return next(end for end in ends if end > _on(day, self.start))


def _time(text: str, zone: tzinfo) -> time | None:
    if not _TIME.fullmatch(text):
        return None
    try:
        parsed = time.fromisoformat(_END_OF_DAY.sub("00:00", text))
    except ValueError:
        return None
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=zone)


def _on(day: date, clock: time) -> int:
    return values.microseconds(datetime.combine(day, clock))
