import pytest

from tests.support import inspect
from tests.support.build import information, record, situation
from tests.support.desk import Desk

LATER = "2026-03-01T09:00:00+01:00"


@pytest.fixture
def desk():
    return Desk()


def test_identical_content_is_no_change_whatever_number_it_came_with(desk):
    assert desk.publish(situation("A", number=7)) == ["A.1"]
    assert inspect.numbers(desk.sent[0]) == [101]
    assert desk.publish(situation("A", number=8)) == []
    assert desk.outcome.unchanged == 1


def test_content_can_change_under_the_same_version(desk):
    desk.publish(situation("A"))
    assert desk.publish(situation("A", text="Due corsie chiuse")) == ["A.1"]


@pytest.mark.parametrize(
    ("held", "arriving", "applied"),
    [
        (situation("A", 9), situation("A", 10), True),
        (situation("A", 10), situation("A", 9, time=LATER), True),
        (situation("A", 10), situation("A", 9), False),
        (situation("A", 1, time=LATER), situation("A", 1), False),
        (situation("A", "", time=LATER), situation("A", ""), False),
        (situation("A", "1.4.8"), situation("A", "1.4.7", time=LATER), True),
        (situation("A", "b"), situation("A", "a"), True),
        (situation("A", 1, [record("A-1", 2)]), situation("A", 1, [record("A-1", 1)]), False),
        (situation("A", 2, ended=True), situation("A", 1), False),
        (situation("A", 1, ended=True), situation("A", 2), True),
    ],
    ids=lambda value: "",
)
def test_a_plainly_older_version_is_reported_and_not_applied(desk, held, arriving, applied):
    desk.publish(held)
    assert bool(desk.publish(arriving)) is applied
    assert desk.outcome.stale == len(desk.outcome.warnings) == (not applied)


def test_records_left_out_are_ended_once(desk):
    desk.publish(situation("A", 1, [record("A-1"), record("A-2")]))
    assert desk.publish(situation("A", 2, [record("A-2")])) == ["A.2[2,1!]"]
    assert (desk.outcome.changed, desk.outcome.ended) == (1, 0)
    assert desk.publish(situation("A", 3, [record("A-2", 2)])) == ["A.3[2]"]


def test_single_element_update_merges_and_sends_the_situation_whole(desk):
    desk.publish(situation("A", 1, [record("A-1"), record("A-2", 5)]))
    update = situation("A", 1, [record("A-3"), record("A-2", 4)])
    assert desk.publish(update, update="singleElementUpdate") == ["A.1[1,2,3]"]
    assert inspect.numbers(desk.sent[0]) == [101, 102, 103]
    assert "keeps its record 'A-2'" in desk.outcome.warnings[0]


def test_a_change_outside_the_records_still_takes_a_number(desk):
    records = [record("A-1"), record("A-2")]
    desk.publish(situation("A", 1, records))
    desk.publish(situation("A", 1, records, information(urgency="urgent")))
    assert inspect.numbers(desk.sent[0]) == [103, 102]


def test_a_repeated_ending_is_no_change(desk):
    ending = situation("A", 2, [record("A-1"), record("A-2", ended=True)])
    assert desk.publish(ending) == ["A.2[1,2!]"]
    assert desk.publish(ending) == []


def test_versions_in_one_document_are_each_applied_oldest_first(desk):
    sent = desk.publish(situation("A", 3, ended=True), situation("A", 1), situation("A", 2))
    assert sent == ["A.1", "A.2", "A.3!"]
    assert (desk.outcome.changed, desk.outcome.ended) == (2, 1)
