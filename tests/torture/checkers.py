"""One checker for each promise of docs/operations.md. Each yields the violations that it finds."""

from collections import defaultdict
from itertools import pairwise

from tests.torture.history import PATTERNS, Version


def every_version_arrives_once_and_in_order(history):
    if history.restored or history.outlasted_retention:
        return
    expected = _by_item(history.acknowledged)
    for pattern in ("push-2017", "delta-pull"):
        arrived = _by_item(history.changes[pattern])
        for id in sorted(expected.keys() | arrived.keys()):
            if arrived[id] != expected[id]:
                lost = [each for each in expected[id] if each not in arrived[id]]
                fault = f"lost {lost}" if lost else f"got {arrived[id]} for {expected[id]}"
                yield f"{pattern}: {id} {fault}"


def the_client_ends_level(history):
    if not history.restored:
        published = dict(history.at_start)
        for version in history.acknowledged:
            published[version.id] = None if version.ended else version.stamp
        yield from _differences("the supplier", published, history.at_supplier)
    for pattern in PATTERNS:
        yield from _differences(pattern, history.at_supplier, history.at_client[pattern])


def nothing_goes_backwards_and_no_feed_empties(history):
    if history.restored:
        return
    before = [Version(*each) for each in history.at_start.items()]
    for pattern in PATTERNS:
        for id, versions in _by_item(before + history.changes[pattern]).items():
            for earlier, later in pairwise(versions):
                if later < earlier:
                    yield f"{pattern}: {id} went from {earlier} back to {later}"
        seen = dict(history.at_start)
        for lasting, stamps in history.reads[pattern]:
            if missing := lasting - stamps.keys():
                yield f"{pattern}: a reader saw a feed without {sorted(missing)}"
            for id, stamp in stamps.items():
                if stamp < seen.get(id, 0):
                    yield f"{pattern}: a reader saw {id} go from {seen[id]} back to {stamp}"
            seen |= stamps


def drift_is_repaired_with_no_operator(history):
    if history.drifts and history.helped:
        yield "an operator helped, so the round proves nothing"
    for drift in history.drifts:
        for pattern in [drift.pattern] if drift.pattern else PATTERNS:
            ours, theirs = history.at_supplier, history.at_client[pattern]
            if ours.get(drift.id) != theirs.get(drift.id) if drift.id else ours != theirs:
                yield f"{pattern} still differs after {drift}"


PROMISES = {
    1: every_version_arrives_once_and_in_order,
    2: the_client_ends_level,
    3: nothing_goes_backwards_and_no_feed_empties,
    4: drift_is_repaired_with_no_operator,
}


def violations(history):
    return [f"promise {n}: {each}" for n, check in PROMISES.items() for each in check(history)]


def _by_item(versions):
    items = defaultdict(list)
    for version in versions:
        items[version.id].append(version)
    return items


def _differences(who, expected, found):
    for id in sorted(expected.keys() | found.keys()):
        if expected.get(id) != found.get(id):
            yield f"{who} has {id} at {found.get(id)}, and not {expected.get(id)}"
