"""Everything that calls out goes through Debian's tinyproxy. Run by `make test-proxy`."""

import asyncio
import shutil
import ssl
from contextlib import AsyncExitStack, suppress

import pytest
from aiohttp import web

from datex_client.service import Client
from datex_supplier.service import Supplier
from tests.security.authority import Authority
from tests.service.calling.stand_ins import TokenEndpoint, calling, failure, get, http
from tests.supplier.sources.hubs import start
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import (
    A14,
    LOGIN,
    READER,
    basic,
    eventually,
    free_address,
    holds,
    pushing_to,
)

FEED = "SituationPublication"
CONFIGURATION = """
Listen 127.0.0.1
Port {port}
Allow 127.0.0.1
Timeout 60
LogLevel Connect
LogFile "{log}"
"""
WITH_LOGIN = "BasicAuth ufficio parola-1"


class Tinyproxy:
    @classmethod
    async def start(cls, stack, folder, *lines):
        assert shutil.which("tinyproxy"), "install Debian's tinyproxy"
        self = cls()
        self.address, self._log = free_address(), folder / "tinyproxy.log"
        self.port = int(self.address.partition(":")[2])
        self.url = f"http://ufficio:parola%2D1@{self.address}"
        file = folder / "tinyproxy.conf"
        file.write_text(
            CONFIGURATION.format(port=self.port, log=self._log) + "\n".join([*lines, ""])
        )
        process = await asyncio.create_subprocess_exec("tinyproxy", "-d", "-c", file)
        stack.push_async_callback(process.wait)
        stack.callback(process.kill)

        async def listens():
            with suppress(ConnectionError):
                (await asyncio.open_connection("127.0.0.1", self.port))[1].close()
                return True
            return False

        await eventually(listens)
        return self

    async def has_carried(self, *requests):
        async def check():
            assert [each for each in requests if each not in self._log.read_text()] == []

        await eventually(check)


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


async def test_every_kind_of_call_goes_through_it_with_its_headers_and_token(rig, tmp_path):
    proxy = await Tinyproxy.start(rig.stack, tmp_path, WITH_LOGIN)
    endpoint, passed, nodes = TokenEndpoint(), set(), {}

    async def gateway(request):
        """Stands before the nodes, and takes only what came by the proxy with both secrets."""
        is_proxied = "tinyproxy" in request.headers.get("Via", "")
        if not (is_proxied and endpoint.admits(request) and request.headers["X-Key"] == "chiave"):
            return web.Response(status=401)
        passed.add(f"{request.method} {request.path}{'?wsdl' * ('wsdl' in request.query)}")
        _, name, rest = request.raw_path.split("/", 2)
        if name in ("lcp", "pull"):  # at the root, where its WSDL says that its schema is
            name, rest = "supplier", request.raw_path[1:]
        if name not in nodes:
            return web.Response(status=204 if name == "hook" else 502)
        url, login = nodes[name]
        headers = {k: v for k, v in request.headers.items() if k in ("Content-Type", "SOAPAction")}
        async with rig.session.request(
            request.method, f"{url}/{rest}", data=await request.read(), headers=headers | login
        ) as reply:
            body, kind = await reply.read(), reply.content_type
        return web.Response(status=reply.status, body=body, content_type=kind)

    url = await peers.serve(rig.stack, gateway)
    oauth2 = await endpoint.start(rig.stack)
    how = {"proxy": proxy.url, "headers": {"X-Key": "chiave"}, "oauth2": oauth2}
    polled = how | {"country": "it", "id": build.SUPPLIER, "feeds": [FEED], "poll": 0.2}
    polled["url"] = url
    settings = {
        "node": rig.node("IT-CENTRE"),
        "suppliers": [
            A14,
            polled | {"name": "files", "mode": "lcp"},
            polled | {"name": "pull", "mode": "pull", "wsdl": f"{url}/pull/{FEED}?wsdl"},
        ],
        "webhooks": [{"name": "hook", "url": f"{url}/hook/in", "secret": "firma"} | how],
    }
    client = await start(rig, Client, settings)
    nodes |= {"client": (client.peer_url, basic(**LOGIN)), "admin": (client.admin_url, {})}
    link = pushing_to(f"{url}/client/push", login=None, **how)
    settings = {
        "node": rig.node(build.SUPPLIER),
        "clients": [READER | link | {"feedback": {"url": f"{url}/client/feedback.xml"} | how}],
        "sources": [{"name": "c", "url": f"{url}/admin", "feeds": ["VmsPublication"]} | how],
    }
    supplier = await start(rig, Supplier, settings)
    nodes["supplier"] = (supplier.peer_url, basic(**READER["accept"]))
    await supplier.publish(situations(situation("A")))

    async def all_have_arrived():
        for name in ("a14", "files", "pull"):
            assert inspect.summary(await client.feed(supplier=name)) == ["A.1"]
        assert passed >= {
            "POST /client/push",
            "GET /client/feedback.xml",
            "GET /admin/api/v1/hub/changes",
            f"GET /lcp/{FEED}.xml",
            f"GET /pull/{FEED}?wsdl",
            f"POST /pull/{FEED}",
            "POST /hook/in",
        }

    await eventually(all_have_arrived)
    assert all("tinyproxy" in headers["Via"] for headers, _ in endpoint.requests)


@pytest.mark.parametrize("lines", [[], [WITH_LOGIN]], ids=["open", "with a login"])
async def test_a_link_tunnels_to_mutual_tls(rig, tmp_path, lines):
    proxy, ours = await Tinyproxy.start(rig.stack, tmp_path, *lines), Authority(tmp_path, "ours")
    listening = ours.issue() | {"client_ca": ours.file, "require_client_certificate": True}
    client = await rig.client(tls=listening)
    how = {
        "proxy": proxy.url if lines else f"http://{proxy.address}",
        "tls": {"ca": ours.file} | ours.issue("a14.example"),
    }
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push", **how))
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    await proxy.has_carried(f"CONNECT {client.peer_url.removeprefix('https://')}")


async def test_the_proxy_and_the_peer_each_see_only_their_own_secrets(stack, tmp_path):
    """The proxy is reached by TLS here, through a relay that keeps what it is sent."""
    proxy, ours = await Tinyproxy.start(stack, tmp_path, WITH_LOGIN), Authority(tmp_path, "ours")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*ours.issue().values())
    to_proxy, to_peer = bytearray(), bytearray()

    async def copy(reader, writer, kept):
        with suppress(OSError):
            while data := await reader.read(2**16):
                kept += data
                writer.write(data)
        writer.close()

    async def relay(reader, writer):
        back, on = await asyncio.open_connection("127.0.0.1", proxy.port)
        await asyncio.gather(copy(reader, on, to_proxy), copy(back, writer, bytearray()))

    async def peer(reader, writer):
        to_peer.extend(await reader.readuntil(b"\r\n\r\n"))
        writer.write(http(body=b"ok"))
        writer.close()

    ports = []
    for handler in (relay, peer):
        server = await asyncio.start_server(handler, "127.0.0.1", 0, ssl=context)
        stack.callback(server.close)
        ports.append(server.sockets[0].getsockname()[1])
    how = {"login": LOGIN, "headers": {"X-Key": "chiave"}, "tls": {"ca": ours.file}}
    caller = await calling(stack, proxy=f"https://ufficio:parola-1@127.0.0.1:{ports[0]}", **how)
    assert await get(caller, f"https://127.0.0.1:{ports[1]}/?key=riservata") == b"ok"
    of_peer = [b"chiave", b"riservata", basic(**LOGIN)["Authorization"].encode()]
    secrets = [*of_peer, of_proxy := basic("ufficio", "parola-1")["Authorization"].encode()]
    assert [each for each in secrets if each in to_proxy] == [of_proxy]
    assert [each for each in secrets if each in to_peer] == of_peer


@pytest.mark.parametrize("scheme", ["http", "https"])
async def test_its_refusals_are_named(stack, tmp_path, scheme):
    closed, forbidden = free_address(), free_address()
    allowed = f"ConnectPort {closed.partition(':')[2]}"
    proxy = await Tinyproxy.start(stack, tmp_path, WITH_LOGIN, allowed)
    its_own = f"the proxy http://{proxy.address}"
    cases = [
        (f"http://{proxy.address}", closed, f"{its_own} answered HTTP 407", "put USER:PASSWORD@"),
        (proxy.url.replace("%2D1", "-2"), closed, its_own, "does not accept the user and password"),
        (f"http://u:parola@{forbidden}", closed, f"the proxy http://{forbidden} cannot be reached"),
    ]
    if scheme == "https":
        cases += [
            (proxy.url, closed, its_own, "it cannot reach the server"),
            (proxy.url, forbidden, f"{its_own} answered HTTP 403", "does not allow a tunnel"),
        ]
    else:
        cases += [(proxy.url, closed, "HTTP 500", f"may be from {its_own}")]
    for url, target, *words in cases:
        caller = await calling(stack, proxy=url)
        cause = str(await failure(caller, f"{scheme}://{target}/?key=parola"))
        assert [each for each in words if each not in cause] == [], cause
        assert "parola" not in cause
