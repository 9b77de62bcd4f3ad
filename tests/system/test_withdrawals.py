"""Once something is restricted, the public reads neither its history nor its comments."""

import random

import pytest
from lxml import etree

from datex_codec.model.digests import SELF_CHECK_HEADER
from datex_supplier.publishing import withdrawals
from tests.support import build, inspect, reference
from tests.support.build import information, record, situation, situations
from tests.support.nodes import READER, eventually, holds, pushing_to

PUBLIC = {"audience": "public"}
ANYONE = {"name": "anyone", "anonymous": True}
RESTRICTED = information(confidentiality="internalUse")
NAME = "Mario Rossi"
FEEDS = [f"SituationPublication{each}" for each in ("", "Roadworks", "NotRoadworks")]


async def follow(supplier, feed=FEEDS[0], after=0, login=None, headers=None):
    """The answers that a reader gets by going by item numbers alone, and its last number."""
    answers = []
    while True:
        body = f"<sequenceNumber>{after}</sequenceNumber>".encode()
        answer = await supplier.read("POST", f"/pull/{feed}", body, headers, login)
        if not (numbers := inspect.numbers(etree.fromstring(answer.body))):
            return answers, after
        reference.assert_valid(answer.body)
        assert max(numbers) > after
        answers.append(answer.body)
        after = max(numbers)


def summary(documents):
    return [item for each in documents for item in inspect.summary(each)]


def names_him(documents):
    return any(NAME.encode() in each for each in documents)


async def publish_and_restrict(supplier):
    """Record 2 ends while the situation is public. The whole of it is then restricted."""
    first, second = record("A-1", text=NAME), record("A-2", text=NAME, kind="works")
    await supplier.publish(situations(situation("A", 1, [first, second]), situation("B")))
    await supplier.publish(situations(situation("A", 2, [record("A-1", 2, text=NAME)])))
    await supplier.publish(situations(situation("A", 3, header=RESTRICTED, text=NAME)))


async def assert_only_endings_are_left(supplier):
    expected = (["B.1", "A.2[2!]", "A.2!"], ["A.2[1!,2!]"], ["B.1", "A.2[2!]", "A.2!"])
    for feed, items in zip(FEEDS, expected, strict=True):
        answers, _ = await follow(supplier, feed)
        assert (summary(answers), names_him(answers)) == (items, False)
    answers, _ = await follow(supplier, login=READER["accept"])
    assert summary(answers) == ["A.1[1,2]", "B.1", "A.2[1,2!]", "A.3"]
    assert sum(each.count(NAME.encode()) for each in answers) == 5


async def test_delta_pull_from_an_old_number_gives_the_public_only_bare_endings(rig):
    supplier = await rig.supplier(READER, ANYONE)
    await publish_and_restrict(supplier)
    await assert_only_endings_are_left(supplier)
    await supplier.noticed("skipped", "'A'", "public")
    (row,) = await supplier.service.database.fetch(
        "SELECT sum(written), (SELECT sum(size) FROM whole_version) FROM feed"
    )
    assert row[0] == row[1]


async def test_a_log_of_an_earlier_release_is_gone_through_at_start_up(rig, monkeypatch):
    async def nothing(_connection, _after):
        return []

    supplier = await rig.supplier(READER, ANYONE)
    with monkeypatch.context() as earlier:
        earlier.setattr(withdrawals, "enforce", nothing)
        earlier.setattr("datex_supplier.store.views._without_comments", lambda record: record)
        await publish_and_restrict(supplier)
    assert all(names_him([each]) for each in (await follow(supplier))[0])
    await rig.database.execute("UPDATE datex_supplier.feed SET withdrawn = NULL")
    await supplier.restart()
    await assert_only_endings_are_left(supplier)


async def test_a_situation_that_is_restricted_after_its_ending(rig):
    supplier = await rig.supplier(ANYONE)
    await supplier.publish(situations(situation("A", text=NAME)))
    await supplier.publish(situations(situation("A", 2, text=NAME, ended=True)))
    assert summary((await follow(supplier))[0]) == ["A.1", "A.2!"]
    await supplier.publish(situations(situation("A", 3, header=RESTRICTED, ended=True)))
    answers, _ = await follow(supplier)
    assert (summary(answers), names_him(answers)) == (["A.2!"], False)


@pytest.mark.parametrize("deleted", [False, True])
async def test_a_repeated_ending_restricts_unless_it_is_older(rig, deleted):
    def ending(version, header=None):
        ended = record("A-1", min(version, 2), text=NAME, ended=True)
        return situations(situation("A", version, [ended], header))

    supplier = await rig.supplier(READER, ANYONE)
    await supplier.publish(situations(situation("A", 2, text=NAME)))
    if deleted:
        await supplier.admin("DELETE", "/api/v1/situations/A")
    else:
        await supplier.publish(ending(2))
    for harmless in (ending(1, RESTRICTED), ending(2)):
        await supplier.publish(harmless)
        assert names_him((await follow(supplier))[0])
    before = summary((await follow(supplier, login=READER["accept"]))[0])
    await supplier.publish(ending(3, RESTRICTED))
    answers, _ = await follow(supplier)
    assert (summary(answers), names_him(answers)) == (before[-1:], False)
    assert summary((await follow(supplier, login=READER["accept"]))[0]) == before
    await supplier.noticed("skipped", "'A'", "public")


async def test_each_restriction_tells_the_links_though_it_takes_no_number(rig):
    supplier = await rig.supplier(ANYONE)
    for ended in (False, True):
        await supplier.publish(situations(*[situation(each, ended=ended) for each in "AB"]))
    seen = set()
    for each in "AB":
        await supplier.publish(situations(situation(each, header=RESTRICTED, ended=True)))
        query = "SELECT withdrawn FROM feed WHERE name = 'SituationPublication'"
        seen.add((await supplier.service.database.fetch(query))[0][0])
    assert len(seen - {0}) == 2


@pytest.mark.parametrize("restricted", ["R3", "W2"])
async def test_a_snapshot_keeps_its_dangers_first_after_a_restriction(rig, restricted):
    client = await rig.scripted_client()
    supplier = await rig.supplier(pushing_to(client.url, max_items=1) | PUBLIC)
    works = [situation(f"R{n}", kind="works") for n in range(4)]
    dangers = [situation(f"W{n}", kind="wrong-way") for n in range(4)]
    await supplier.publish(situations(*works, *dangers))
    await client.take("open", "snapshot")
    push = await client.next()
    await supplier.publish(situations(situation(restricted, 2, header=RESTRICTED)))
    seen = []
    while push.kind != "complete":
        seen += inspect.summary(push.body)
        push.reply()
        push = await client.next()
    first = [f"W{n}.1" for n in range(4) if f"W{n}" != restricted]
    assert sorted(seen[: len(first)]) == first
    assert len(seen) == len(set(seen))
    assert f"{restricted}.1" not in seen


async def test_a_record_that_was_never_public_costs_the_others_no_history(rig):
    supplier = await rig.supplier(ANYONE)
    for version in (1, 2):
        records = [record("A-1", version), record("A-2", version, override="internalUse")]
        await supplier.publish(situations(situation("A", version, records)))
    assert summary((await follow(supplier))[0]) == ["A.1", "A.2"]


@pytest.mark.parametrize("seed", range(3))
async def test_a_reader_that_lags_reads_nothing_restricted_and_keeps_no_ghost(rig, seed):
    supplier, chance = await rig.supplier(ANYONE | {"max_items": 1}), random.Random(seed)
    places, held, forbidden = dict.fromkeys(FEEDS, 0), {feed: set() for feed in FEEDS}, set()
    for version in range(1, 31):
        whole, records = chance.random() < 0.15, []
        for n in chance.sample(range(3), chance.randint(1, 3)):
            hidden = chance.random() < 0.2
            options = {"kind": chance.choice(["accident", "works"]), "ended": chance.random() < 0.2}
            options |= {"override": "internalUse" if hidden else None, "text": f"{n}/{version}"}
            records.append(record(f"A-{n}", version, **options))
            for each in range(3) if whole else [n] * hidden:
                forbidden |= {f"{each}/{earlier}" for earlier in range(version + 1)}
        header = RESTRICTED if whole else None
        await supplier.publish(situations(situation("A", version, records, header)))
        for feed in (each for each in FEEDS if chance.random() < 0.25):
            answers, places[feed] = await follow(supplier, feed, places[feed])
            for answer in answers:
                assert forbidden.isdisjoint(inspect.texts(answer, "value"))
                for each in inspect.records(inspect.situations(answer)[0]):
                    change = held[feed].discard if inspect.is_over(each) else held[feed].add
                    change(each.get("id"))
            file = (await supplier.read("POST", f"/pull/{feed}", login=None)).body
            active = {r.get("id") for s in inspect.situations(file) for r in inspect.records(s)}
            assert held[feed] == active


@pytest.mark.parametrize("headers", [None, {SELF_CHECK_HEADER: "true"}])
async def test_a_restricted_sign_or_reading_has_no_history_even_once_it_is_back(rig, headers):
    supplier = await rig.supplier(ANYONE)
    for value, header in ((71, None), (72, RESTRICTED), (73, None)):
        await supplier.publish(build.signs(build.vms_unit("1", str(value)), header=header))
        await supplier.publish(build.measurements(build.measurement("1", value), header=header))
    for feed, tag in (("VmsPublication", "vmsTextLine"), ("MeasuredDataPublication", "speed")):
        after, values = 0, []
        for _ in range(3):
            body = f"<sequenceNumber>{after}</sequenceNumber>".encode()
            answer = (await supplier.read("POST", f"/pull/{feed}", body, headers, None)).body
            after = inspect.extension(answer)["reached"]
            values += filter(None, inspect.texts(answer, tag))
        assert values == ["73"]


@pytest.mark.parametrize("ask", ["delta", "ack"])
async def test_a_realignment_has_only_bare_endings(rig, ask):
    client = await rig.scripted_client()
    supplier = await rig.supplier(pushing_to(client.url, keepalive=0.1) | PUBLIC)
    await client.realign()
    await client.take("keep-alive", "fail")
    await publish_and_restrict(supplier)
    bodies = await client.realign(ask)
    assert (sorted(summary(bodies)), names_him(bodies)) == (["A.2!", "A.2[2!]", "B.1"], False)


async def test_a_link_does_not_send_what_it_had_read_ahead(rig):
    client = await rig.scripted_client()
    supplier = await rig.supplier(pushing_to(client.url, keepalive=0.1) | PUBLIC)
    await client.realign()
    await client.take("keep-alive", "fail")
    for version in (1, 2, 3):
        await supplier.publish(situations(situation("A", version, text=NAME)))
    await client.take("open", "delta")
    in_flight = await client.next()
    assert inspect.summary(in_flight.body) == ["A.1"]
    await supplier.publish(situations(situation("A", 4, header=RESTRICTED)))
    in_flight.reply()
    while not inspect.summary((pushed := await client.next()).body):
        pushed.reply()
    assert (inspect.summary(pushed.body), names_him([pushed.body])) == (["A.3!"], False)


async def test_the_retry_of_a_parked_sign_does_not_bring_its_history(rig):
    client = await rig.scripted_client()
    supplier = await rig.supplier(pushing_to(client.url, keepalive=0.1) | PUBLIC)
    await supplier.publish(build.signs(build.vms_unit("1", NAME)))
    first = (await supplier.service.database.fetch("SELECT number FROM version"))[0][0]
    for header in (RESTRICTED, None):
        await supplier.publish(build.signs(build.vms_unit("1", "LIBERO"), header=header))
    await client.realign()
    await client.take("keep-alive", "fail")
    await supplier.stop()
    await rig.database.execute(f"""
        INSERT INTO datex_supplier.parked
            (client, url, feed, id, first_number, last_number, ending, reason, due)
        VALUES ('centre', '{client.url}', 'VmsPublication', 'PMV/1',
                {first}, {first}, false, '', true)
    """)
    while not client.pushes.empty():
        client.pushes.get_nowait()
    await supplier.start()
    await client.realign("delta")
    assert "LIBERO" in inspect.texts(await client.take("data"), "vmsTextLine")


@pytest.mark.parametrize("mode", ["push-2017", "delta-pull"])
async def test_our_client_ends_what_it_had_and_sees_no_drift(rig, log, mode):
    supplier, client, taps = await rig.connected(mode, FEEDS[:1], reader=PUBLIC)
    records = [record(f"A-{n}", text=NAME if n == 3 else "coda") for n in (1, 2, 3)]
    await supplier.publish(situations(situation("A", 1, records)))
    await holds(client, "A.1[1,2,3]")
    await client.stop()
    for tap in taps:
        tap.exchanges.clear()
    later = record("A-3", 2, text=NAME)
    await supplier.publish(situations(situation("A", 2, [records[0], later])))
    hidden = record("A-3", 3, text=NAME, override="internalUse")
    await supplier.publish(situations(situation("A", 3, [records[0], hidden])))
    await client.start()
    await holds(client, "A.3")
    since = sum(len(tap.exchanges) for tap in taps)

    async def compared_again():
        return sum(len(tap.exchanges) for tap in taps) > since + 7

    await eventually(compared_again)
    assert not names_him(each for tap in taps for each in tap.documents())
    assert "drift" not in [entry["event"] for entry in log]
