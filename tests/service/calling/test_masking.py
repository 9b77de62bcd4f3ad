"""A secret in a URL's query reaches its peer, and nothing that the node shows."""

import html
import json
import re
import subprocess
import sys

import asyncpg
import pytest
from aiohttp import web

from datex_client.service import Client
from datex_codec.wire.soap import Soap
from datex_service import masking
from datex_supplier.service import Supplier
from tests.service.calling.stand_ins import TokenEndpoint
from tests.supplier.sources.hubs import start, upstream
from tests.support import build, peers
from tests.support.build import situation, situations
from tests.support.nodes import eventually, holds, pushing_to
from tests.support.processes import datex

FEED = "SituationPublication"
KINDS = ["link", "twin", "feedback", "hub", "base", "urls", "wsdl", "realign", "webhook", "token"]


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("http://h/p", "http://h/p"),
        ("http://h/a@b?key=1&part=T1&2", "http://h/a@b?part=T1&***"),
        ("http://h/p?c2VncmV0bw==", "http://h/p?***"),
        ("http://h/p?part=a;key=1", "http://h/p?***"),
        ("http://u:p@h/p?WSDL#key", "http://h/p?WSDL"),
        ("/push?key=1", "/push?***"),
    ],
)
def test_a_url_is_shown_without_what_may_be_secret(url, expected):
    assert masking.shown(url) == masking.shown(expected) == expected
    assert (
        masking.in_text(f"at 'x{url}': why?") == f"at 'x{expected if '//' in url else url}': why?"
    )
    apart = masking.shown_apart(url)
    assert masking.in_text(apart) == masking.shown_apart(apart) == apart


def test_the_log_masks_the_urls_in_tracebacks_and_in_the_messages_of_libraries():
    program = """
import logging, sys
from datex_service import logs
logs.configure()
logging.getLogger("aiohttp").warning("at %s", sys.argv[1])
logs.logger(link=sys.argv[1]).error("failed", exc_info=ValueError(sys.argv[1]))
"""
    command = [sys.executable, "-c", program, "http://h/?key=riservata"]
    written = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert written.count("http://h/?***") == 3
    assert "riservata" not in written


class Tattler:
    """Fails in one way after another, and repeats the request in each."""

    def __init__(self):
        self.calls = dict.fromkeys(KINDS, 0)

    async def handle(self, request):
        kind = request.query["key"].removeprefix("riservata/")
        if request.path.endswith("_metadata.xml"):
            return web.Response(status=500, text=request.raw_path)
        self.calls[kind] += 1
        said = f"{request.raw_path} {request.headers.get('X-Api-Key')}"
        ways = [
            lambda: web.Response(status=404, reason=said, text=html.escape(str(request.url))),
            lambda: web.Response(status=403, text=f"bad key {request.query['key']}"),
            lambda: web.Response(status=302, headers={"Location": f"/a?{request.query_string}"}),
            lambda: peers.soap_response(Soap.V1_1.fault(said, ours=True), 500),
            lambda: peers.soap_response(Soap.V1_1.fault(said, ours=True)),
            lambda: request.transport.write(f"no {said}\r\n\r\n".encode()) or web.Response(),
        ]
        if kind in ("wsdl", "webhook"):
            del ways[4]  # they would take any 200 for a success
        return ways[(self.calls[kind] - 1) % len(ways)]()


async def everything_shown(node, names):
    """By each GET route of its OpenAPI description, with every trace and failed exchange."""
    values = {"name": names[0], "supplier": names[0], "feed": FEED}
    described = (await node.ok("GET", "/api/v1/openapi.json")).json["paths"]
    paths = [
        re.sub(r"\{(\w+)\}", lambda found: values.get(found[1].lower(), "1"), path)
        for path, methods in described.items()
        if "get" in methods and "text/event-stream" not in json.dumps(methods["get"])
    ]
    assert {"/api/v1/status", "/metrics"} < set(paths)
    shown = [(await node.admin("GET", path)).body for path in ["/", *paths]]
    for name in ["", *names]:
        trace = await node.ok("GET", "/api/v1/trace", params={"peer": name})
        shown.append(trace.body)
        for each in trace.json["failures"]:
            shown.append((await node.admin("GET", f"/api/v1/trace/{each['id']}")).body)
    return b"\n".join(shown).decode()


async def test_no_admin_route_and_no_log_shows_a_secret_of_any_kind_of_url(rig, log, monkeypatch):
    monkeypatch.setattr("datex_service.http.polling._RETRY_SECONDS", (0.02, 0.02))
    tattler = Tattler()
    server = await peers.serve(rig.stack, tattler.handle)

    def at(kind, path="/a.xml"):
        return f"{server}{path}?v=2&key=riservata/{kind}"

    secret = {"headers": {"X-Api-Key": "riservata-header"}}
    polled = secret | {"poll": 0.02, "feeds": [FEED]}
    retried = secret | {"retry": 0.02, "retry_max": 0.02}
    oauth2 = await TokenEndpoint().start(rig.stack, token_url=at("token"))
    suppliers = [
        upstream("a14", mode="push-2014", url=at("realign"), feeds=[FEED]),
        upstream("base", mode="lcp", url=at("base", "/datex/"), **polled),
        upstream("urls", mode="delta-pull", urls={FEED: at("urls")}, **polled),
        upstream("wsdl", mode="pull", url=server, wsdl=at("wsdl"), **polled),
        upstream("token", mode="pull", url=server, oauth2=oauth2, **polled),
        upstream("good", feeds=[FEED], id=build.SUPPLIER),
    ]
    hook = {"name": "hook", "url": at("webhook"), "secret": "firma"} | retried
    settings = {"node": rig.node("IT-CENTRE"), "suppliers": suppliers, "webhooks": [hook]}
    client = await start(rig, Client, settings)
    tap = await rig.tap(client.peer_url)
    working = pushing_to(f"{tap.url}/push?key=riservata", "good", feeds=[FEED])
    working["push"][0]["login"] = suppliers[-1]["accept"]
    links = [{"url": at(kind)} | retried for kind in ("link", "twin")]
    feedback = {"url": at("feedback"), "poll": 0.02}
    settings = {
        "node": rig.node(build.SUPPLIER),
        "clients": [{"name": "centre", "push": links, "feedback": feedback}, working],
        "sources": [{"name": "c", "url": at("hub", "")} | secret],
    }
    supplier = await start(rig, Supplier, settings)
    await supplier.publish(situations(situation("A")))
    opening = build.document(exchange="<deliveryBreak>true</deliveryBreak>", soap=True)
    replies = [(await client.push(opening)).body]

    async def each_has_failed():
        slow = ("hub", "realign")  # their waits cannot be configured
        assert [k for k, n in tattler.calls.items() if n < (1 if k in slow else 7)] == []

    await eventually(each_has_failed)
    replies += [(await client.push(opening)).body, *tap.documents()]
    of_supplier = await everything_shown(supplier, ["centre", "good"])
    of_client = await everything_shown(client, [each["name"] for each in suppliers])
    for shown in (of_supplier, of_client, repr(log)):
        assert f"{server}/a.xml?***" in shown
    assert f"{server}/datex/lcp/{FEED}.xml?***" in of_client
    assert re.findall(".{0,80}riservata.{0,20}", f"{of_supplier}{of_client}{log}{replies}") == []


async def test_links_that_differ_only_in_their_keys_stay_apart_and_keep_their_rows(rig):
    client = await rig.client()
    other = await rig.scripted_client()
    urls = [f"{client.peer_url}/push?key=uno", f"{other.url}?key=uno", f"{other.url}?key=due"]
    supplier = await rig.supplier(
        {"name": "centre", "push": [pushing_to(u)["push"][0] for u in urls]}
    )
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")

    shown = [link["url"] for link in (await supplier.peer())["links"]]
    assert len(set(shown)) == 3
    assert all(re.fullmatch(r"http://[\d.:]+/push\?\*\*\*[0-9a-f]{8}", each) for each in shown)
    metrics = (await supplier.ok("GET", "/metrics")).body.decode()
    assert re.findall(r'datex_link_state\{link="(.*?)"', metrics) == shown

    for url in (shown[1], urls[1]):
        paused = await supplier.ok("POST", "/api/v1/clients/centre/pause", params={"url": url})
        assert paused.json["links"] == [shown[1]]
    assert [link["paused"] for link in (await supplier.peer())["links"]] == [False, True, False]
    unknown = await supplier.admin(
        "POST", "/api/v1/clients/centre/pause", params={"url": "/?key=3"}
    )
    assert (unknown.status, b"key=" in unknown.body) == (404, False)

    # The keys are those that the last release wrote.
    connection = await asyncpg.connect(rig.database.url)
    rig.stack.push_async_callback(connection.close)
    cursors = await connection.fetch("SELECT url FROM datex_supplier.link_cursor")
    assert urls[0] in {row["url"] for row in cursors} <= set(urls)
    orders = await connection.fetch("SELECT duty FROM datex_supplier.duty_order")
    assert [row["duty"] for row in orders] == [f"link centre {urls[1]}"]


@pytest.mark.parametrize("command", ["status", "probe client --yes", "probe supplier --mode lcp"])
async def test_no_command_prints_the_query_of_its_url(command):
    result = await datex(*command.split(), "--url", "http://127.0.0.1:1/x?key=hunter2")
    assert result.code == 1
    assert "127.0.0.1:1" in result.out + result.err
    assert "hunter2" not in result.out + result.err
