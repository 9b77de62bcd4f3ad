"""When a situation record is in force. Moments are Unix microseconds.

What cannot be read hides no record: an operator had better see too much than too little.
"""

from datetime import tzinfo
from typing import NamedTuple

from datex_codec.content.recurrence import Days, Hours
from datex_codec.xml import values
from datex_codec.xml.names import Element, child, d2, descendant

# Nearer to the ends of the calendar, the days around a moment overflow it.
CALENDAR = values.CALENDAR


class Period(NamedTuple):
    """The intersection of its criteria. It includes its start, and not its end."""

    start: int | None
    end: int | None
    hours: tuple[Hours, ...] = ()
    days: tuple[Days, ...] = ()

    def covers(self, moment: int, zone: tzinfo) -> bool:
        if self.start is not None and moment < self.start:
            return False
        if self.end is not None and moment >= self.end:
            return False
        if self.hours:
            # Friday night's works go on into Saturday.
            dates = [day for hours in self.hours for day in hours.begun_on(moment)]
        elif self.days:
            dates = [values.from_microseconds(moment).astimezone(zone).date()]
        else:
            return True
        return any(not self.days or any(d.include(day) for d in self.days) for day in dates)


class Validity(NamedTuple):
    zone: tzinfo
    verdict: bool | None  # set where the status overrides the times
    overall: Period
    valid: tuple[Period, ...] = ()
    exceptions: tuple[Period, ...] = ()

    def active_at(self, moment: int) -> bool:
        if self.verdict is not None:
            return self.verdict
        return (
            self.overall.covers(moment, self.zone)
            and (not self.valid or any(each.covers(moment, self.zone) for each in self.valid))
            and not any(each.covers(moment, self.zone) for each in self.exceptions)
        )


def read(record: Element, zone: tzinfo, *, by_times: bool = False) -> Validity:
    """With `by_times`, the status `active` does not override the times."""
    status = values.text(descendant(record, ("validity", "validityStatus")))
    timed = _timed(record, zone)
    if status == "suspended":
        return timed._replace(verdict=False)
    if is_future(record):
        return _announced(timed, moment_of(record.find(d2("situationRecordVersionTime")), zone))
    return timed._replace(verdict=True) if status == "active" and not by_times else timed


def is_future(record: Element) -> bool:
    extension = descendant(record, ("validity", "validityExtension"))
    return extension is not None and any(
        values.text(each) == "futureEvent" for each in extension.iter("{*}validityStatusExtended")
    )


def is_overrunning(record: Element) -> bool:
    return values.text(descendant(record, ("validity", "overrunning"))).lower() in ("true", "1")


def moment_of(element: Element | None, zone: tzinfo) -> int | None:
    """None for a time that is absent, unreadable or a placeholder."""
    return values.known_instant(values.text(element), zone)


def _timed(record: Element, zone: tzinfo) -> Validity:
    times = descendant(record, ("validity", "validityTimeSpecification"))
    if times is None:
        return Validity(zone, None, Period(None, None))
    start = moment_of(child(times, d2("overallStartTime")), zone)
    end = moment_of(child(times, d2("overallEndTime")), zone)
    valid = [_period(each, zone)[0] for each in times.iterchildren(d2("validPeriod"))]
    exceptions = [_period(each, zone) for each in times.iterchildren(d2("exceptionPeriod"))]
    if is_overrunning(record):
        # It has outlasted its last period too, but night works still pause by day.
        ends = [each.end for each in valid]
        last = None if None in ends else max(filter(None, ends), default=None)
        end, valid = None, [p._replace(end=None) if p.end == last else p for p in valid]
    understood = (each for each, whole in exceptions if whole and each != Period(None, None))
    return Validity(zone, None, Period(start, end), tuple(valid), tuple(understood))


def _announced(timed: Validity, written: int | None) -> Validity:
    """A `futureEvent` had not begun when it was written, whatever its status says."""
    if written is None:
        return timed
    # Its times have it under way already, so they do not tell when it will be.
    if timed.active_at(written):
        return timed._replace(verdict=False)
    start = max(written, timed.overall.start or written)
    return timed._replace(overall=timed.overall._replace(start=start))


def _period(element: Element, zone: tzinfo) -> tuple[Period, bool]:
    """Its readable criteria, and whether those are all of them."""
    limits = [element.find(d2(name)) for name in ("startOfPeriod", "endOfPeriod")]
    start, end = moments = [moment_of(each, zone) for each in limits]
    hours = [Hours.read(e, zone) for e in element.iterchildren(d2("recurringTimePeriodOfDay"))]
    days = [Days.read(each) for each in element.iterchildren(d2("recurringDayWeekMonthPeriod"))]
    whole = (
        all(hours + days)
        and moments.count(None) == limits.count(None)
        # We have no calendar of holidays.
        and element.find(".//{*}recurringSpecialDay") is None
    )
    return Period(
        start,
        end,
        tuple(filter(None, hours)) if all(hours) else (),
        tuple(filter(None, days)) if all(days) else (),
    ), whole
