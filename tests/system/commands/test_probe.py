"""The probe passes our own nodes, and catches each of these deliberately broken ones."""

import asyncio
import re
from contextlib import suppress

import aiohttp
import pytest
from aiohttp import web

from datex_supplier.settings import LinkSettings
from tests.support import build, inspect, peers, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, Api, free_address, pushing_to
from tests.support.processes import datex
from tests.support.vendor import Vendor, delta_service, entry


async def probe(role, mode, login=LOGIN, wait=30, fresh=False, **options):
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    credentials = ["--username", login["username"], "--password", login["password"]]
    result = await datex(
        "probe", role, "--mode", mode, "--wait", wait, *credentials, *flags, fresh=fresh
    )
    result.failed = re.findall("^FAIL +(.*)", result.out, re.MULTILINE)
    assert result.code == bool(result.failed), result
    return result


async def probe_client(rig, mode, breaking=None):
    listen = free_address()
    client = await rig.client(A14 | {"id": "PROBE", "mode": mode, "url": f"http://{listen}"})
    tap = await rig.tap(client.peer_url)
    tap.edit_reply = breaking
    return client, tap, await probe("client", mode, url=f"{tap.url}/push", listen=listen)


async def probe_supplier(rig, mode, breaking=None, **options):
    listen = free_address()
    tap = await rig.tap(f"http://{listen}")
    links = pushing_to(tap.url, mode=mode, keepalive=0.1) if mode.startswith("push") else {}
    supplier = await rig.supplier(READER | links)
    await supplier.publish(situations(*map(situation, "ABCD")))
    if links:
        tap.edit_request = breaking
        return await probe("supplier", mode, listen=listen, **options)
    tap.target, tap.edit_reply = supplier.peer_url, breaking
    path = "lcp/SituationPublication.xml" if mode == "lcp" else "pull/SituationPublication"
    return await probe("supplier", mode, READER["accept"], url=f"{tap.url}/{path}", **options)


@pytest.mark.parametrize("mode", ["push-2017", "push-2014"])
async def test_our_client_passes_and_is_sent_only_test_data_which_is_then_ended(rig, mode):
    client, tap, result = await probe_client(rig, mode)
    assert result.failed == []
    assert result.out.startswith("The probe will replace all the data that ")
    assert "it/PROBE" in result.out.splitlines()[0]
    statuses = {s for sent, _ in tap.exchanges for s in inspect.texts(sent, "informationStatus")}
    assert statuses == {"test"}
    assert await client.changes()
    assert inspect.summary(await client.feed()) == []
    largest = max((sent for sent, _ in tap.exchanges), key=len)
    link = LinkSettings.model_validate({"url": tap.url})
    assert (largest.count(b"<situation "), len(largest)) == (link.max_items, link.max_bytes)
    for full_or_ending in (largest, tap.exchanges[-1][0]):
        reference.assert_valid(full_or_ending)


async def probe_fussy_client(rig, refuses, status=200):
    """It gives the probe's result, and the ids that the client is left holding."""
    active, in_session = set(), False

    async def answer(request):
        nonlocal in_session
        body = await request.read()
        if peers.kind(body) == "open":
            in_session = True
            return peers.reply("snapshot")
        if refuses(body):
            in_session = False
            return peers.reply("fail") if status == 200 else web.Response(status=status)
        if not (in_session := in_session and b"<situation name=" not in body):
            return peers.reply("fail")
        for id, content in re.findall(b'(?s)<situation id="(.*?)"(.*?)</situation>', body):
            (active.discard if b"<end>true" in content else active.add)(id)
        return peers.reply("ack")

    return await probe("client", "push-2017", url=await peers.serve(rig.stack, answer)), active


@pytest.mark.parametrize(
    ("refuses", "status", "words"),
    [
        (
            lambda body: len(body) > 65_536,
            413,
            [r"HTTP 413 .*takes 61 situations in 6\d{4} bytes", "sent Data: 1048576 bytes, with"],
        ),
        (
            lambda body: body.count(b"<situation ") > 1 and b"FULL" in body,
            200,
            ["got Fail, not Ack.*takes 1 situations in", r"-0003' \(Accident\) and 997 more"],
        ),
        (
            lambda body: b'-0037"' in body,
            200,
            [r"'FULL-\w+-0037' is refused even when it is sent alone", r'<situation id="\S+-0037"'],
        ),
    ],
    ids=["bytes", "items", "one item"],
)
async def test_a_refused_message_of_the_default_size_is_explained(rig, refuses, status, words):
    result, active = await probe_fussy_client(rig, refuses, status)
    assert [title[:29] for title in result.failed] == ["A message of the default size"], result.out
    assert [each for each in words if not re.search(each, result.out)] == [], result.out
    assert active == set()


async def test_a_failure_shows_what_was_sent(rig):
    result, _ = await probe_fussy_client(rig, lambda body: b"<end>true" in body and b"SIM-" in body)
    assert result.failed[0] == "An ending is acknowledged"
    sent = r"The probe sent Data: \d+ bytes, with situation 'SIM-\w+-1' \(\w+.*\n +<\?xml.*SIM-"
    assert re.search(sent + r".*\n +The node sent:\n.*requestDenied", result.out), result.out


@pytest.mark.parametrize("mode", ["push-2017", "push-2014", "lcp", "pull", "delta-pull"])
async def test_our_supplier_passes(rig, mode):
    result = await probe_supplier(rig, mode)
    assert re.search(r"\n[1-9]\d* passed, 0 failed, 0 skipped", result.out), result.out


def swap(old, new):
    return lambda body, headers: body.replace(old.encode(), new.encode())


def without_header(name):
    def edit(body, headers):
        headers.pop(name, None)
        return body

    return edit


@pytest.mark.parametrize(
    ("breaking", "rule", "shown"),
    [
        (
            swap("<requestType>requestData</requestType>", "<response>acknowledge</response>"),
            "An opening is answered with a request for realignment",
            "<response>acknowledge</response>",
        ),
        (
            swap("requestDenied", "acknowledge"),
            "Incorrect data gets Fail",
            "Data got Ack, not Fail",
        ),
        (
            swap(build.SOAP, "urn:example:not-soap"),
            "Every message is in a SOAP 1.1 envelope",
            "not-soap",
        ),
        (
            swap(
                "<exchange>", "<exchange><response>acknowledge</response><keepAlive>1</keepAlive>"
            ),
            "Every `exchange` is valid",
            "out of order",
        ),
        (swap(">acknowledge<", ">Acknowledged<"), "Every `exchange` is valid", "'Acknowledged'"),
        (swap("soap:Envelope", "Busta"), "Every message is in a SOAP 1.1 envelope", "<Busta"),
        (
            lambda body, headers: b"<html>Errore</html>",
            "An opening is answered",
            "<html>Errore</html>",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_broken_client_is_caught(rig, breaking, rule, shown):
    *_, result = await probe_client(rig, "push-2017", breaking)
    assert any(title.startswith(rule) for title in result.failed), result.out
    assert shown in result.out


def repeating(body, headers):
    return re.sub(b"<situation .*?</situation>", lambda found: found[0] * 2, body, count=1)


def reversing(body, headers):
    items = re.findall(b"<situation .*?</situation>", body)
    return body.replace(b"".join(items), b"".join(reversed(items)))


def dropping_from_deltas():
    snapshot = []

    def edit(body, headers):
        snapshot[:] = snapshot or [body]
        return (
            body if body == snapshot[0] else re.sub(b'<situation id="C".*?</situation>', b"", body)
        )

    return edit


@pytest.mark.parametrize(
    ("mode", "breaking", "rule"),
    [
        (
            "push-2017",
            swap("<deliveryBreak>false</deliveryBreak>", "<keepAlive>true</keepAlive>"),
            "A snapshot is realignment data",
        ),
        ("push-2017", repeating, "No message repeats a situation"),
        ("push-2014", without_header("SOAPAction"), "Every push has the SOAPAction"),
        (
            "push-2014",
            swap("<deliveryBreak>true</deliveryBreak>", ""),
            "A supplier with no session",
        ),
        ("lcp", without_header("Last-Modified"), "Last-Modified is given"),
        ("lcp", swap('confirmationTime="2', 'confirmationTime="1'), "The metadata file is fresh"),
        (
            "pull",
            swap("<exchange>", "<exchange><response>requestDenied</response>"),
            "getDatex2Data gives",
        ),
        ("delta-pull", swap("ReferenceSequence", "Number"), "Every item has a progressive number"),
        ("delta-pull", reversing, "getDeltaDatex2Data answers an old number, in order"),
        ("delta-pull", dropping_from_deltas(), "Asking again with the highest number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_broken_supplier_is_caught(rig, mode, breaking, rule):
    result = await probe_supplier(rig, mode, breaking)
    assert [title[: len(rule)] for title in result.failed] == [rule], result.out


def in_situation_c(old, new):
    def edit(body, headers):
        return re.sub(
            b'<situation id="C".*?</situation>', lambda found: re.sub(old, new, found[0]), body
        )

    return edit


@pytest.mark.parametrize(
    ("breaking", "cause"),
    [
        (
            in_situation_c(b"ReferenceSequence", b"Number"),
            "no progressive number in situation 'C';",
        ),
        (in_situation_c(rb"Sequence>\d+<", b"Sequence>7<"), "situation 'C' (Accident) has 7, and"),
        (in_situation_c(b"VersionTime>2", b"VersionTime>x"), ", in situation 'C' (Accident)"),
        (dropping_from_deltas(), "never came: situation 'C' with the number"),
    ],
    ids=["no number", "order", "unreadable", "missed"],
)
async def test_the_item_that_is_wrong_is_named(rig, breaking, cause):
    result = await probe_supplier(rig, "delta-pull", breaking)
    assert cause in result.out, result.out


async def test_a_supplier_that_marks_its_data_as_other_vendors_do_passes(rig):
    def marking(body, headers):
        with_data = situations(
            situation("A"), exchange="<deliveryBreak>false</deliveryBreak>", soap=True
        )
        return with_data if b"keepAlive" in body else body

    assert (await probe_supplier(rig, "push-2017", marking)).failed == []


async def test_a_realignment_that_never_ends_fails(rig):
    listen = free_address()
    probing = asyncio.create_task(probe("supplier", "push-2017", wait=5, listen=listen))
    opening, more = (
        "<deliveryBreak>true</deliveryBreak>",
        situations(situation("A"), exchange="<deliveryBreak>true</deliveryBreak>", soap=True),
    )
    api, message = (
        Api(rig.session, peer_url=f"http://{listen}"),
        build.document(exchange=opening, soap=True),
    )
    while not probing.done():
        with suppress(aiohttp.ClientError):
            message = more if b"requestData" in (await api.push(message)).body else message
        await asyncio.sleep(0.05)
    assert "Realignment complete did not come within 5 s" in probing.result().out


async def test_with_a_schema_the_payload_is_checked_too(rig):
    xsd = reference.path(reference.OFFICIAL_XSD)
    result = await probe_supplier(rig, "pull", swap(">certain<", ">certo<"), schema=xsd)
    assert result.failed == ["Every message is valid against the XSD"]
    assert "'certo' is not allowed" in result.out
    assert "probabilityOfOccurrence, in situation 'A' (Accident)" in result.out


async def test_missing_options_are_named():
    results = await asyncio.gather(datex("probe", "client"), datex("probe", "supplier"))
    assert [(r.code, r.err.split()[-1]) for r in results] == [(1, "--url"), (1, "HOST:PORT")]


async def test_204_is_an_empty_delta(rig):
    vendor, history = await Vendor.start(rig), [entry("A", 5), entry("B", 7)]
    deltas = delta_service(history, [])
    vendor.answers["/eventi"] = lambda request, body: (
        web.Response(status=204) if b">7<" in body else deltas(request, body)
    )
    result = await probe("supplier", "delta-pull", fresh=True, url=f"{vendor.url}/eventi")
    assert result.failed == []
    assert re.search("^PASS +getDeltaDatex2Data gives only", result.out, re.MULTILINE)
