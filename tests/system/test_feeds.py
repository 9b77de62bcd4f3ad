"""Documents go from supplier to client with their meaning intact."""

import pytest

from tests.support import build, inspect, peers, reference

OURS = {
    "VmsTablePublication": build.sign_tables(build.vms_table("PMV")),
    "VmsPublication": build.signs(
        build.vms_unit("1", "A<B & 'C'"), header=build.information("test")
    ),
    "MeasurementSitesPublication": build.site_tables(build.site_table("SPIRE")),
    "MeasuredDataPublication": build.measurements(*map(build.measurement, "121", (90, 95, 99))),
    "ElaboratedDataSites": build.sections(build.section("L")),
    "ElaboratedData": build.travel_times(
        build.travel_time("L"), defaults=f"<timeDefault>{build.TIME}</timeDefault>"
    ),
    "GenericPublication": build.generic("Parcheggi"),
}


async def test_every_feed_shares_one_link(rig):
    supplier, client, tap = await rig.pair()
    for document in OURS.values():
        await supplier.publish(document)
    await supplier.delivered()
    for feed, document in OURS.items():
        assert inspect.payload_meanings(await client.feed(feed)) == inspect.payload_meanings(
            document
        )
        assert (await supplier.publish(document))["changed"] == 0
    peers.assert_all_valid(tap)


async def test_parts_are_kept_apart_and_the_first_is_the_default(rig):
    supplier, client, _ = await rig.pair()
    await supplier.delivered()
    for table, speed in (("SUD", 80), ("NORD", 120), ("SUD", 85)):
        await supplier.publish(build.measurements(build.measurement("1", speed), table=table))
    await supplier.delivered()
    feed = "MeasuredDataPublication"
    assert inspect.texts(await client.feed(feed), "speed") == ["85"]
    assert inspect.texts(await client.feed(feed, part="NORD"), "speed") == ["120"]


@pytest.mark.parametrize(("extensions", "endings"), [(True, [False, True]), (False, [])])
async def test_a_sign_that_came_and_went_during_an_outage_leaves_no_ghost(rig, extensions, endings):
    supplier, client, tap = await rig.pair(extensions=extensions)
    await supplier.delivered()
    await client.stop()
    await supplier.publish(build.signs(build.vms_unit("1")))
    await supplier.publish(build.signs(), "snapshot")
    await supplier.restart()
    await client.start()
    tap.target = client.peer_url
    await supplier.delivered()
    assert [change["ended"] for change in await client.changes()] == endings


async def test_a_snapshot_removes_an_item_that_has_no_ending_of_its_own(rig):
    supplier, client, _ = await rig.pair()
    await supplier.publish(build.signs(build.vms_unit("1"), build.vms_unit("2")))
    await supplier.delivered()
    await supplier.publish(build.signs(build.vms_unit("1")), "snapshot")
    await client.ok("POST", "/api/v1/suppliers/a14/realign?kind=snapshot")
    await supplier.restart()
    await supplier.delivered()
    assert inspect.summary(await client.feed("VmsPublication")) == ["sign:1"]
    last = (await client.changes())[-1]
    assert (last["id"], last["ended"]) == ("PMV/2", True)


async def test_real_content_that_changes_and_ends_under_one_version(rig):
    opened, ended = (reference.sample(f"fi-digitraffic-situation-{n}.xml") for n in (1, 3))
    supplier, client, tap = await rig.pair()
    await supplier.delivered()
    assert (await supplier.publish(opened))["changed"] == 1
    assert (await supplier.publish(ended))["ended"] == 1
    assert (await supplier.publish(opened))["stale"] == 1
    await supplier.delivered()
    assert [change["ended"] for change in await client.changes()] == [False, True]
    assert inspect.summary(await client.feed()) == []
    peers.assert_all_valid(tap)
