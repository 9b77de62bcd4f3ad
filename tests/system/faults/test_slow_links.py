"""Links that are slower than their feeds, and clients that take only small messages."""

import asyncio
import re
from collections import defaultdict

import pytest
from aiohttp import web

from tests.support import build, inspect, peers, reference
from tests.support.build import situation, situations
from tests.support.nodes import eventually, pushing_to

LIMIT = 64 * 1024
SITES = [str(site) for site in range(26)]


async def publish_events_and_signs(supplier, version):
    events = [situation(id, version) for id in "ABC"]
    await supplier.publish(situations(*events, situation("W", version, kind="wrong-way")))
    await supplier.publish(build.signs(*(build.vms_unit(id, f"KM {version}") for id in "ST")))


async def test_readings_arrive_and_a_snapshot_completes_while_events_and_signs_are_busy(rig):
    supplier, client = await rig.supplier_and_script(validate=False, max_items=3)
    await publish_events_and_signs(supplier, 1)
    await supplier.publish(build.measurements(*map(build.measurement, SITES)))
    await client.take("open", "snapshot")
    named, readings, version = set(), 0, 1
    while (pushed := await client.next()).kind != "complete":
        named |= {each.partition(".")[0] for each in inspect.summary(pushed.body)}
        readings += len(inspect.texts(pushed.body, "siteMeasurements"))
        await publish_events_and_signs(supplier, version := version + 1)  # the push is that slow
        pushed.reply()
        assert version < 40
    assert (named, readings) == ({*"ABCW", "sign:S", "sign:T"}, 26)


async def test_our_client_gets_every_version_once_and_in_order_through_busy_snapshots(rig):
    supplier, client, tap = await rig.pair(max_items=1, keepalive=0.1)
    await supplier.delivered()
    await publish_events_and_signs(supplier, 1)
    await supplier.delivered()
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    tap.gate = asyncio.Event()
    for version in range(2, 16):
        await publish_events_and_signs(supplier, version)
        # Two messages pass for every six versions, and one session is cut short.
        tap.target = None if version == 6 else client.peer_url
        for _ in range(2):
            tap.gate.set()
            tap.gate.clear()
            await asyncio.sleep(0.02)
    tap.gate.set()
    await supplier.delivered()

    assert sum(b'snapshot="true"' in request for request, _ in tap.exchanges) > 6
    arrived = defaultdict(list)
    for change in await client.changes():
        found = re.search(r'(?:<situation [^>]*version="|KM )(\d+)', change["xml"])
        arrived[change["id"]].append(int(found[1]))
    assert arrived == {id: list(range(1, 16)) for id in (*"ABCW", "PMV/S", "PMV/T")}


class Small:
    """Another vendor's client behind a body limit of 64 KiB."""

    def __init__(self, asks):
        self.asks, self.ids, self.refusals = asks, set(), 0
        # Until there is other data, a link repeats an item that is too large as fast as it may.
        self.has_all_been_published = asyncio.Event()

    async def handle(self, request):
        body = await request.read()
        if len(body) > LIMIT:
            await self.has_all_been_published.wait()
            self.refusals += 1
            return web.Response(status=413)
        if peers.kind(body) == "open":
            self.ids = set() if self.asks == "snapshot" else self.ids
            return peers.reply(self.asks)
        self.ids |= {each.get("id") for each in inspect.situations(body)}
        return peers.reply("ack")


@pytest.mark.parametrize(
    ("asks", "link"),
    [
        ("snapshot", {}),
        ("delta", {"sequence_style": "italian"}),
        ("ack", {"mode": "push-2014"}),
    ],
    ids=["snapshot", "delta", "2014"],
)
async def test_a_client_that_takes_64_kib_gets_every_situation_that_fits(rig, asks, link):
    client, sample = Small(asks), reference.sample("nl-ndw-situation-13.xml")
    supplier = await rig.supplier(pushing_to(await peers.serve(rig.stack, client.handle), **link))
    await supplier.delivered()
    records = [build.record(f"huge-{n}") for n in range(100)]
    await supplier.publish(situations(situation("huge", 1, records)))
    await supplier.publish(sample)
    client.has_all_been_published.set()
    expected = {each.get("id") for each in inspect.situations(sample)}
    assert len(expected) == 1244

    async def has_all():
        return client.ids == expected

    await eventually(has_all)
    await supplier.delivered()
    assert client.refusals < 20
    await supplier.noticed("too_large", "max_bytes")
    await supplier.noticed("skipped" if asks == "ack" else "parked", "'huge'", "413")
