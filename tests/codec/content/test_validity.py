"""When a record is in force. 6 March 2026 is a Friday; clocks change on 29 March and 25 October."""

from zoneinfo import ZoneInfo

import pytest

from datex_codec.content import validity
from datex_codec.xml import fragments, values

ROME = ZoneInfo("Europe/Rome")
OVERRUNNING = "<overrunning>true</overrunning>"
FUTURE = (
    "<validityExtension><x><validityStatusExtended>futureEvent</validityStatusExtended></x>"
    "</validityExtension>"
)


def tags(**texts):
    return "".join(f"<{n}>{each}</{n}>" for n, text in texts.items() for each in text.split())


def hours(start, end):
    times = tags(startTimeOfPeriod=start, endTimeOfPeriod=end)
    return f"<recurringTimePeriodOfDay>{times}</recurringTimePeriodOfDay>"


def days(day="", week="", month=""):
    names = tags(applicableDay=day, applicableWeek=week, applicableMonth=month)
    return f"<recurringDayWeekMonthPeriod>{names}</recurringDayWeekMonthPeriod>"


def between(start, end):
    return tags(startOfPeriod=f"2026-{start}:00", endOfPeriod=f"2026-{end}:00")


def valid(*criteria):
    return f"<validPeriod>{''.join(criteria)}</validPeriod>"


def exception(*criteria):
    return f"<exceptionPeriod>{''.join(criteria)}</exceptionPeriod>"


def record(times="", status="definedByValidityTimeSpec", more="", written="2026-02-01T00:00:00"):
    return (
        f"<situationRecord>{tags(situationRecordVersionTime=written)}<validity>"
        f"{tags(validityStatus=status)}{more}<validityTimeSpecification>"
        f"{tags(overallStartTime='2026-03-01T00:00:00')}{times}"
        "</validityTimeSpecification></validity></situationRecord>"
    )


END = tags(overallEndTime="2026-03-10T00:00:00")
NIGHT = hours("22:00:00", "06:00:00")
CASES = {
    "overall": (record(END), "03-01T00:00 03-09T23:59", "02-28T23:59 03-10T00:00"),
    "active": (record(END + valid(NIGHT), "active"), "02-01T12:00 04-01T12:00", ""),
    "suspended": (record(status="suspended", more=OVERRUNNING), "", "03-05T12:00"),
    "overrunning": (record(END, more=OVERRUNNING), "04-01T12:00", "02-28T12:00"),
    "overrunning its last period": (
        record(
            END
            + valid(between("03-01T00:00", "03-02T00:00"))
            + valid(between("03-05T00:00", "03-10T00:00"), NIGHT),
            more=OVERRUNNING,
        ),
        "03-01T12:00 04-01T23:00",
        "03-03T23:00 04-01T12:00",
    ),
    "nights, as the clocks change": (
        record(valid(NIGHT)),
        "03-06T22:00 03-07T05:59 03-29T03:59Z 07-01T20:00Z 10-25T04:59Z",
        "03-06T12:00 03-07T06:00 03-29T04:00Z 03-06T20:30Z 10-25T05:00Z",
    ),
    "the hour that spring skips": (
        record(valid(hours("02:30:00", "03:00:00"))),
        "03-28T02:45",
        "03-29T12:00",
    ),
    "Friday night": (
        record(valid(NIGHT, days("friday"))),
        "03-06T23:00 03-07T02:00",
        "03-06T02:00 03-07T23:00",
    ),
    "a fixed offset": (
        record(valid(hours("22:00:00+01:00", "06:00:00+01:00"))),
        "07-01T23:00 07-02T06:30",
        "07-01T22:30 07-02T07:00",
    ),
    "two offsets": (
        record(valid(hours("22:00:00+01:00", "05:00:00Z"))),
        "03-06T22:00 03-07T05:59",
        "03-07T06:00",
    ),
    "to the end of the day": (
        record(valid(hours("20:00:00", "24:00:00"), hours("07:00:00", "09:00:00"))),
        "03-06T23:59 03-06T08:00",
        "03-07T00:00 03-06T12:00",
    ),
    "all day": (
        record(valid(hours("00:00:00", "00:00:00"), days("friday"))),
        "03-06T00:00 03-06T23:59",
        "03-07T00:00",
    ),
    "day, week and month": (
        record(valid(days("saturday sunday", "firstWeekOfMonth", "march"), days(month="july"))),
        "03-07T12:00 03-06T23:30Z 07-15T12:00",
        "03-08T12:00 04-04T12:00 03-06T12:00",
    ),
    "exceptions": (
        record(
            valid(NIGHT)
            + exception(days("sunday"))
            + exception(between("03-03T00:00", "03-04T00:00"))
        ),
        "03-07T23:00 03-04T00:00",
        "03-08T23:00 03-03T23:00",
    ),
    "what cannot be read hides nothing": (
        record(
            valid(hours("late", "25:00:00"), days("friday"))
            + exception(days("someday"))
            + exception()
            + exception(days("friday"), "<periodExtension><recurringSpecialDay/></periodExtension>")
        ),
        "03-06T12:00",
        "03-07T12:00",
    ),
    "announced": (record(END, "active", FUTURE), "03-05T12:00", "02-15T12:00 03-11T12:00"),
    "still to come after its start": (
        record(END, "active", FUTURE, "2026-03-02T00:00:00"),
        "",
        "03-01T12:00 03-05T12:00",
    ),
    "announced between two nights": (
        record(valid(NIGHT), more=FUTURE, written="2026-03-02T12:00:00"),
        "03-02T23:00",
        "03-01T23:00 03-03T12:00",
    ),
}


@pytest.mark.parametrize(("xml", "active", "inactive"), CASES.values(), ids=CASES)
def test_active_at(xml, active, inactive):
    read = validity.read(fragments.parse(xml.encode())[0], ROME)
    found = [
        each
        for each in (active + " " + inactive).split()
        if read.active_at(values.parse_instant(f"2026-{each[:11]}:00{each[11:]}", ROME))
    ]
    assert found == active.split()
