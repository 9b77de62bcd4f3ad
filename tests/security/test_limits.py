import asyncio
import gzip
import resource

import psutil
import pytest
from aiohttp import web

from datex_service.http.bodies import LARGE_BYTES
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, pushing_to
from tests.support.processes import Service

PUBLICATIONS = "/api/v1/publications"
GOOD = situations(situation("A"))
MIB = 2**20
# Twenty gigabytes, as gzip members of a megabyte each.
BOMB = gzip.compress(b" " * MIB) * 20_000


def nested(levels):
    extension = '<x:a xmlns:x="urn:example:x">' + "<x:a>" * levels + "</x:a>" * (levels + 1)
    return situations(situation("A", extension=extension))


async def dripping(body=GOOD):
    for byte in body:
        yield bytes([byte])
        await asyncio.sleep(0.05)


async def test_past_the_size_limit_a_node_under_a_memory_cap_refuses_and_goes_on(rig, tmp_path):
    async def serve_bomb(_request):
        return peers.soap_response(BOMB)

    url = await peers.serve(rig.stack, serve_bomb)
    settings = {"node": rig.node("IT-A14"), "clients": [pushing_to(url, retry=600)]}
    supplier = await Service(rig, tmp_path, "supplier", settings, fresh=True).start()
    # Half of the default limit: holding a refused document would be fatal.
    cap = psutil.Process(supplier.process.pid).memory_info().data + 256 * MIB
    resource.prlimit(supplier.process.pid, resource.RLIMIT_DATA, (cap, cap))

    async def endless():
        for _ in range(520):
            yield b" " * MIB

    for body in (BOMB, endless()):
        answer = await supplier.admin("POST", PUBLICATIONS, body)
        assert (answer.status, f"limit of {512 * MIB} bytes" in answer.json["detail"]) == (
            413,
            True,
        )

    async def reply_is_refused():
        return "larger than the limit" in (await supplier.peer())["cause"]

    await eventually(reply_is_refused)
    assert (await supplier.publish(GOOD))["changed"] == 1


@pytest.mark.parametrize(
    ("levels", "limit", "status"),
    [(94, 100, 200), (95, 100, 400), (95, 101, 200), (9999, 240, 400)],
)
async def test_nesting_depth(rig, levels, limit, status):
    supplier = await rig.supplier(**({} if limit == 100 else {"max_depth": limit}))
    answer = await supplier.admin("POST", PUBLICATIONS, nested(levels))
    assert answer.status == status
    assert status == 200 or f"nested deeper than max_depth ({limit})" in answer.json["detail"]


async def test_depth_outside_the_items_counts_too(rig):
    deep = b"<w>" * 120 + GOOD.partition(b"\n")[2] + b"</w>" * 120
    for body in (deep, b"<w>" * 120 + b"</w>" * 120):
        answer = await (await rig.supplier()).admin("POST", PUBLICATIONS, body)
        assert "nested deeper" in answer.json["detail"]


async def test_elements_count_while_they_are_held_and_items_are_let_go(rig):
    supplier = await rig.supplier(max_elements=10_000)
    many_items = situations(*(situation(str(n)) for n in range(600)))
    assert many_items.count(b"</") > 10_000
    await supplier.publish(many_items)
    crowded = build.document(extension=f"<exchangeExtension>{'<a/>' * 10_001}</exchangeExtension>")
    answer = await supplier.admin("POST", PUBLICATIONS, crowded)
    assert (answer.status, "max_elements (10000)" in answer.json["detail"]) == (400, True)


async def test_a_body_has_only_so_long(rig):
    supplier, client = await rig.supplier(body_timeout=0.3), await rig.client(body_timeout=0.3)
    answer = await supplier.admin("POST", PUBLICATIONS, dripping())
    assert (answer.status, "body_timeout (0.3 s)" in answer.json["detail"]) == (408, True)
    assert "body_timeout" in inspect.extension((await client.push(dripping())).body)["reason"]


async def test_only_so_many_large_bodies_at_once_while_small_ones_pass(rig):
    supplier, release = await rig.supplier(max_large_bodies=1), asyncio.Event()
    padding = (b"<!--" + b" " * MIB + b"-->") * (LARGE_BYTES // MIB + 1)

    async def held():
        yield GOOD + padding
        await release.wait()

    async def second_is_refused():
        answer = await supplier.admin("POST", PUBLICATIONS, gzip.compress(GOOD + padding))
        assert (answer.status, "max_large_bodies (1)" in answer.json.get("detail", "")) == (
            503,
            True,
        )

    async def is_counted():
        return supplier.service.documents.bodies._slots._in_hand.total() == 1

    first = asyncio.create_task(supplier.admin("POST", PUBLICATIONS, held()))
    await eventually(is_counted)
    await second_is_refused()
    await supplier.publish(situations(situation("W", kind="wrong-way")))
    release.set()
    assert (await first).status == 200
    await supplier.publish(GOOD + padding)


@pytest.mark.parametrize(
    ("body", "limits", "cause"),
    [
        (lambda: GOOD + b" " * 5000, {"max_document_bytes": 5000}, "larger than the limit"),
        (lambda: nested(200), {}, "nested deeper"),
        (dripping, {"body_timeout": 0.3}, "body_timeout"),
    ],
    ids=["size", "depth", "time"],
)
async def test_the_limits_hold_for_replies(rig, body, limits, cause):
    async def answer(request):
        return web.Response(body=body()) if request.method == "POST" else web.Response(status=404)

    url = await peers.serve(rig.stack, answer)
    client = await rig.client(
        A14 | {"mode": "pull", "urls": {"SituationPublication": url}}, **limits
    )
    supplier = await rig.supplier(pushing_to(url), **limits)

    async def both_refuse():
        for node in (client, supplier):
            assert cause in (await node.peer())["cause"]

    await eventually(both_refuse)
    assert await client.changes() == []
