import pytest

from datex_codec.model import splitting
from datex_codec.wire import reader
from tests.support import build, inspect, reference


def life_cycle(flags):
    return f"<management><lifeCycleManagement>{flags}</lifeCycleManagement></management>"


def filter_exit(end):
    return (
        f"<management><filterExitManagement><filterEnd>{end}</filterEnd>"
        "<filterOutOfRange>false</filterOutOfRange></filterExitManagement></management>"
    )


def extended(status):
    return (
        "<validityExtension><validityExtension><validityStatusExtended>"
        f"{status}</validityStatusExtended></validityExtension></validityExtension>"
    )


def read(**options):
    return reader.read(build.situations(build.situation("A", **options))).payload.items[0]


@pytest.mark.parametrize(
    ("options", "over"),
    [
        ({"management": life_cycle("<end>true</end>")}, True),
        ({"management": life_cycle("<cancel> 1 </cancel><end>0</end>")}, True),
        ({"management": life_cycle("<cancel>false</cancel><end>false</end>")}, False),
        ({"management": filter_exit("true")}, True),
        ({"management": filter_exit("false")}, False),
        ({"validity": extended("closed")}, True),
        ({"validity": extended("cancelled")}, True),
        ({"validity": extended("futureEvent")}, False),
        ({"end_time": "2001-01-01T00:00:00Z"}, False),
    ],
)
def test_what_ends_a_record(options, over):
    assert read(**options).mark.ended is over


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"extension": '<x:note xmlns:x="urn:example:x">nota</x:note>'},
        {"management": life_cycle("<cancel>false</cancel><end>false</end>")},
        {"management": life_cycle("<cancel>false</cancel>")},
        {"management": filter_exit("false")},
    ],
)
def test_our_own_ending_is_valid_and_read_as_one(options):
    item = read(number=5, **options)
    ended = item.having((splitting.ended(item.publication, item.records[0]),))
    message = build.situations(ended.xml(numbered=True).decode())
    reference.assert_valid(message)
    assert inspect.texts(message, "end") == ["true"]
    assert reader.read(message).payload.items[0].records[0].mark == ended.records[0].mark
