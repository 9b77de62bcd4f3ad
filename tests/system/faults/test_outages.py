"""A real supplier and a real client, through outages and restarts."""

from datetime import UTC, datetime

from datex_cli.simulation.comparison import differences
from datex_cli.simulation.traffic import Traffic
from datex_codec.wire.exchange import Identity
from tests.support import build, inspect, peers, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, pushing_to
from tests.support.processes import Service


async def test_a_killed_client_catches_up_on_real_situations_by_a_delta(rig, tmp_path):
    first, second = (reference.sample(f"nl-ndw-situation-{n}.xml") for n in (13, 14))
    before, after = inspect.situation_meanings(first), inspect.situation_meanings(second)
    assert (len(before), len(after)) == (1244, 1233)
    settings = {"node": rig.node("IT-CENTRE"), "suppliers": [A14]}
    client = await Service(rig, tmp_path, "client", settings).start()
    tap = await rig.tap(client.peer_url)
    supplier = await rig.supplier(pushing_to(f"{tap.url}/push"))

    assert (await supplier.publish(first, "snapshot"))["changed"] == 1244
    await supplier.delivered()
    assert inspect.situation_meanings(await client.feed()) == before

    await client.kill()
    outcome = await supplier.publish(second, "snapshot")
    assert outcome == {"changed": 23, "unchanged": 1210, "ended": 24, "stale": 0, "warnings": []}
    await supplier.reaches("Opening")
    since = len(tap.exchanges)
    tap.target = (await client.start()).peer_url
    await supplier.delivered()

    (opening, answer), *rest = tap.exchanges[since:]
    assert peers.kind(opening) == "open"
    assert inspect.exchange(answer)["requestType"] == "requestHistoricalData"
    sent = [each.get("id") for body, _ in rest for each in inspect.situations(body)]
    assert sorted(sent) == sorted(id for id in before | after if before.get(id) != after.get(id))
    mirrored = await client.feed()
    assert inspect.situation_meanings(mirrored) == after
    reference.assert_valid(mirrored)
    peers.assert_all_valid(tap)


async def test_simulated_traffic_arrives_once_and_in_order_through_restarts(rig):
    supplier, client, tap = await rig.pair()
    await supplier.delivered()
    traffic, published = Traffic(Identity("it", build.SUPPLIER), seed=2), []

    async def publish(count):
        for _ in range(count):
            document = traffic.next_document(datetime.now(UTC))
            published.append(inspect.summary(document)[0].partition("[")[0].rstrip("!"))
            await supplier.publish(document)

    await publish(30)
    await client.stop()
    await publish(30)
    await supplier.restart()
    await publish(30)
    await client.start()
    tap.target = client.peer_url
    await publish(30)
    await supplier.delivered()

    changes = [inspect.summary(situations(change["xml"]))[0] for change in await client.changes()]
    assert [change.partition("[")[0].rstrip("!") for change in changes] == published
    assert inspect.situation_meanings(await client.feed()).keys() == traffic.active.keys()
    assert await differences(supplier.service, client.service, "a14") == (
        len(traffic.active),
        [],
        False,
    )
    peers.assert_all_valid(tap)


async def test_the_comparison_notices_a_difference(rig):
    supplier, client, _ = await rig.pair(extensions=False)
    await supplier.publish(situations(situation("A"), situation("B")))
    await supplier.delivered()
    await rig.database.execute("DELETE FROM datex_client.item WHERE id = 'B'")
    unequal = await differences(supplier.service, client.service, "a14")
    assert unequal == (2, ["SituationPublication B"], False)
    await supplier.publish(situations(situation("B", 2)))
    await supplier.delivered()
    await rig.database.execute(
        "UPDATE datex_client.version SET xml ="
        " (SELECT xml FROM datex_client.version WHERE id = 'B' LIMIT 1)"
        " WHERE id = 'A'"
    )
    found = await differences(supplier.service, client.service, "a14")
    assert found.unequal == ["SituationPublication A"]


async def test_a_supplier_that_lost_its_database_leaves_no_ghost(rig):
    supplier, client, _ = await rig.pair()
    await supplier.publish(situations(situation("A", 5), situation("B")))
    await supplier.delivered()
    await supplier.stop()
    await rig.database.execute("DROP SCHEMA datex_supplier CASCADE")
    await supplier.start()
    await supplier.publish(situations(situation("A", 1)))
    await supplier.delivered()
    assert inspect.summary(await client.feed()) == ["A.1"]


async def test_both_recover_when_the_database_comes_back(rig):
    supplier, client, _ = await rig.pair(keepalive=0.05)
    await supplier.delivered()
    await rig.database.go_away()
    await supplier.reaches("Opening")
    await rig.database.come_back()
    await supplier.publish(situations(situation("A")))

    async def arrived():
        return inspect.summary(await client.feed()) == ["A.1"]

    await eventually(arrived)
