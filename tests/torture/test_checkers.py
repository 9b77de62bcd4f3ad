"""Each checker passes a good history, and rejects the bad ones that are its business."""

from types import SimpleNamespace

import pytest

from tests.support import build
from tests.torture import items
from tests.torture.checkers import SOAK_CHECKS, shown, violations
from tests.torture.history import Drift, History, Read
from tests.torture.items import SIGNS, SITUATIONS
from tests.torture.links import LINKS, in_usual_file
from tests.torture.wiretap import Wiretap

P1, P2, P3, P4 = (f"promise {n}" for n in range(1, 5))
TEST, RESTRICTED = build.information("test"), build.information("real", "internalUse")


def situation(id, stamp, *more, version=None, header=None, text="", **options):
    version = version or stamp
    first = build.record(f"{id}-1", version, text=f"stamp {stamp}{text}", **options)
    document = build.situations(build.situation(id, version, [first, *more], header))
    return items.in_document(document)[id]


def sign(id, stamp, header=None):
    return items.in_document(build.signs(build.vms_unit(id, f"stamp {stamp}"), header=header))[id]


A1, A2, A3 = (situation("A", stamp) for stamp in (1, 2, 3))
B, C = situation("B", 4), situation("C", 5, private="Pattuglia")
S6, S7, T = sign("S", 6), sign("S", 7), sign("T", 8)
GHOST = build.record("A-9", text="stamp 3")


def history_of(at_start, acknowledged, links=LINKS):
    """In which every link gets every version."""
    history = History(acknowledged, at_start={item.id: item for item in at_start}, links=links)
    state = dict(history.at_start)
    for item in acknowledged:
        for name, link in links.items():
            before, after = link.shows(state.get(item.id)), link.shows(item)
            if before != after:
                history.changes[name].append(after or before.ended())
        state[item.id] = item.active()
    for item in at_start + acknowledged:
        history.sent |= {record.unversioned()._replace(ended=False) for record in item.records}
    history.at_supplier = shown(lambda item: item, state)
    for name, link in links.items():
        hold(history, name, *shown(link.shows, state).values())
    return history


def hold(history, name, *held):
    history.at_client[name] = {item.id: item for item in held}
    history.in_files[name] = shown(in_usual_file, history.at_client[name])


def good():
    history = history_of([A1, B, C, S6, T], [A2, B.ended(), S7, T.ended(), A3])
    history.changes["lcp"] = [B.ended(), T.ended(), A3, S7]
    history.reads["lcp"] = [read(A2, B, C), read(A3, C)]
    history.drifts = [Drift("row deleted", "pull", "C")]
    return history


def read(*found, feed=SITUATIONS):
    return Read(feed, "", {item.id: item for item in found})


def broken(history):
    return {name for name, check in SOAK_CHECKS.items() if list(check(history))}


def test_a_good_history_breaks_no_promise():
    assert broken(good()) == set()


CHANGES = {
    "lost": ("push-2017", [A3], {P1}),
    "last lost": ("delta-pull", [A2], {P1}),
    "lost on a slow link": ("slow", [A3], {P1}),
    "lost after a 413": ("small-bodies", [A3], {P1}),
    "lost by the public": ("public-push", [A3], {P1}),
    "twice": ("push-2017", [A2, A2, A3], {P1}),
    "out of order": ("delta-pull", [A3, A2], {P1, P3}),
    "backwards": ("lcp", [A3, A2], {P3}),
    "backwards from another vendor": ("vendor-2017", [A3, A2], {P3}),
    "ended by mistake": ("push-2014", [A2.ended(), A3], {P3}),
    "never published": ("pull", [situation("A", 9), A3], {P3, "content"}),
    "ghost record": ("push-2017", [situation("A", 2, GHOST), A3], {P1, P3, "content"}),
    "changed type": ("push-2017", [situation("A", 2, kind="works"), A3], {P1, P3, "content"}),
    "test header": ("push-2017", [situation("A", 2, header=TEST), A3], {P1, P3}),
    "changed version": ("push-2017", [situation("A", 2, version=7), A3], {P1, P3}),
    "outside the filter": ("roadworks", [A2, A2.ended()], {P1, P3}),
}


@pytest.mark.parametrize(("link", "arrived", "checks"), CHANGES.values(), ids=CHANGES)
def test_bad_changes_are_rejected(link, arrived, checks):
    history = good()
    history.changes[link] = [each for each in history.changes[link] if each.id != "A"] + arrived
    assert broken(history) == checks


def test_a_lost_ending_and_a_revival_are_rejected():
    history = good()
    history.changes["delta-pull"].remove(B.ended())
    assert broken(history) == {P1}
    history = good()
    history.changes["push-2014"].append(B)
    assert broken(history) == {P3}


def test_an_ending_arrives_no_more_often_than_it_was_published():
    history = good()
    history.changes["push-2017"].append(B.ended())
    assert broken(history) == {P1}

    history, lacked = good(), situation("Z", 4).ended()
    history.acknowledged.append(lacked)
    history.sent |= {each.unversioned()._replace(ended=False) for each in lacked.records}
    history.changes["push-2017"].append(lacked)
    assert broken(history) == set()
    history.changes["push-2017"].append(lacked)
    assert broken(history) == {P1}


HELD = {
    "ghost": ([A3, B, S7], {P2}),
    "missing": ([S7], {P2}),
    "stale": ([A2, S7], {P2}),
    "ghost record": ([situation("A", 3, GHOST), S7], {P2, "content"}),
    "changed type": ([situation("A", 3, kind="works"), S7], {P2, "content"}),
    "changed content": ([situation("A", 3, end_time=build.TIME), S7], {P2, "content"}),
    "added comment": ([situation("A", 3, private="Pattuglia"), S7], {P2, "content"}),
    "test situation": ([situation("A", 3, header=TEST), S7], {P2}),
    "test sign": ([A3, sign("S", 7, TEST)], {P2}),
    "restricted sign": ([A3, sign("S", 7, RESTRICTED)], {P2}),
}


@pytest.mark.parametrize("link", ["push-2014", "vendor-lcp"])
@pytest.mark.parametrize(("held", "checks"), HELD.values(), ids=HELD)
def test_a_bad_mirror_is_rejected(link, held, checks):
    history = good()
    hold(history, link, C, *held)
    assert broken(history) == checks


def test_a_file_that_differs_from_the_mirror_is_rejected():
    history = good()
    history.in_files["lcp"]["S"] = sign("S", 7, TEST)
    assert broken(history) == {P2}


@pytest.mark.parametrize(
    "reads",
    [
        [read()],
        [read(A3, C), read(A2, C)],
        [read(situation("A", 3, header=TEST), C)],
        [read(sign("S", 7, TEST), feed=SIGNS)],
    ],
    ids=["emptied", "backwards", "test situation", "test sign"],
)
def test_a_bad_read_is_rejected(reads):
    history = good()
    history.reads["lcp"] = reads
    assert broken(history) == {P3}


def test_what_a_node_adds_is_no_content():
    numbered = situation("A", 1, number=17)
    closed = "<validityExtension><validityExtension><validityStatusExtended>closed"
    closed += "</validityStatusExtended></validityExtension></validityExtension>"
    assert numbered == A1
    assert situation("A", 1, ended=True) == situation("A", 1, validity=closed) == A1.ended()
    assert situation("A", 1, extension="<note>x</note>") != A1


@pytest.mark.parametrize(
    "held",
    [A2, situation("A", 3, header=TEST), situation("A", 3, version=4)],
    ids=["stale", "test header", "raised with no ending"],
)
def test_a_supplier_that_differs_from_what_was_published_is_rejected(held):
    history = history_of([A1], [A2, A3])
    history.at_supplier["A"] = held
    for name, link in LINKS.items():
        hold(history, name, *shown(link.shows, history.at_supplier).values())
    assert broken(history) == {P2}


def test_the_supplier_may_raise_what_it_ended_if_the_client_agrees():
    def ending_with(version):
        history = history_of([A2], [A2.ended(), situation("A", 2, version=version)])
        history.acknowledged, history.raised = [A2.ended(), A2], {"A"}
        return history

    history = ending_with(4)
    assert broken(history) == set()
    hold(history, "lcp", A2)
    assert broken(history) == {P2}
    assert broken(ending_with(1)) == {P2}


def test_a_reused_id_must_arrive():
    reused = situation("A", 9, version=1)
    history = history_of([A3], [A3.ended(), reused])
    assert broken(history) == set()
    history.changes["push-2017"].remove(reused)
    assert broken(history) == {P1}


def test_drift_must_be_repaired_with_no_operator():
    history = good()
    hold(history, "pull", A3, S7)
    assert broken(history) == {P2, P4}
    history = good()
    history.helped = True
    assert broken(history) == {P4}


@pytest.mark.parametrize(
    ("entry", "checks"),
    [
        ({"event": "drift", "peer": "pull"}, set()),
        ({"event": "drift", "peer": "lcp"}, {"drift"}),
        ({"event": "item parked"}, {"log"}),
        ({"event": "item skipped"}, {"log"}),
        ({"event": "notice", "kind": "parked"}, {"log"}),
        ({"event": "notice", "kind": "retention"}, {"retention"}),
        ({"event": "notice", "kind": "too_large"}, set()),
        ({"event": "failed", "level": "error"}, {"log"}),
    ],
    ids=str,
)
def test_the_log_is_checked(entry, checks):
    history = good()
    history.log = [{"level": "warning"} | entry]
    assert broken(history) == checks


@pytest.mark.parametrize(
    "leaked",
    [C, situation("A", 3, header=TEST), situation("A", 3, text=" riservato"), sign("S", 7, TEST)],
    ids=["private comment", "test", "restricted text", "test sign"],
)
def test_the_public_gets_nothing_restricted_even_in_an_ending(leaked):
    history = good()
    history.restored = {"client"}
    history.changes["public-delta"].append(leaked.ended())
    assert broken(history) == {"audience"}


def test_only_what_precedes_a_restriction_may_be_withheld_from_the_public():
    later = [situation("A", stamp) for stamp in (10, 11)]
    history = history_of([A1], [A2, situation("A", 3, header=RESTRICTED), *later])
    history.changes["public-push"] = [A1.ended(), *later]
    assert broken(history) == set()
    history.changes["public-push"] = [A1.ended(), later[1]]
    assert broken(history) == {P1}


def test_a_restricted_record_may_be_taken_out_of_the_publics_history():
    second = [build.record("A-2", override=each) for each in (None, "internalUse")]
    history = history_of([A1], [situation("A", 2, second[0]), situation("A", 3, second[1])])
    history.changes["public-push"] = [A2, A3]
    assert broken(history) == set()
    history.changes["push-2017"][0] = A2
    assert broken(history) == {P1, P3}


def test_another_vendor_may_keep_only_a_removed_sign_until_its_next_snapshot():
    history = good()
    history.delivered["vendor-2017"] = history.at_client["vendor-2017"] | {"T": T}
    assert broken(history) == set()
    history.delivered["vendor-2017"]["B"] = B
    assert broken(history) == {P2}


def test_a_delayed_message_excuses_its_own_link_and_items_until_the_next_snapshot():
    history = good()
    history.changes["vendor-2017"] = [A3, A2, A3]
    history.delivered["vendor-2017"] = history.at_client["vendor-2017"] | {"A": A2}
    history.delayed = {("vendor-2014", None), ("vendor-2017", "B")}
    assert broken(history) == {P2, P3}
    history.delayed = {("vendor-2017", "A")}
    assert broken(history) == set()
    hold(history, "vendor-2017", A2, C, S7)
    assert broken(history) == {P2}


def test_only_a_push_that_a_snapshot_overtook_may_go_back():
    history = good()
    history.changes["vendor-2014"] = [A3, A2, A3]
    history.overtaken = {("vendor-2014", 3)}
    assert broken(history) == {P3}
    history.overtaken = {("vendor-2014", 2)}
    assert broken(history) == set()


def test_an_overtaken_push_is_not_taken_for_the_reuse_of_its_id():
    history = history_of([A1], [A2, A2.ended(), A3, A3.ended()])
    history.changes["vendor-2014"] = [A1.ended(), A2, A2.ended(), A3, A3.ended()]
    assert broken(history) == {P3}
    history.overtaken = {("vendor-2014", 2)}
    assert broken(history) == set()


def test_the_wiretap_excuses_only_a_message_that_outlived_its_session():
    workload, link = SimpleNamespace(history=History()), LINKS["vendor-2017"]
    wiretap, data = Wiretap(workload), build.situations(build.situation("A", text="stamp 1"))
    opening, complete, keep_alive = (
        build.document(exchange=f"<{name}>{value}</{name}>")
        for name, value in [
            ("deliveryBreak", "true"),
            ("deliveryBreak", "false"),
            ("keepAlive", "true"),
        ]
    )
    session = wiretap.received(link, data, "connection")
    wiretap.pushed(link, data, session, b"")
    wiretap.received(link, opening, "connection")
    wiretap.pushed(link, keep_alive, session, b"")
    assert workload.history.delayed == set()
    wiretap.pushed(link, data, session, b"")
    assert workload.history.delayed == {(link.name, "A")}
    wiretap.pushed(link, complete, session, b"")
    assert workload.history.delayed == {(link.name, "A"), (link.name, None)}


def test_a_restore_excuses_only_the_first_and_third_promises():
    history = good()
    history.restored, history.drifts = {"supplier"}, [Drift("restore")]
    history.changes["push-2017"] = [A3, A2]
    assert broken(history) == set()
    hold(history, "pull")
    assert broken(history) == {P2, P4}


def test_only_its_own_restore_lets_the_supplier_lose_a_version():
    history = history_of([A1], [A2])
    history.acknowledged.append(A3)
    history.restored = {"supplier"}
    assert broken(history) == set()
    history.restored = {"client"}
    assert broken(history) == {P2}


def test_an_outage_beyond_retention_excuses_only_the_first_promise():
    history = good()
    history.outlasted_retention = True
    history.changes["push-2017"] = [A3, B.ended()]
    assert broken(history) == set()
    history.changes["push-2017"] = [A3, A2]
    assert broken(history) == {P3}


def with_hub():
    history = good().with_hub()
    for name, far in history.through_hub.items():
        history.through_hub[name] = history_of([A1, B, C, S6, T], history.acknowledged, far.links)
    return history


def broken_after_the_hub(history):
    history.pass_on()
    return {tuple(each.split(", ")[:2]) for each in violations(history)}


@pytest.mark.parametrize(
    ("supplier", "link", "arrived", "checks"),
    [
        ("push-2017", "far", [A2, A3], set()),
        ("push-2017", "far", [A3], {P1}),
        ("push-2017", "far-public", [A2, A2, A3], {P1}),
        ("lcp", "far", [A3], set()),
        ("lcp", "far", [A3, A2], {P3}),
        ("lcp", "far", [situation("A", 3, header=TEST)], {P3}),
        ("lcp", "far", [situation("A", 3, GHOST)], {P3, "content"}),
        ("lcp", "far-public", [situation("A", 3, header=RESTRICTED)], {P3, "audience"}),
    ],
    ids=["good", "lost", "twice", "passed over", "backwards", "label", "ghost", "restricted"],
)
def test_the_far_end_is_held_to_what_the_link_before_the_hub_promises(
    supplier, link, arrived, checks
):
    history = with_hub()
    changes = history.through_hub[supplier].changes
    changes[link] = [each for each in changes[link] if each.id != "A"] + arrived
    assert broken_after_the_hub(history) == {(f"{supplier} through the hub", c) for c in checks}


@pytest.mark.parametrize(
    "held", [[A3, B, C, S7], [A2, C, S7], [C, S7]], ids=["ghost", "old", "lost"]
)
@pytest.mark.parametrize("restored", ["supplier", "hub"])
def test_no_restore_lets_the_hub_differ_from_its_client(held, restored):
    history = with_hub()
    far = history.through_hub["lcp"]
    far.restored = {restored}
    far.at_supplier = {item.id: item for item in held}
    for name, link in far.links.items():
        hold(far, name, *shown(link.shows, far.at_supplier).values())
    assert broken_after_the_hub(history) == {("lcp through the hub", "hub")}


@pytest.mark.parametrize(
    ("held", "restored", "checks"),
    [
        (situation("A", 2, version=5), "supplier", set()),
        (situation("A", 2, version=5), "client", {P2}),
        (situation("A", 2, version=4), "supplier", {P2}),
        (situation("A", 1, version=5), "supplier", {P2, "content"}),
    ],
    ids=["as given", "another's restore", "older than given", "other content"],
)
def test_only_a_restored_supplier_takes_the_hub_back_to_what_it_was_given(held, restored, checks):
    """The hub began the round with a version that it had raised."""
    history = history_of([situation("A", 2, version=7)], [situation("A", 3, version=8)])
    history.given_at_start = {"A": situation("A", 2, version=5)}
    history.restored, history.raised, history.at_supplier = {restored}, {"A"}, {"A": held}
    for name, link in history.links.items():
        hold(history, name, *shown(link.shows, history.at_supplier).values())
    assert broken(history) == checks


def test_a_restore_of_the_hub_excuses_nothing_before_it():
    history = with_hub()
    far = history.through_hub["push-2017"]
    far.restored = {"hub"}
    far.changes["far"].remove(A2)
    assert broken_after_the_hub(history) == set()
    history.changes["push-2017"].remove(A2)
    assert broken(history) == {P1}


ORIGIN = (
    '<situationExtension><n:origin xmlns:n="urn:example" id="A" nationalIdentifier="IT-A14">'
    '<n:via nationalIdentifier="IT-HUB"/></n:origin></situationExtension>'
)
SOURCE = (
    "<source><sourceCountry>it</sourceCountry>"
    "<sourceIdentification>IT-A14</sourceIdentification></source>"
)
REPUBLISHED = (
    build.situations(build.situation("centre:lcp:A", text="stamp 1"))
    .decode()
    .replace("<validity>", f"{SOURCE}<validity>")
    .replace("</situation>", f"{ORIGIN}</situation>")
)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("centre:lcp:A-1", "A-1"),
        ("centre:lcp:A-1", "centre:pull:A-1"),
        (ORIGIN, ""),
        (ORIGIN, ORIGIN * 2),
        ('id="A"', 'id="B"'),
        ('"IT-A14"', '"IT-A22"'),
        (SOURCE, ""),
    ],
    ids=["not renamed", "misnamed", "no origin", "two", "other id", "other supplier", "no source"],
)
def test_only_what_the_hub_should_do_is_undone(right, wrong):
    def undone(text):
        return items.in_document(items.before_the_hub(text, "centre:lcp:").encode())

    assert undone(REPUBLISHED) == {"A": A1}
    assert undone(REPUBLISHED.replace(right, wrong)) != {"A": A1}
