import random

import pytest

from datex_supplier.intake import Intake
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
        (situation("A", 10), situation("A", 9, time=LATER), False),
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


def test_the_short_cut_for_plain_items_changes_nothing(monkeypatch):
    def history():
        chance, desk, results = random.Random(1), Desk(), []
        for _ in range(400):
            version = chance.randint(1, 3) + len(results) // 40
            records = [
                record(
                    f"A-{n}",
                    version - (chance.random() < 0.05),
                    text=chance.choice("xy"),
                    kind=chance.choices(["accident", "works", "wrong-way"], [20, 1, 1])[0],
                    ended=chance.random() < 0.05,
                    private="p" if chance.random() < 0.05 else None,
                )
                for n in range(chance.choices([1, 2], [1, 9])[0])
            ]
            update = chance.choice(["allElementUpdate", "singleElementUpdate"])
            desk.publish(situation(chance.choice("AB"), version, records), update=update)
            results.append((desk.changes, desk.outcome, desk.head))
        return results

    taken, short_cut = [], Intake._publish_plainly
    monkeypatch.setattr(
        Intake, "_publish_plainly", lambda *a: taken.append(short_cut(*a)) or taken[-1]
    )
    with_it = history()
    monkeypatch.setattr(Intake, "_publish_plainly", lambda *_: False)
    assert history() == with_it
    assert sum(taken) > 80
