"""Several processes of one role on one database."""

import asyncio
from contextlib import suppress

import asyncpg
import pytest

from datex_service.errors import NotOwnerError
from datex_supplier.audience import Audience
from datex_supplier.pushing import link
from datex_supplier.pushing.cursors import Cursors, Position
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, basic, eventually, holds, pushing_to
from tests.support.processes import Service

SITUATIONS = {"feeds": ["SituationPublication"]}


async def see_each_other(*nodes):
    async def check():
        for node in nodes:
            assert (await node.ok("GET", "/api/v1/status")).json["replicas"] == len(nodes)

    await eventually(check)


async def test_one_supplier_has_the_link_is_woken_by_the_other_and_hands_it_over(rig, monkeypatch):
    monkeypatch.setattr(link, "_POLL_SECONDS", 3600)
    first, client = await rig.supplier_and_script(keepalive=3600)
    await client.realign()
    second = await rig.supplier(*first.settings["clients"])
    await see_each_other(first, second)
    await second.reaches("Active")
    await second.publish(situations(situation("A")))
    assert inspect.summary(await client.take("data")) == ["A.1"]
    await second.delivered()
    assert client.pushes.empty()

    await first.stop()
    await second.publish(situations(situation("B")))
    assert [inspect.summary(body) for body in await client.realign("delta")] == [["B.1"]]


async def test_a_frozen_supplier_loses_its_link_and_its_locks_and_wakes_up_harmless(rig, tmp_path):
    client = await rig.scripted_client()
    centre = pushing_to(client.url, keepalive=3600)
    settings = {"node": rig.node(build.SUPPLIER, takeover=1), "clients": [centre]}
    first = await Service(rig, tmp_path, "supplier", settings).start()
    await client.realign()
    await first.publish(situations(situation("A")))
    unanswered = await client.next()

    # It freezes in a transaction that has the feed's lock.
    blocker = await asyncpg.connect(rig.database.url)
    await blocker.execute("BEGIN; SELECT FROM datex_supplier.feed FOR UPDATE")
    document = situations(situation("LOST"))
    publishing = asyncio.create_task(first.admin("POST", "/api/v1/publications", document))

    async def waits_for_the_lock():
        query = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
        return bool(await rig.database.admin.fetch(query))

    await eventually(waits_for_the_lock)
    first.freeze()
    await blocker.close()
    second = await rig.supplier(centre, takeover=1)
    await second.publish(situations(situation("A", 2)))
    sent = [inspect.summary(body) for body in await client.realign("delta")]
    assert sent == [["A.1"], ["A.2"]]
    await second.delivered()
    cursors = (await second.peer())["links"][0]["feeds"]

    unanswered.reply()
    first.thaw()
    assert (await publishing).status == 503
    await see_each_other(first, second)
    assert (await first.peer())["links"][0]["feeds"] == cursors
    assert client.pushes.empty()


async def test_postgres_refuses_the_writes_of_a_former_owner(rig):
    supplier, client = await rig.supplier_and_script()
    await client.realign()
    await supplier.delivered()
    service, (settings,) = supplier.service, supplier.service.settings.clients[0].push
    duty = service.replica.duty("link", "centre", settings.url)
    cursors = Cursors(service.database, "centre", Audience.ALL, settings, duty)
    await cursors.save(Position({"VmsPublication": 5}, False))
    duty.serving -= 1
    with pytest.raises(NotOwnerError):
        await cursors.save(Position({"VmsPublication": 1}, False))
    with pytest.raises(NotOwnerError):
        async with duty.transaction():
            pass
    with pytest.raises(NotOwnerError):
        duty.require()
    assert (await cursors.load()).numbers["VmsPublication"] == 5


async def test_a_session_goes_on_while_clients_come_and_go(rig, log):
    supplier, first, tap = await rig.pair()
    await supplier.delivered()
    second = await rig.client()
    await see_each_other(first, second)
    for version, node in enumerate((second, first, second), 1):
        tap.node = node
        await supplier.publish(situations(situation("A", version)))
        await holds(first, f"A.{version}")
    await first.stop()
    await supplier.publish(situations(situation("A", 4)))
    await holds(second, "A.4")
    assert [peers.kind(body) for body, _ in tap.exchanges].count("open") == 1


async def test_a_slow_message_to_one_client_is_no_silence_to_the_other(rig):
    first, second = [await rig.client(A14 | {"timeout": 1}) for _ in range(2)]
    await first.push(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))

    async def slowly():
        for _ in range(10):
            yield b" "
            await asyncio.sleep(0.2)
        yield situations(exchange="<deliveryBreak>false</deliveryBreak>")

    answer = await second.request(
        "POST", f"{second.peer_url}/push", slowly(), headers=basic(**LOGIN)
    )
    assert inspect.exchange(answer.body)["response"] == "acknowledge"


@pytest.mark.parametrize("mode", ["delta-pull", "push-2014"])
async def test_one_client_fetches_and_the_other_finishes_when_it_goes(rig, mode):
    supplier, first, (to_client, to_supplier) = await rig.connected(mode, **SITUATIONS)
    await supplier.publish(situations(situation("A")))
    await holds(first, "A.1")
    second = to_client.node = await rig.client(*first.settings["suppliers"])
    await see_each_other(first, second)
    to_supplier.gate = asyncio.Event()
    await second.ok("POST", "/api/v1/suppliers/a14/realign")
    await second.reaches("Realigning" if mode == "push-2014" else "ON")
    await first.stop()
    await rig.database.execute("DELETE FROM datex_client.item")
    to_supplier.gate.set()
    await holds(second, "A.1")
    await second.reaches("Receiving" if mode == "push-2014" else "ON")


async def test_a_database_wiped_under_running_nodes_is_made_again(rig):
    supplier = await rig.supplier(READER, takeover=0.5)

    async def is_wiped():
        with suppress(asyncpg.DeadlockDetectedError):  # with the node's first queries
            await rig.database.execute("DROP SCHEMA datex_supplier CASCADE")
            return True
        return False

    await eventually(is_wiped)
    assert (await supplier.admin("GET", "/readyz")).status == 503
    assert (await supplier.read("GET", "/lcp/SituationPublication.xml")).status == 503
    await eventually(lambda: supplier.publish(situations(situation("A"))))
    assert inspect.summary(await supplier.file()) == ["A.1"]


async def test_of_fifty_links_ten_hang_and_the_rest_are_served_meanwhile(rig):
    taken, hanging = {n: [] for n in range(10, 50)}, set()

    async def handle(request):
        body, number = await request.read(), int(request.path[1:])
        if peers.kind(body) == "open":
            return peers.reply("snapshot")
        if number not in taken and inspect.summary(body):
            hanging.add(number)
            await asyncio.Event().wait()
        taken.get(number, []).extend(inspect.summary(body))
        return peers.reply("ack")

    url = await peers.serve(rig.stack, handle)
    links = [pushing_to(f"{url}/{n}", f"c{n}", timeout=3600, **SITUATIONS) for n in range(50)]
    supplier = await rig.supplier(*links)
    for count, id in enumerate("ABC", 1):
        await supplier.publish(situations(situation(id)))

        async def all_the_others_have_it(count=count):
            return len(hanging) == 10 and all(len(each) == count for each in taken.values())

        await eventually(all_the_others_have_it)
    assert {tuple(each) for each in taken.values()} == {("A.1", "B.1", "C.1")}


async def test_rows_that_a_standby_never_got_are_made_again(rig):
    """The connection is lost with the rows, so no tenure is held when they are missed."""
    client = await rig.client()
    await rig.database.execute("""
        LOCK TABLE datex_client.duty;
        DELETE FROM datex_client.duty;
        DELETE FROM datex_client.session;
        SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
        WHERE datname = current_database() AND application_name LIKE '% duties';
    """)

    async def takes_an_opening():
        opening = build.document(exchange="<deliveryBreak>true</deliveryBreak>")
        assert (await client.push(opening)).status == 200

    await eventually(takes_an_opening, 10)
