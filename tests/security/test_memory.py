"""Real processes under a memory cap: small pushes that make large trees, and many large bodies."""

import asyncio
import gzip
import resource

import psutil
import pytest
from aiohttp import web

from datex_service.errors import UnavailableError
from datex_service.http.bodies import LARGE_BYTES, Bodies
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, eventually
from tests.support.processes import Service

MIB = 2**20
OPENING = "<deliveryBreak>true</deliveryBreak>"
PADDING = (b"<!--" + b" " * MIB + b"-->") * (LARGE_BYTES // MIB + 1)
UNIT = build.vms_unit("1")


def supplier_named(name):
    return {"name": name, "country": "it", "id": name, "accept": login_of(name)}


def login_of(name):
    return {"username": name, "password": "segreta"}


def opening(supplier=build.SUPPLIER):
    return build.document(exchange=OPENING, supplier=supplier, soap=True)


def is_taken(answer):
    return answer.status == 200 and "requestType" in inspect.exchange(answer.body)


async def capped(rig, folder, role, settings, room):
    node = await Service(rig, folder, role, settings).start()
    cap = psutil.Process(node.process.pid).memory_info().data + room
    resource.prlimit(node.process.pid, resource.RLIMIT_DATA, (cap, cap))
    return node


async def capped_client(rig, folder, suppliers, room=256 * MIB, **node):
    settings = {"node": rig.node("IT-CENTRE", **node), "suppliers": suppliers}
    return await capped(rig, folder, "client", settings, room)


async def stalling(start, release):
    yield start + PADDING
    await release.wait()


async def all_but(count, sending):
    """The answers, once only so many of the requests are still open."""

    async def check():
        assert sum(not each.done() for each in sending) <= count

    await eventually(check)
    return [each.result() for each in sending if each.done()]


def heavy_pushes():
    """As trees, each of the first four is over 300 MB, with fewer than 200,000 elements."""

    def outside(xml):
        return build.document(extension=f"<exchangeExtension>{xml}</exchangeExtension>")

    attributes = " ".join(f'a{n}=""' for n in range(200))
    declarations = " ".join(f'xmlns:a{n}="u:a"' for n in range(200))
    yield "max_elements", outside(f"<a {attributes}/>" * 8000)
    yield "max_elements", build.signs(f"<feedType {attributes}/>" * 8000)
    yield (
        "max_elements",
        build.signs(UNIT.replace("<vmsUnit", f"<vmsUnit {declarations}", 1) * 12_000),
    )
    in_a_long_namespace = f'<vmsUnit xmlns:x="urn:{"a" * 100_000}">' + "<x:a/>" * 4000
    yield "name of a namespace", build.signs(UNIT.replace("<vmsUnit>", in_a_long_namespace))
    yield "one tag has more", outside("<a " + " ".join(f'a{n}=""' for n in range(800_000)) + "/>")
    yield "processing instructions", build.signs((UNIT + "x<?p?>" * 5000) * 400)


async def test_a_small_push_cannot_make_a_large_tree(rig, tmp_path):
    client = await capped_client(rig, tmp_path, [A14], max_elements=200_000)
    for cause, document in heavy_pushes():
        answer = await client.push(gzip.compress(document, 1))
        assert answer.status == 200, answer.body
        assert cause in inspect.extension(answer.body)["reason"]
    assert is_taken(await client.push(opening()))


async def test_the_default_limit_holds_a_push_of_attributes(rig, tmp_path):
    """As a tree it is 1.2 GB."""
    client = await capped_client(rig, tmp_path, [A14], room=700 * MIB)
    tag = "<a " + " ".join(f'a{n}=""' for n in range(20)) + "/>"
    push = gzip.compress(build.signs(UNIT.replace("<vmsUnit>", f"<vmsUnit>{tag * 240_000}")))
    assert len(push) < 140_000
    assert "max_elements" in inspect.extension((await client.push(push)).body)["reason"]
    assert is_taken(await client.push(opening()))


@pytest.mark.parametrize(("slots", "share"), [(1, 1), (4, 3)])
async def test_slow_senders_keep_nobody_else_out(rig, tmp_path, slots, share):
    """One is a peer, one is anonymous, and one answers our polls."""
    release, polled = asyncio.Event(), asyncio.Event()

    async def answer(request):
        if request.method != "POST":
            return web.Response(status=404)
        response = web.StreamResponse()
        await response.prepare(request)
        await response.write(situations(situation("P"), supplier="polled") + PADDING)
        polled.set()
        await release.wait()
        return response

    urls = {"SituationPublication": await peers.serve(rig.stack, answer)}
    suppliers = [
        A14,
        supplier_named("other"),
        {"name": "open", "country": "it", "id": "open", "anonymous": True},
        {"name": "polled", "country": "it", "id": "polled", "mode": "pull", "urls": urls},
    ]
    client = await capped_client(rig, tmp_path, suppliers, max_large_bodies=slots)
    await polled.wait()

    def send(id, login):
        pushes = (
            client.push(stalling(opening(id), release), login=login) for _ in range(slots + 1)
        )
        return list(map(asyncio.create_task, pushes))

    named = send(build.SUPPLIER, LOGIN)
    refused = await all_but(share, named)
    anonymous = send("open", None)
    refused += await all_but(1, anonymous)
    for each in refused:
        assert (each.status, b"its share of max_large_bodies" in each.body) == (503, True)

    assert is_taken(await client.push(opening("other") + PADDING, login=login_of("other")))
    release.set()
    for sending in (named, anonymous):
        assert any(map(is_taken, await asyncio.gather(*sending)))


async def test_a_token_has_one_share_however_its_header_is_spelt(rig, tmp_path):
    token, release = "t" * 32, asyncio.Event()
    settings = {"node": rig.node(build.SUPPLIER, max_large_bodies=3, admin_token=token)}
    supplier = await capped(rig, tmp_path, "supplier", settings, 256 * MIB)
    sending = [
        asyncio.create_task(
            supplier.admin(
                "POST",
                "/api/v1/publications",
                stalling(situations(situation("A")), release),
                headers={"Authorization": f"{scheme} {token}"},
            )
        )
        for scheme in ("Bearer", "bearer", "Bearer  ")
    ]
    await all_but(2, sending)
    release.set()
    assert sorted(each.status for each in await asyncio.gather(*sending)) == [200, 200, 503]


async def test_whole_bodies_take_turns_in_memory(rig, tmp_path):
    """Together they are more than the cap leaves room for."""
    names = [f"s{n}" for n in range(6)]
    suppliers = list(map(supplier_named, names))
    client = await capped_client(rig, tmp_path, suppliers, 192 * MIB, max_large_bodies=1)
    padding = gzip.compress(PADDING) * 4
    answers = await asyncio.gather(
        *(client.push(gzip.compress(opening(n)) + padding, login=login_of(n)) for n in names)
    )
    assert [each.body for each in answers if not is_taken(each)] == []


class Whole:
    """A stream whose large body has all arrived."""

    def __init__(self):
        self._chunks = [b"", PADDING]

    async def readany(self):
        return self._chunks.pop()


async def test_a_body_that_gets_no_turn_is_refused_and_leaves_nothing_held():
    bodies = Bodies(64 * MIB, 1, 0.2)
    async with bodies.reading(Whole(), sender="first"):
        with pytest.raises(UnavailableError, match=r"none has ended within body_timeout \(0.2 s\)"):
            async with bodies.reading(Whole(), sender="second"):
                pass
    async with bodies.reading(Whole(), sender="second") as data:
        assert data == PADDING


async def test_a_slow_answer_keeps_no_other_supplier_from_being_polled(rig):
    polled = asyncio.Event()

    async def answer(request):
        if request.path != "/slow":
            await polled.wait()
            return peers.soap_response(situations(situation("A")) + PADDING)
        response = web.StreamResponse()
        await response.prepare(request)
        await response.write(PADDING * 3)
        polled.set()
        return await asyncio.Event().wait()

    url = await peers.serve(rig.stack, answer)
    pulling = {"mode": "pull", "timeout": 600}
    fast, slow = (
        peer | pulling | {"urls": {"SituationPublication": f"{url}/{peer['name']}"}}
        for peer in (A14, supplier_named("slow"))
    )
    client = await rig.client(fast, slow, max_large_bodies=1)

    async def is_stored():
        assert await client.changes()

    await eventually(is_stored)
