"""Replicas share their duties evenly."""

import asyncio
from collections import Counter

from tests.support import inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, READER, eventually, holds, pushing_to

SITUATIONS = {"feeds": ["SituationPublication"]}


def eager(node):
    """As if it had run for `takeover` already, and with quicker ticks."""
    replica = node.service.replica
    replica.period, replica.present_since = 0.05, -3600
    replica._woken.set()
    replica.on_taking()
    return node


def held(node, kind="link"):
    duties = node.service.replica.duties
    return {each.name: each.tenure for each in duties if each.tenure and kind in each.name}


async def share(nodes, counts, kind="link"):
    async def check():
        assert [len(held(node, kind)) for node in nodes] == counts

    await eventually(check)


async def asks_again(node, times=4):
    """Wait until so many more requests for a link have reached the node."""
    asked = asyncio.Queue()
    hearers = node.service.replica._hearers
    hear = hearers["wanted"]
    hearers["wanted"] = lambda request: (hear(request), " link " in request and asked.put_nowait(1))
    for _ in range(times):
        await asyncio.wait_for(asked.get(), 20)
    hearers["wanted"] = hear


async def test_links_spread_under_traffic_with_each_version_sent_once_and_then_stay(rig):
    taken, openings = {f"/{n}": [] for n in range(6)}, Counter()

    async def handle(request):
        body = await request.read()
        if peers.kind(body) == "open":
            openings[request.path] += 1
            return peers.reply("delta")
        taken[request.path] += inspect.summary(body)
        await asyncio.sleep(0.02)  # so that a push is nearly always under way
        return peers.reply("ack")

    url = await peers.serve(rig.stack, handle)
    links = [pushing_to(url + path, f"c{path[1:]}", **SITUATIONS) for path in taken]
    nodes = [eager(await rig.supplier(*links))]
    for index in range(6):
        await nodes[0].delivered(index)
    nodes += [eager(await rig.supplier(*links)) for _ in range(2)]
    sharing, published = asyncio.create_task(share(nodes, [2, 2, 2])), []
    while not sharing.done():
        published.append(f"S{len(published)}.1")
        await nodes[0].publish(situations(situation(published[-1][:-2])))
        await asyncio.sleep(0.02)
    await sharing
    settled = [held(node) for node in nodes]
    for index in range(6):
        await nodes[0].delivered(index)
    await asks_again(nodes[0], 8)
    assert list(taken.values()) == [published] * 6
    assert [held(node) for node in nodes] == settled
    assert max(openings.values()) > 1


async def test_replicas_with_different_peers_settle(rig):
    async def handle(request):
        return peers.reply("snapshot" if peers.kind(await request.read()) == "open" else "ack")

    url = await peers.serve(rig.stack, handle)
    links = [pushing_to(f"{url}/{n}", f"c{n}", **SITUATIONS) for n in range(7)]
    nodes = [eager(await rig.supplier(*links)), eager(await rig.supplier(*links[:2]))]
    await share(nodes, [5, 2])
    settled = [held(node) for node in nodes]
    await asks_again(nodes[1], 7)
    assert [held(node) for node in nodes] == settled


async def test_a_link_stays_while_it_realigns_or_waits_for_an_answer(rig):
    clients = [await rig.scripted_client() for _ in range(2)]
    links = [pushing_to(c.url, f"c{n}", keepalive=3600) for n, c in enumerate(clients)]
    first = eager(await rig.supplier(*links))
    await clients[0].take("open", "snapshot")
    unanswered = [await client.next() for client in clients]
    before = held(first)
    second = eager(await rig.supplier(*links))
    await asks_again(first)
    assert held(first) == before
    unanswered[0].reply()
    await share([first, second], [1, 1])
    assert await clients[0].realign("delta") == []


async def test_an_open_2014_session_moves_only_while_it_is_paused(rig):
    async def handle(_request):
        return peers.reply("ack")

    url = await peers.serve(rig.stack, handle)
    links = [pushing_to(f"{url}/{n}", f"c{n}", mode="push-2014") for n in range(2)]
    first = eager(await rig.supplier(*links))
    for index in range(2):
        await first.delivered(index)
    second = eager(await rig.supplier(*links))
    await asks_again(first)
    assert len(held(first)) == 2
    await first.ok("POST", "/api/v1/clients/c1/pause")
    await share([first, second], [1, 1])
    await first.ok("POST", "/api/v1/clients/c1/resume")
    await first.delivered(1)


async def test_a_duty_that_nobody_takes_comes_back(rig):
    supplier, client = await rig.supplier_and_script(keepalive=3600)
    await client.realign()
    await supplier.delivered()
    replica, before = eager(supplier).service.replica, held(supplier)
    await replica.hand_over(replica.duty(*before))
    await supplier.publish(situations(situation("A")))
    assert [inspect.summary(body) for body in await client.realign("delta")] == [["A.1"]]
    assert held(supplier) != before


async def test_clients_share_their_pollers(rig):
    supplier = await rig.supplier(READER)
    calling = {"mode": "delta-pull", "url": supplier.peer_url, "login": READER["accept"]}
    feeds = {"feeds": ["SituationPublication", "VmsPublication"], "poll": 0.1}
    nodes = [eager(await rig.client(A14 | calling | feeds)) for _ in range(2)]
    await share(nodes, [1, 1], "poll")
    await supplier.publish(situations(situation("A")))
    for node in nodes:
        await holds(node, "A.1")
        await node.reaches("ON")
