"""One checker for each promise of docs/operations.md, and for what must never happen besides.

Each yields the violations that it finds. An item's state is its active records with its labels,
or None once it is over.
"""

from collections import defaultdict
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from tests.torture.items import OPEN, SIGNS, SITUATIONS, Item
from tests.torture.links import in_usual_file


class Step(NamedTuple):
    """One published version of an item, as a link may get it."""

    # As it was published, and then for the public less what was restricted later.
    forms: list[Item | None]
    may_be_withheld: bool
    is_an_ending: bool


def every_version_arrives_once_and_in_order(history):
    if history.restored or history.outlasted_retention:
        return
    published = _published(history)
    for link in (each for each in history.links.values() if each.gets_every_version):
        changes = _by_id(history.changes[link.name])
        for id in sorted(published.keys() | changes.keys()):
            arrived = [_comparable(history, each.active()) for each in changes[id]]
            if fault := _gap(link, _steps(history, link, published[id]), arrived):
                yield f"{link.name}: {id} {fault}"


def the_client_ends_level(history):
    # A hub that has started again forgets what it raised. It must still have what its client has.
    if "hub" not in history.restored:
        yield from _the_supplier_has_what_was_published(history)
    for link in history.links.values():
        expected = shown(link.shows, history.at_supplier)
        held = history.at_client[link.name]
        yield from _differences(f"{link.name}: it", expected, shown(link.holds, held))
        files = shown(in_usual_file, history.in_files[link.name])
        yield from _differences(f"{link.name}: its file", shown(in_usual_file, held), files)

        excused = history.restored or history.outlasted_retention
        if link.name in history.delivered and not excused:
            # Only a removed sign, a deleted row and what a delayed message spoilt may wait.
            held = shown(link.holds, history.delivered[link.name])
            waiting = {id for id in held.keys() - expected.keys() if held[id].feed == SIGNS}
            waiting |= _deleted(history, link) | _delayed(history, link, {*held, *expected})
            yield from _differences(f"{link.name}: before a snapshot it", expected, held, waiting)


def nothing_goes_backwards_and_no_feed_empties(history):
    if history.restored:
        return
    published = _published(history)
    for link in history.links.values():
        changes, deleted = _by_id(history.changes[link.name]), _deleted(history, link)
        reads = defaultdict(list)
        for read in history.reads[link.name]:
            reads[read.feed, read.part].append(read.items)
        read_ids = {id for read in history.reads[link.name] for id in read.items}
        for id in sorted(read_ids - published.keys()):
            yield f"{link.name}: a reader saw {id}, which was not published"

        ids = published.keys() | changes.keys()
        for id in sorted(ids - _delayed(history, link, ids)):
            states = [form for step in _steps(history, link, published[id]) for form in step.forms]
            arrived = [link.holds(each) for each in changes[id]]
            for fault in _steps_back(history, link, states, arrived):
                yield f"{link.name}: {id} {fault}"
            if item := published[id][-1]:
                seen = [in_usual_file(each.get(id)) for each in reads[item.feed, item.part]]
                seen = _without_repeats(each for each in seen if each or id not in deleted)
                for fault in _steps_back(history, link, list(map(in_usual_file, states)), seen):
                    yield f"{link.name}: for a reader, {id} {fault}"


def drift_is_repaired_with_no_operator(history):
    if history.drifts and history.helped:
        yield "an operator helped, so the round proves nothing"
    for drift in history.drifts:
        for link in history.links.values():
            if drift.link in (None, link.name) and not link.vendor:
                ours, theirs = shown(link.shows, history.at_supplier), history.at_client[link.name]
                if ours.get(drift.id) != theirs.get(drift.id) if drift.id else ours != theirs:
                    yield f"{link.name}: it still differs after {drift}"


def only_a_fault_causes_drift(history):
    provoked = {drift.link for drift in history.drifts}
    for entry in history.log:
        if entry["event"] == "drift" and not provoked & {None, entry["peer"]}:
            yield f"{entry['peer']}: no fault provoked {entry}"


def the_hub_has_what_its_client_has(history):
    """Whatever was restored or wiped."""
    if history.at_source is not None:
        for id in sorted(history.at_source.keys() | history.at_supplier.keys()):
            held, given = history.at_supplier.get(id), history.at_source.get(id)
            if not _is_as_published(history, held, given):
                yield f"the hub: it has {id} as {held}, and not {given}"


def every_record_was_published(history):
    """Ended ones too, and whatever the faults."""
    public = {record._replace(private_comment="") for record in history.sent}
    ids = {record.id for record in history.sent}
    for link in history.links.values():
        for item in _all_that_reached(history, link):
            for record in item.records:
                if link.public and record.ended:  # one that is withdrawn loses its comments
                    known = record.id in ids
                else:
                    sent = public if link.public else history.sent
                    known = record.unversioned()._replace(ended=False) in sent
                if not known:
                    yield f"{link.name}: {item.id} has {record}, which nobody published"


def the_public_gets_nothing_restricted(history):
    for link in (each for each in history.links.values() if each.public):
        for item in _all_that_reached(history, link):
            if _is_restricted(item) or any(record.private_comment for record in item.records):
                yield f"{link.name}: it got {item.id} as {item}"


def nothing_fails_or_is_parked(history):
    for entry in history.log:
        left_out = entry["event"] in ("item parked", "item skipped")
        if entry["level"] == "error" or left_out or _is(entry, "parked"):
            yield f"{entry.get('peer')}: {entry}"


def no_link_falls_behind_retention(history):
    """For a run with no faults."""
    for entry in history.log:
        if entry["event"] == "behind retention" or _is(entry, "retention"):
            yield f"{entry.get('peer')}: {entry}"


CHECKS = {
    "promise 1": every_version_arrives_once_and_in_order,
    "promise 2": the_client_ends_level,
    "promise 3": nothing_goes_backwards_and_no_feed_empties,
    "promise 4": drift_is_repaired_with_no_operator,
    "drift": only_a_fault_causes_drift,
    "hub": the_hub_has_what_its_client_has,
    "content": every_record_was_published,
    "audience": the_public_gets_nothing_restricted,
    "log": nothing_fails_or_is_parked,
}
SOAK_CHECKS = CHECKS | {"retention": no_link_falls_behind_retention}


def violations(history, checks=CHECKS):
    found = [f"{name}, {each}" for name, check in checks.items() for each in check(history)]
    for name, far in history.through_hub.items():
        found += [f"{name} through the hub, {each}" for each in violations(far, checks)]
    return found


def is_level(history):
    return not any(the_hub_has_what_its_client_has(history)) and all(
        shown(link.holds, history.at_client[name]) == shown(link.shows, history.at_supplier)
        for name, link in history.links.items()
    )


def shown(show, state):
    return {id: each for id, item in state.items() if (each := show(item))}


def _the_supplier_has_what_was_published(history):
    published = _published(history)
    for id in sorted(published.keys() | history.at_supplier.keys()):
        held = history.at_supplier.get(id)
        states = [each and each.active() for each in published[id]]
        earlier = [None, history.given_at_start.get(id), *states]
        allowed = earlier if "supplier" in history.restored else states[-1:]
        if not any(_is_as_published(history, held, each) for each in allowed):
            yield f"the supplier: it has {id} as {held}, and not {states[-1]}"


def _is_as_published(history, held, sent):
    if _comparable(history, held) != _comparable(history, sent):
        return False
    return held is None or all(a >= b for a, b in zip(_ages(held), _ages(sent), strict=True))


def _ages(item):
    if item.feed == SITUATIONS:
        yield int(item.version)
        for record in item.records:
            yield from (int(record.version), datetime.fromisoformat(record.time))


def _steps(history, link, versions):
    steps = []
    for n, version in enumerate(versions):
        forms, may_be_withheld = [_comparable(history, link.shows(version))], False
        for later in filter(_is_withdrawn, versions[n + 1 :] if link.public else ()):
            whole = later.labels != OPEN or later.feed != SITUATIONS
            hidden = {record.id for record in later.records if record.restricted}
            left = forms[-1] and forms[-1].having(
                record for record in forms[-1].records if not whole and record.id not in hidden
            )
            may_be_withheld |= whole or left != forms[-1]
            forms.append(left)
        is_an_ending = version is not None and not version.active()
        steps.append(Step(_without_repeats(forms), may_be_withheld, is_an_ending))
    return steps


def _gap(link, steps, arrived):
    """Why what arrived is not each step after the first, once and in order. None if it is."""

    def passing(places, held):
        """Past the steps that need not arrive, such as those that change nothing for this link."""
        for n in range(min(places), len(steps)):
            if n in places and (steps[n].may_be_withheld or steps[n].forms[0] == held):
                places.add(n + 1)
        return places

    held = steps[0].forms[0]
    places = passing({1}, held)
    for state in [*arrived, "nothing"]:
        if state == held:
            # A supplier whose database was wiped passes on the ending of an item that it lacks.
            after_endings = {n + 1 for n in places if n < len(steps) and steps[n].is_an_ending}
            if not state and not link.public and after_endings:
                places = passing(after_endings, state)
            elif state or not link.public:  # which is told to drop an item that it never got
                return f"got {state} twice"
        elif state != "nothing" or len(steps) not in places:
            owed = steps[max(places)].forms[0] if max(places) < len(steps) else "nothing"
            places = {n + 1 for n in places if n < len(steps) and state in steps[n].forms}
            if not places:
                return f"got {state} and not {owed}, after {held}"
            places, held = passing(places, state), state
    return None


def _steps_back(history, link, states, arrived):
    """What arrives may pass over some of the states that were published, but keeps their order."""
    if not arrived:
        return
    states = [_pieces(history, link, each) for each in states]
    places = defaultdict(int)
    for item in arrived:
        pieces = _pieces(history, link, item and item.active())
        late = item and any((link.name, r.stamp) in history.overtaken for r in item.records)
        for key in {*pieces, *places, *states[0]}:
            piece, place = pieces.get(key), places[key]
            matches = [n for n, state in enumerate(states) if state.get(key) == piece]
            onward = [n for n in matches if n >= place]
            if not onward and not (late and matches):
                how = "back to" if matches else "to what it never was:"
                yield f"went from {states[place].get(key)} {how} {piece}"
                return
            # A late push is from before, though a reused id may bring an equal head again later.
            before = [n for n in matches if n <= place] if late else []
            places[key] = before[-1] if before else onward[0]


def _pieces(history, link, item):
    """Another vendor's pushes merge by record, so there each record has an order of its own."""
    if not (item := _comparable(history, item)):
        return {}
    if link.vendor and link.pushes and item.feed == SITUATIONS:
        return {"": (item.labels, item.content)} | {record.id: record for record in item.records}
    return {"": item}


def _comparable(history, item):
    return item.unversioned() if item and item.id in history.raised else item


def _published(history):
    """By id: the item when the round began, or None, and then each of its versions."""
    found = defaultdict(lambda: [None], {id: [item] for id, item in history.at_start.items()})
    for item in history.acknowledged:
        found[item.id].append(item)
    return found


def _all_that_reached(history, link):
    states = [read.items for read in history.reads[link.name]]
    states += [history.at_client[link.name], history.in_files[link.name]]
    items = {*history.changes[link.name], *(item for each in states for item in each.values())}
    return sorted(items)


def _is_restricted(item):
    return item.labels != OPEN or any(record.restricted for record in item.records)


def _is_withdrawn(item):
    """A sign has no ending of its own, so to the public its removal is a withdrawal."""
    return _is_restricted(item) or (item.feed != SITUATIONS and not item.active())


def _delayed(history, link, ids):
    """Those of the ids that a message delayed into a later session may have spoilt."""
    return {id for id in ids if history.delayed & {(link.name, None), (link.name, id)}}


def _deleted(history, link):
    return {drift.id for drift in history.drifts if drift.link == link.name}


def _is(entry, kind):
    return entry["event"] == "notice" and entry["kind"] == kind


def _by_id(items):
    found = defaultdict(list)
    for item in items:
        found[item.id].append(item)
    return found


def _without_repeats(states):
    return [state for state, _ in groupby(states)]


def _differences(who, expected, found, excused=()):
    for id in sorted(expected.keys() | found.keys()):
        if expected.get(id) != found.get(id) and id not in excused:
            yield f"{who} has {id} as {found.get(id)}, and not {expected.get(id)}"
