"""An operator changes the configuration between two runs."""

from tests.support import inspect
from tests.support.build import situation, situations
from tests.support.nodes import eventually

FEEDS = ["SituationPublication", "VmsPublication"]


async def holds(client, *items):
    async def check():
        assert sorted(inspect.summary(await client.feed())) == list(items)
        assert (await client.peer())["online"]

    await eventually(check)


async def test_from_2014_to_2017_nothing_of_the_gap_is_lost(rig):
    supplier, client, _ = await rig.connected("push-2014", FEEDS[:1], reader={"extensions": False})
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    await client.stop()
    await supplier.publish(situations(situation("B")), "snapshot")
    await supplier.restart()  # its next opening passes over the backlog

    async def has_passed_over():
        return (await supplier.peer())["backlog"] == 0

    await eventually(has_passed_over)
    supplier.settings["clients"][0]["push"][0]["mode"] = "push-2017"
    client.settings["suppliers"][0]["mode"] = "push-2017"
    await supplier.restart()
    await client.start()
    await holds(client, "B.1")


async def test_a_feed_that_is_dropped_leaves_no_session_behind(rig):
    supplier, client, _ = await rig.connected("push-2017", FEEDS)
    await supplier.delivered()
    client.settings["suppliers"][0]["feeds"] = FEEDS[:1]
    for _ in range(2):
        await client.restart()
        await holds(client)


async def test_a_narrower_audience_gets_a_snapshot(rig):
    supplier, client, _ = await rig.connected("push-2017", FEEDS[:1])
    await supplier.publish(situations(situation("A"), situation("B", override="internalUse")))
    await holds(client, "A.1", "B.1")
    supplier.settings["clients"][0]["audience"] = "public"
    await supplier.restart()
    await holds(client, "A.1")
