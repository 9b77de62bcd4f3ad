"""The endings that the supplier makes, as a peer that knows only the profile sees them."""

import random
from datetime import UTC, datetime, timedelta

import pytest
from lxml import etree

from datex_codec.model import revisions
from datex_codec.model.versions import Arrival
from datex_codec.wire import reader
from tests.support import build, inspect, reference
from tests.support.build import record, situation, situations
from tests.support.desk import Desk
from tests.support.nodes import READER, holds

LATER = "2026-03-01T09:00:00+01:00"
AS_A_VENDOR = {"extensions": False, "sequence_style": "none"}
STATUS = "d:validity/d:validityExtension/d:validityExtension/d:validityStatusExtended/text()"


def stamp(element):
    time = element.findtext("d:situationRecordVersionTime", namespaces=inspect.NS)
    return element.get("version"), datetime.fromisoformat(time)


def statuses(document):
    records = [r for each in inspect.situations(document) for r in inspect.records(each)]
    return [each.xpath(STATUS, namespaces=inspect.NS) for each in records]


@pytest.mark.parametrize("how", ["delete", "snapshot", "left out", "expiry"])
async def test_an_ending_of_ours_is_closed_and_visibly_newer(rig, how):
    node = {"expire_after": 0} if how == "expiry" else {}
    supplier, client = await rig.supplier_and_script(node=node, **AS_A_VENDOR)
    await client.realign()
    soon = (datetime.now(UTC) + timedelta(seconds=1)).isoformat()
    future = build.italian_status("futureEvent")
    await supplier.publish(situations(situation("A", 7, end_time=soon, validity=future)))
    (before,) = inspect.situations(await client.take("data"))
    if how == "delete":
        await supplier.ok("DELETE", "/api/v1/situations/A")
    elif how == "snapshot":
        await supplier.publish(situations(), "snapshot")
    elif how == "left out":
        await supplier.publish(situations(situation("A", 7, [record("A-2")])))
    (after,) = inspect.situations(message := await client.take("data"))
    was, ending = inspect.records(before)[0], inspect.records(after)[-1]
    assert (after.get("version"), stamp(ending)[0], inspect.is_over(ending)) == ("8", "8", True)
    assert stamp(ending)[1] > stamp(was)[1]
    assert statuses(message)[-1] == ["closed"]


def test_versions_that_are_no_integers_stay():
    desk = Desk()
    desk.publish(situation("A", "x", [record("A-1", "1.4"), record("A-2")]))
    assert desk.publish(situation("A", "x", [record("A-2")])) == ["A.x[2,1!]"]
    version, time = stamp(inspect.records(desk.sent[0])[1])
    assert (version, time > datetime.fromisoformat(build.TIME)) == ("1.4", True)


def test_what_follows_an_ending_is_newer_still_and_a_repeat_is_no_change():
    desk, both = Desk(), situation("A", 1, [record("A-1"), record("A-2")])
    desk.publish(both)
    assert desk.publish(situation("A")) == ["A.2[1,2!]"]
    assert desk.publish(situation("A")) == []
    assert desk.publish(both) == ["A.3[1,2]"]
    assert [each.get("version") for each in inspect.records(desk.sent[0])] == ["1", "3"]
    assert b"closed" not in etree.tostring(desk.sent[0])
    assert desk.publish(both) == []
    assert desk.publish(situation("A", 2, [record("A-1"), record("A-2", 2)])) == ["A.4[1,2]"]
    # Once the control centre's own count is ahead, the situation travels as it came again.
    given = situation("A", 9, [record("A-1"), record("A-2", 9, time=LATER)])
    desk.publish(given)
    assert inspect.meaning(desk.sent[0]) == inspect.situation_meanings(situations(given))["A"]
    assert desk.stored["A"].given is None


def test_a_reused_id_travels_as_it_came():
    desk = Desk()
    desk.publish(situation("A", 5, [record("A-1", 5), record("A-2", 5)]))
    desk.publish(situation("A", 5, [record("A-1", 5)]))
    assert desk.publish(situation("A", 1, [record("A-2", time=LATER)]))[0].endswith("[2,1!]")
    assert stamp(inspect.records(desk.sent[0])[0]) == ("1", datetime.fromisoformat(LATER))


def test_a_peer_with_no_numbers_follows_any_history_and_never_sees_a_version_fall():
    for seed in range(30):
        chance, desk, held, version = random.Random(seed), Desk(), None, 1
        for step in range(25):
            version += chance.random() < 0.3
            named = chance.sample("123", chance.randint(1, 3))
            records = [
                record(f"A-{n}", version, text=chance.choice("xy"), ended=chance.random() < 0.1)
                for n in named
            ]
            desk.publish(situation("A", version, records))
            for sent in desk.items_on():
                (item,) = reader.read(situations(sent.xml().decode())).payload.items
                for key, mark in ({"": item.mark} | {r.id: r.mark for r in item.records}).items():
                    assert not held or int(mark.version) >= int(held.marks.get(key, mark).version)
                decision = revisions.decide(item, held, step - 1, Arrival(False, step, pushed=True))
                assert decision.stale == [], seed
                held = decision.revision.held()
            ours = desk.stored["A"].held
            assert {r.id: r.mark.digest for r in (held.item.records if held.item else ())} == {
                r.id: r.mark.digest for r in (ours.item.records if ours.item else ())
            }, seed


@pytest.mark.parametrize("mode", ["push-2017", "push-2014", "lcp", "pull", "delta-pull"])
async def test_publishing_it_again_unchanged_restores_it_at_the_client(rig, mode):
    supplier, client, _ = await rig.connected(mode, ["SituationPublication"], reader=AS_A_VENDOR)
    document = situations(situation("A"))
    await supplier.publish(document)
    await holds(client, "A.1")
    await supplier.ok("DELETE", "/api/v1/situations/A")
    await holds(client)
    await supplier.restart()
    assert (await supplier.publish(document))["changed"] == 1
    await holds(client, "A.3")
    assert (await supplier.publish(document))["unchanged"] == 1


async def test_the_italian_style_closes_every_ending(rig):
    feeds = ["SituationPublicationRoadworks"]
    supplier, client = await rig.supplier_and_script(False, sequence_style="italian", feeds=feeds)
    await client.realign()
    await supplier.publish(situations(*(situation(id, kind="works") for id in "ABC")))
    assert statuses(await client.take("data")) == [[], [], []]
    cancel = build.END.replace("end>", "cancel>")
    await supplier.publish(
        situations(
            situation("A", 2, kind="works", ended=True),
            situation("B", 2, kind="works", management=cancel),
            situation("C", 2),
        )
    )
    assert statuses(await client.take("data")) == [["closed"], ["cancelled"], ["closed"]]


async def test_an_ending_survives_classes_generated_from_the_italian_xsd(rig):
    """They drop the elements that their XSD does not declare, and keep an extension whole."""
    xsd = etree.parse(reference.path("schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"))
    declared = {each.get("name") for each in xsd.iter("{*}element")}
    supplier, client = await rig.supplier_and_script(**AS_A_VENDOR)
    await client.realign()
    await supplier.publish(situations(situation("A")))
    await client.take("data")
    await supplier.ok("DELETE", "/api/v1/situations/A")
    model = reference.model_of(await client.take("data"))
    for each in model.xpath("//d:situationRecord/* | //d:validity/*", namespaces=inspect.NS):
        if inspect.name(each) not in declared:
            each.getparent().remove(each)
    seen = etree.tostring(model)
    assert b"management" not in seen
    assert statuses(seen) == [["closed"]]
    assert not reader.read(seen).payload.items[0].active


async def test_a_snapshot_that_ends_most_of_a_feed_is_applied_with_a_notice(rig):
    supplier, client, _ = await rig.connected("pull", ["SituationPublication"])
    many = [situation(f"S{n:02}") for n in range(40)]

    async def keep(count):
        await supplier.publish(situations(*many[:count]), "snapshot")
        await holds(client, *(f"S{n:02}.1" for n in range(count)))

    for count in (40, 20):
        await keep(count)
    assert await supplier.notices() == await client.notices() == []
    for count in (9, 0):
        await keep(count)
    for node in (supplier, client):
        await node.noticed("mass_ending", "11 of 20")
        assert len(await node.notices()) == 1


async def test_a_retried_snapshot_ends_nothing_that_came_after_it(rig):
    supplier = await rig.supplier(READER)
    old = situations(situation("A"), situation("B"))
    await supplier.publish(old, "snapshot")
    await supplier.publish(situations(situation("A"), situation("W"), time=LATER), "snapshot")
    outcome = await supplier.publish(old, "snapshot")
    assert (outcome["changed"], outcome["ended"], outcome["stale"]) == (0, 0, 2)
    assert inspect.summary(await supplier.file()) == ["A.1", "W.1"]
    await supplier.noticed("stale", "'W'", "not ended")


async def test_a_mistyped_year_does_not_outlast_its_ending_and_correction(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(situation("A", time="2062-03-01T08:00:00Z")))
    await supplier.ok("DELETE", "/api/v1/situations/A")
    await supplier.publish(situations(situation("A", 2, time=LATER)))
    (corrected,) = inspect.situations(await supplier.file())
    assert stamp(inspect.records(corrected)[0]) == ("3", datetime.fromisoformat(LATER))
