"""Which version wins, case by case."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from datex_codec.model import revisions
from datex_codec.model.versions import Age, Arrival
from datex_codec.wire import reader
from datex_codec.xml import values
from datex_compat.adapters import codec, precedence, supplier
from datex_supplier.store import views
from tests.support import build, inspect
from tests.support.build import record, situation, situations

NOW = values.microseconds(datetime(2026, 11, 1, tzinfo=UTC))
EARLIER, SAME, LATER = NOW - 3, NOW - 2, NOW - 1
BEFORE, AFTER = "2026-03-01T07:00:00+01:00", "2026-03-01T09:00:00+01:00"
MISTYPED, REPEATED_HOUR = "2062-03-01T08:00:00+01:00", "2026-10-25T02:30:00"


def items(document, now=NOW):
    return reader.read(document, zone=ZoneInfo("Europe/Rome"), now=now).payload.items


def item(xml, now=NOW):
    return items(xml if isinstance(xml, bytes) else situations(xml), now)[0]


def first(xml, now=NOW):
    return revisions.decide(item(xml, now), None, None, Arrival()).revision.held()


def outcome(held, arriving, arrival):
    revision, stale, doubt = revisions.decide(item(arriving), first(held), SAME, arrival)
    taken = bool(revision and revision.changed)
    assert taken != bool(stale), "what is not applied is told of"
    return ("taken" if taken else "kept") + (", in doubt" if doubt and not arrival.snapshot else "")


def a(version=1, **options):
    return situation("A", version, **options)


def sign(text):
    return build.signs(build.vms_unit("1", text))


def table(version):
    return build.sign_tables(build.vms_table("T", version))


def push(published=SAME, **more):
    return Arrival(published=published, now=NOW, pushed=True, **more)


def change(published=SAME):
    return Arrival(published=published, now=NOW, whole=True)


def snapshot(published=SAME, **more):
    return Arrival(True, published, True, NOW, **more)


CASES = {
    "a higher number beats a higher version": (a(5, number=1), a(number=2), push(), "taken"),
    "a lower number": (a(number=2), a(number=1, text="old"), push(), "kept"),
    "a lower number revives nothing": (a(number=2, ended=True), a(number=1), push(EARLIER), "kept"),
    "a higher number revives": (a(number=2, ended=True), a(number=3), push(), "taken"),
    "numbers restarted": (a(number=9), a(2, number=1), push(), "taken, in doubt"),
    "numbers and versions restarted": (
        a(5, number=9),
        a(number=1, time=AFTER),
        push(),
        "taken, in doubt",
    ),
    "only the message is later": (
        a(number=9),
        a(number=1, ended=True),
        push(LATER),
        "kept, in doubt",
    ),
    "which a snapshot settles": (a(number=9), a(number=1, text="x"), snapshot(LATER), "taken"),
    "numbers outrank a snapshot": (a(2, number=2), a(number=1), snapshot(LATER), "kept"),
    "unless it is in sequence": (a(2, number=2), a(number=1), snapshot(in_sequence=True), "taken"),
    "the record with the highest number is gone": (
        a(records=[record("X", number=1), record("Y", number=2)]),
        a(records=[record("X", number=1)]),
        snapshot(),
        "taken",
    ),
    "a snapshot, whatever its versions": (a(5), a(1, time=BEFORE), snapshot(), "taken"),
    "a snapshot revives": (a(2, ended=True), a(), snapshot(), "taken"),
    "a snapshot with no time": (a(5), a(1), snapshot(None), "taken"),
    "a late snapshot": (a(), a(text="old"), snapshot(EARLIER), "kept"),
    "a late snapshot revives nothing": (a(ended=True), a(), snapshot(EARLIER), "kept"),
    "a late snapshot from before a reuse": (a(1, time=AFTER), a(5), snapshot(EARLIER), "kept"),
    "a late snapshot with a plainly newer item": (a(), a(2), snapshot(EARLIER), "taken"),
    "pushed during the fetch": (a(), a(text="old"), snapshot(LATER, overtaken=True), "kept"),
    "an earlier time": (a(), a(time=BEFORE), change(), "kept"),
    "an earlier time and a lower version": (a(2), a(time=BEFORE), change(), "kept"),
    "an earlier time and a higher version": (a(), a(2, time=BEFORE), change(), "taken"),
    "level times and a lower version": (a(2), a(), change(), "kept"),
    "a restarted count": (a(5), a(time=AFTER), change(), "taken"),
    "a reused id": (a(5, ended=True), a(time=AFTER), push(), "taken"),
    "a reused id with other records": (
        a(5, ended=True),
        a(records=[record("X", time=AFTER)]),
        push(),
        "taken",
    ),
    "the newest record is dropped, with no new version": (
        a(records=[record("X"), record("Y", time=AFTER)]),
        a(records=[record("X")]),
        change(),
        "taken",
    ),
    "level, with new content": (a(), a(text="new"), change(EARLIER), "taken"),
    "level, and published again": (a(ended=True), a(), change(EARLIER), "taken"),
    "level, in a push": (a(), a(text="new"), push(), "taken"),
    "level, in an earlier push": (a(), a(text="old"), push(EARLIER), "kept"),
    "an ending in an earlier push": (a(), a(ended=True), push(EARLIER), "taken"),
    "an earlier push revives nothing": (a(ended=True), a(), push(EARLIER), "kept"),
    "nor does a repeated number": (a(ended=True, number=1), a(number=1), push(), "kept"),
    "a push of the ending's time revives": (a(ended=True), a(), push(), "taken, in doubt"),
    "a new record in the second of the last ending": (
        a(ended=True),
        a(records=[record("X")]),
        push(),
        "taken, in doubt",
    ),
    "a later push revives": (a(ended=True), a(), push(LATER), "taken"),
    "an unknown record of an older version": (
        a(2, number=2),
        a(records=[record("X", number=1)]),
        push(),
        "kept",
    ),
    "an unknown record of an ended situation": (
        a(number=2, ended=True),
        a(records=[record("X", number=1)]),
        push(),
        "kept",
    ),
    "an unknown record in an earlier message": (
        a(number=2),
        a(records=[record("X", number=1)]),
        push(),
        "taken, in doubt",
    ),
    "an earlier sign": (sign("CONTROMANO"), sign("BUON VIAGGIO"), change(EARLIER), "kept"),
    "a later sign": (sign("CONTROMANO"), sign("LIBERO"), push(LATER), "taken"),
    "a later table with a lower version": (table(5), table(1), push(LATER), "taken"),
    "an earlier table with a higher version": (table(1), table(5), push(EARLIER), "kept"),
    "a lower version of a table at one time": (table(5), table(1), push(), "kept"),
    "a mistyped year": (a(time=MISTYPED), a(ended=True), push(), "taken"),
    "nor does it make a lower version newer": (a(2), a(time=MISTYPED), push(), "kept"),
    "a placeholder": (a(), a(time="0001-01-01T00:00:00", text="x"), push(), "taken"),
    "the other placeholder": (a(time="9999-12-31T23:59:59Z"), a(text="x"), push(), "taken"),
    "the repeated hour": (a(time=REPEATED_HOUR), a(time="2026-10-25T02:10:00"), push(), "taken"),
    "the hour after it": (
        a(time="2026-10-25T03:30:00"),
        a(time="2026-10-25T03:10:00"),
        push(),
        "kept",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_what_is_taken_and_when_a_snapshot_is_asked_for(name):
    *given, expected = CASES[name]
    assert outcome(*given) == expected


def test_a_mistyped_year_that_was_stored_as_a_time_orders_nothing_either():
    held = first(a(time=MISTYPED), now=None)
    assert held.marks["A-1"].time > NOW
    assert not revisions.decide(item(a(ended=True)), held, None, push()).revision.item.active
    assert revisions.decide(item(sign("B")), first(sign("A")), NOW * 2, push()).revision


def test_a_fast_clock_does_not_age_the_items_that_it_only_repeats():
    assert snapshot(LATER).renews(SAME)
    assert not snapshot(NOW + 3600 * 10**6).renews(SAME)
    assert not snapshot(EARLIER).renews(SAME)


def test_a_clock_that_is_always_fast_still_orders_what_it_repeats():
    assert snapshot(NOW + 3620 * 10**6).renews(NOW + 3600 * 10**6)
    assert snapshot(NOW + 5 * 10**6).renews(SAME)


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_level_copies_the_one_created_later_wins(order):
    copies = [record("A-1", text="marzo"), record("A-1", text="giugno", created=AFTER)][::order]
    for document in (situations(a(records=copies)), situations(*(a(records=[c]) for c in copies))):
        assert inspect.texts(items(document)[-1].xml(), "value") == ["giugno"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_reused_id_in_one_document_comes_last(order):
    found = items(situations(*[a(5, ended=True), a(1, time=AFTER)][::order]))
    assert [each.version for each in found] == ["5", "1"]


def test_an_item_keeps_its_number_when_the_record_that_had_it_is_gone():
    held = None
    for arriving in (
        a(1, records=[record("X", number=1), record("Y", number=2)]),
        a(3, records=[record("X", number=1), record("Y", number=9, ended=True)]),
        a(3, records=[record("X", number=1), record("Y", number=9, ended=True)]),
    ):
        held = revisions.decide(item(arriving), held, None, push()).revision.held()
    late = a(2, records=[record("X", number=1), record("Y", number=5)])
    for each in (held, revisions.end(held, held.marks).held()):
        revision = revisions.decide(item(late), each, None, push()).revision
        assert revision is None or not revision.changed


@pytest.mark.parametrize("standing", precedence.Standing)
def test_the_released_names_reach_the_same_rule(standing):
    arrival = precedence.Arrival(standing, LATER)
    revision, doubt = precedence.decide(item(a(1)), first(a(2)), SAME, arrival)
    assert (bool(revision), doubt) == (standing.name not in ("CHANGE", "OVERTAKEN"), None)
    assert arrival.current == bool(revision)
    assert not arrival.for_another_url().is_certain
    assert arrival.order(SAME) is (Age.OLDER if standing.name == "OVERTAKEN" else Age.NEWER)


def test_the_released_short_cuts_give_what_the_one_rule_gives():
    assert codec.succession(first(a()), item(a(text="x"))).changed == {"A-1"}
    assert codec.succession(first(a()), item(a(ended=True))) is None
    danger = views.danger_pattern(["vehicleOnWrongCarriageway"])
    assert (
        supplier.plain_views(item(a()), danger) == views.Showing(item(a()), None, 0, danger).views
    )
    assert supplier.plain_views(item(a().replace("noRestriction", "internalUse")), danger) is None
