"""Replies that are unusual but allowed: Latin-1, deflate and long headers."""

import gzip
import random
import tracemalloc
import zlib

import pytest
from aiohttp import web

from tests.service.calling.stand_ins import answering, calling, failure, get, http
from tests.support import peers
from tests.support.build import situation, situations
from tests.support.nodes import eventually, holds, pushing_to
from tests.support.vendor import Vendor, polling

DEFLATE = b"Content-Encoding: deflate\r\n"
SMALL = situations(situation("A"))
LARGE = b"<a>" + random.Random(1).randbytes(400_000).hex().encode() + b" " * 2**20 + b"</a>"
FORMS = {
    "zlib": zlib.compress,
    "raw": lambda data: zlib.compress(data, wbits=-15),
    "really gzip": gzip.compress,
    "really plain": bytes,
}


async def test_a_latin_1_reason_parks_the_item_and_blocks_nothing(rig):
    async def client(request):
        body = await request.read()
        if b"veleno" in body:
            request.transport.write(http("400 Entità non valida".encode("latin-1")))
            request.transport.close()
            return web.Response()
        return peers.reply("delta" if peers.kind(body) == "open" else "ack")

    supplier = await rig.supplier(pushing_to(await peers.serve(rig.stack, client)))
    await supplier.delivered()
    await supplier.publish(situations(situation("A", text="veleno"), situation("B")))

    async def is_parked():
        peer = await supplier.peer()
        assert (peer["state"], peer["backlog"], peer["parked"]) == ("Active", 0, 1)
        return peer["links"][0]["parked_items"][0]

    assert (await eventually(is_parked))["reason"] == "HTTP 400 Entità non valida"


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
async def test_a_reason_and_a_header_in_either_encoding_give_text(stack, encoding):
    answer = http("302 È là".encode(encoding), "Location: /città\r\n".encode(encoding))
    error = await failure(await calling(stack), await answering(stack, answer))
    assert str(error).encode().startswith("HTTP 302 È là; it redirects to".encode())


@pytest.mark.parametrize("form", FORMS)
async def test_deflate_is_expanded_in_whichever_form_it_comes(stack, form):
    caller = await calling(stack)
    for body in (b"", b"ok", b'{"parts": []}', SMALL, LARGE):
        url = await answering(stack, http(headers=DEFLATE, body=FORMS[form](body)))
        assert await get(caller, url) == body


async def test_a_client_mirrors_a_deflated_file(rig):
    vendor = await Vendor.start(rig)
    vendor.answers["/eventi.xml"] = lambda *_: web.Response(
        body=zlib.compress(SMALL), headers={"Content-Encoding": "deflate"}
    )
    await holds(await polling(rig, vendor, "lcp"), "A.1")


@pytest.mark.parametrize("form", ["zlib", "raw"])
async def test_deflate_is_held_to_the_limit_without_being_expanded_whole(stack, form):
    caller = await calling(stack, {"max_document_bytes": 2**20})
    url = await answering(stack, http(headers=DEFLATE, body=FORMS[form](b" " * 2**25)))
    tracemalloc.start()
    try:
        error = await failure(caller, url)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "larger than the limit of 1048576 bytes" in str(error)
    assert peak < 2**23


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (zlib.compress(SMALL)[:-2], "cut off"),
        (FORMS["raw"](LARGE)[:-9], "cut off"),
        (zlib.compress(SMALL)[:-4] + b"\0\0\0\0", "damaged"),
        (zlib.compress(SMALL) * 2, "damaged: more follows"),
    ],
    ids=["zlib cut", "raw cut", "checksum", "twice"],
)
async def test_broken_deflate_is_named(stack, body, cause):
    url = await answering(stack, http(headers=DEFLATE, body=body))
    assert f"the deflate data is {cause}" in str(await failure(await calling(stack), url))


async def test_long_and_many_headers_are_read_up_to_a_limit(stack):
    caller, many = await calling(stack), b"".join(b"X-%d: 1\r\n" % n for n in range(200))
    policy = b"Content-Security-Policy: %s\r\n"
    long = http(headers=policy % (b"a" * 60_000) + many, body=b"ok")
    assert await get(caller, await answering(stack, long)) == b"ok"
    error = await failure(caller, await answering(stack, http(headers=policy % (b"a" * 70_000))))
    assert "not valid HTTP: Got more than 65536 bytes" in str(error)
    assert "aaaa" not in str(error)
