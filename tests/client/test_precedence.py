import pytest

from datex_client.precedence import Arrival, Standing, decide
from datex_codec import reader, revisions
from tests.support.build import record, situation, situations

EARLIER, SAME, LATER = 1, 2, 3


def item(xml):
    return reader.read(situations(xml)).payload.items[0]


def outcome(held, arriving, arrival):
    before = decide(item(held), None, None, Arrival()).revision.held()
    revision, doubt = decide(item(arriving), before, SAME, arrival)
    return "taken" if revision and revision.changed else "kept", doubt is not None


def a(version=1, **options):
    return situation("A", version, **options)


@pytest.mark.parametrize(
    ("held", "arriving", "arrival", "expected"),
    [
        # Numbers decide, even against versions.
        (a(5, number=1), a(1, number=2), Arrival(), ("taken", False)),
        (a(number=2), a(number=1, text="old"), Arrival(published=SAME), ("kept", False)),
        (a(number=2, ended=True), a(number=1), Arrival(published=EARLIER), ("kept", False)),
        (a(number=2, ended=True), a(number=3), Arrival(), ("taken", False)),
        # Numbers that restarted.
        (a(number=9), a(2, number=1), Arrival(), ("taken", True)),
        (a(number=9), a(number=1, ended=True), Arrival(published=LATER), ("kept", True)),
        (a(number=9), a(number=1, text="new"), Arrival(Standing.CURRENT, LATER), ("taken", False)),
        # With no numbers and level versions, the time of the message.
        (a(), a(text="new"), Arrival(published=SAME), ("taken", False)),
        (a(), a(text="old"), Arrival(published=EARLIER), ("kept", False)),
        (a(), a(ended=True), Arrival(published=EARLIER), ("taken", False)),
        (a(ended=True), a(), Arrival(published=SAME), ("kept", False)),
        (a(ended=True), a(), Arrival(published=LATER), ("kept", True)),
        (a(ended=True), a(), Arrival(Standing.CURRENT, SAME), ("taken", False)),
        # A snapshot can be late too, unless it has the session's ticket.
        (a(2, number=2), a(number=1), Arrival(Standing.CURRENT, LATER), ("kept", False)),
        (a(2, number=2), a(number=1), Arrival(Standing.CERTAIN), ("taken", False)),
        # A snapshot that dropped the record with the highest number, and raised no version.
        (
            a(records=[record("X", number=1), record("Y", number=2)]),
            a(records=[record("X", number=1)]),
            Arrival(Standing.CURRENT, SAME, whole=True),
            ("taken", False),
        ),
        # A record that was never seen, in a message that is behind.
        (a(2, number=2), a(records=[record("X", number=1)]), Arrival(), ("kept", False)),
        (a(number=2, ended=True), a(records=[record("X", number=1)]), Arrival(), ("kept", False)),
        (a(number=2), a(records=[record("X", number=1)]), Arrival(), ("taken", True)),
    ],
    ids=lambda value: "" if isinstance(value, str) else str(tuple(value)),
)
def test_what_is_taken_and_when_a_snapshot_is_asked_for(held, arriving, arrival, expected):
    assert outcome(held, arriving, arrival) == expected


def test_an_item_keeps_its_number_when_the_record_that_had_it_is_gone():
    held = None
    for arriving in (
        a(1, records=[record("X", number=1), record("Y", number=2)]),
        a(3, records=[record("X", number=1), record("Y", number=9, ended=True)]),
        a(3, records=[record("X", number=1), record("Y", number=9, ended=True)]),
    ):
        held = decide(item(arriving), held, None, Arrival()).revision.held()
    late = a(2, records=[record("X", number=1), record("Y", number=5)])
    for each in (held, revisions.end(held, held.marks).held()):
        revision, _ = decide(item(late), each, None, Arrival())
        assert revision is None or not revision.changed
