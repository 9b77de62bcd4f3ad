"""Each checker passes a good history, and rejects the bad ones that are its business."""

import pytest

from tests.torture.checkers import PROMISES
from tests.torture.history import PATTERNS, Drift, History, Version

A2, A3, B_ENDED = Version("A", 2), Version("A", 3), Version("B", 1, ended=True)


def good():
    history = History([A2, B_ENDED, A3], at_start={"A": 1, "B": 1, "C": 1})
    history.at_supplier = {"A": 3, "C": 1}
    for pattern in PATTERNS:
        history.changes[pattern] = (
            [B_ENDED, A3] if pattern in ("lcp", "pull") else [A2, A3, B_ENDED]
        )
        history.reads[pattern] = [({"C"}, {"A": 2, "B": 1, "C": 1}), ({"C"}, {"A": 3, "C": 1})]
        history.at_client[pattern] = {"A": 3, "C": 1}
    history.drifts = [Drift("row deleted", "lcp", "C")]
    return history


def broken(history):
    return {number for number, check in PROMISES.items() if list(check(history))}


def test_a_good_history_breaks_no_promise():
    assert broken(good()) == set()


@pytest.mark.parametrize(
    ("field", "pattern", "value", "promises"),
    [
        ("changes", "push-2017", [A3, B_ENDED], {1}),
        ("changes", "delta-pull", [A2, A3], {1}),
        ("changes", "push-2017", [A2, A2, A3, B_ENDED], {1}),
        ("changes", "push-2017", [A2, A3, B_ENDED, Version("D", 9)], {1}),
        ("changes", "delta-pull", [A3, A2, B_ENDED], {1, 3}),
        ("at_client", "pull", {"A": 3, "B": 1, "C": 1}, {2}),
        ("at_client", "push-2014", {"A": 3}, {2}),
        ("at_client", "lcp", {"A": 2, "C": 1}, {2}),
        ("changes", "lcp", [A3, A2], {3}),
        ("changes", "pull", [Version("A", 0)], {3}),
        ("changes", "push-2014", [B_ENDED, Version("B", 1)], {3}),
        ("reads", "pull", [({"C"}, {})], {3}),
        ("reads", "lcp", [(set(), {"A": 3}), (set(), {"A": 2})], {3}),
        ("at_client", "lcp", {"A": 3}, {2, 4}),
    ],
    ids=[
        *("lost", "ending lost", "twice", "never published", "out of order"),
        *("ghost", "missing", "stale"),
        *("backwards", "older than the start", "revived", "emptied", "read backwards"),
        "not repaired",
    ],
)
def test_a_bad_history_is_rejected(field, pattern, value, promises):
    history = good()
    getattr(history, field)[pattern] = value
    assert broken(history) == promises


def test_a_supplier_that_lost_what_it_acknowledged_is_rejected():
    history = good()
    history.at_supplier["A"] = 2
    history.at_client = dict.fromkeys(PATTERNS, history.at_supplier)
    assert broken(history) == {2}


def test_a_repair_by_an_operator_does_not_count():
    history = good()
    history.helped = True
    assert broken(history) == {4}


def test_a_restore_excuses_only_the_first_and_third_promises():
    history = good()
    history.restored, history.drifts = True, [Drift("restore")]
    history.changes["push-2017"] = [A3, A2]
    assert broken(history) == set()
    history.at_client["pull"] = {}
    assert broken(history) == {2, 4}


def test_an_outage_beyond_retention_excuses_only_the_first_promise():
    history = good()
    history.outlasted_retention = True
    history.changes["push-2017"] = [A3, B_ENDED]
    assert broken(history) == set()
    history.changes["push-2017"] = [A3, A2]
    assert broken(history) == {3}
