"""Runs real nodes in the test's own process, on loopback ports and real Postgres."""

import asyncio
import base64
import io
import json
import socket
import subprocess
import time
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial

import aiohttp
import asyncpg

from datex_client.service import Client
from datex_client.settings import ClientSettings
from datex_service.postgres import embedded
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings
from tests.support import build, inspect, peers, reference

LOGIN = {"username": "a14", "password": "segreta"}
READER = {"name": "centre", "accept": {"username": "centre", "password": "lettura"}}
A14 = {"name": "a14", "country": "it", "id": build.SUPPLIER, "accept": LOGIN}


def basic(username, password):
    return {
        "Authorization": "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()
    }


async def eventually(check, seconds=30):
    """Repeat an async function until it stops failing an assertion or returning False."""
    deadline, pause = time.monotonic() + seconds, 0.02
    while True:
        began = time.monotonic()
        try:
            result = await check()
            assert result is not False
            return result
        except (AssertionError, aiohttp.ClientConnectionError):
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(min(pause + time.monotonic() - began, 1))  # the nodes need time too
        pause = min(pause * 1.3, 0.15)


def free_address():
    """It stays bound, so that Linux gives it to nobody else. A server may still listen on it."""
    held = socket.socket()
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    held.bind(("127.0.0.1", 0))
    port = held.getsockname()[1]
    held.detach()
    return f"127.0.0.1:{port}"


async def holds(client, *items):
    """Wait until the client's active situations are these."""

    async def check():
        assert sorted(inspect.summary(await client.feed())) == list(items)

    await eventually(check)


@dataclass
class Database:
    url: str
    name: str
    admin: asyncpg.Connection

    async def go_away(self):
        await self.admin.execute(f"ALTER DATABASE {self.name} ALLOW_CONNECTIONS false")
        await self.admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1",
            self.name,
        )

    async def come_back(self):
        await self.admin.execute(f"ALTER DATABASE {self.name} ALLOW_CONNECTIONS true")

    async def fail_commits_to(self, table):
        """Every statement succeeds, and then the commit does not."""
        await self.execute(f"""
            CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql
                AS $$ BEGIN RAISE disk_full; END $$;
            CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON {table}
                INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION full_disk();
        """)

    async def allow_commits(self):
        await self.execute("DROP FUNCTION full_disk CASCADE")

    async def back_up(self, schema):
        """Returns what restores it."""
        dump = await self.program("pg_dump", "--format=custom", f"--schema={schema}")

        async def restore():
            await self.execute(f"DROP SCHEMA {schema} CASCADE")
            await self.program("pg_restore", given=dump)

        return restore

    async def program(self, name, *arguments, given=b""):
        command = [embedded.programs() / name, f"--dbname={self.url}", *arguments]
        run = partial(subprocess.run, command, input=given, stdout=subprocess.PIPE, check=True)
        return (await asyncio.to_thread(run)).stdout

    async def execute(self, script):
        connection = await asyncpg.connect(self.url)
        try:
            await connection.execute(script)
        finally:
            await connection.close()


@dataclass
class Answer:
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Api:
    """A node as its users see it: by HTTP."""

    def __init__(self, session, admin_url=None, peer_url=None):
        self.session, self.admin_url, self.peer_url = session, admin_url, peer_url

    async def request(self, method, url, body=None, **options):
        data = io.BytesIO(body) if isinstance(body, bytes) else body
        async with self.session.request(method, url, data=data, **options) as response:
            return Answer(response.status, response.headers, await response.read())

    async def admin(self, method, path, body=None, **options):
        return await self.request(method, self.admin_url + path, body, **options)

    async def ok(self, method, path, body=None, **options):
        answer = await self.admin(method, path, body, **options)
        assert answer.status == 200, answer.body
        return answer

    async def peer(self, index=0):
        return (await self.ok("GET", "/api/v1/status")).json["peers"][index]

    async def notices(self, kind=None):
        found = (await self.ok("GET", "/api/v1/status")).json["notices"]
        return [each for each in found if kind in (None, each["kind"])]

    async def noticed(self, kind, *words):
        """Wait for a notice of this kind with all these words in its detail."""

        async def check():
            listed = await self.notices()
            found = [
                n for n in listed if n["kind"] == kind and all(w in n["detail"] for w in words)
            ]
            assert found, listed
            return found[0]

        return await eventually(check, 15)

    async def reaches(self, state, index=0):
        async def check():
            assert (await self.peer(index))["state"] == state

        await eventually(check)

    async def publish(self, document, update=None):
        params = {"update": update} if update else {}
        return (await self.ok("POST", "/api/v1/publications", document, params=params)).json

    async def delivered(self, index=0):
        """Wait until this supplier has nothing left to send."""

        async def check():
            peer = await self.peer(index)
            assert (peer["state"], peer["backlog"]) == ("Active", 0), peer

        await eventually(check, 90)

    async def feed(self, name="SituationPublication", supplier="a14", **params):
        path = f"/api/v1/suppliers/{supplier}/feeds/{name}.xml"
        return (await self.ok("GET", path, params=params)).body

    async def changes(self, after=0):
        found = []
        while page := (await self.ok("GET", "/api/v1/changes", params={"after": after})).json[
            "changes"
        ]:
            found += page
            after = page[-1]["cursor"]
        return found

    async def read(self, method, path, body=None, headers=None, login=READER["accept"], **options):
        """A request to the peer port, with nothing added to it and nothing decoded."""
        headers = {**(basic(**login) if login else {}), **(headers or {})}
        raw = {"auto_decompress": False, "skip_auto_headers": ["Accept-Encoding"]}
        return await self.request(
            method, self.peer_url + path, body, headers=headers, **raw, **options
        )

    async def file(self, feed="SituationPublication", **params):
        answer = await self.read("GET", f"/lcp/{feed}.xml", params=params)
        assert answer.status == 200
        return answer.body

    async def push(self, message, path="/push", login=LOGIN, headers=None):
        headers = {
            "Content-Type": "text/xml",
            **(basic(**login) if login else {}),
            **(headers or {}),
        }
        answer = await self.request("POST", self.peer_url + path, message, headers=headers)
        if answer.status == 200:
            reference.assert_valid(answer.body)
        return answer


class Running(Api):
    def __init__(self, session, service_type, settings):
        super().__init__(session)
        self._type, self.settings = service_type, settings
        self._stack = AsyncExitStack()

    async def start(self):
        model = SupplierSettings if self._type is Supplier else ClientSettings
        self.service = self._type(model.model_validate(self.settings))
        await self._stack.enter_async_context(self.service.running())
        self.admin_url, self.peer_url = self.service.admin_url, self.service.peer_url

    async def stop(self):
        await self._stack.aclose()

    async def restart(self):
        await self.stop()
        await self.start()


class Rig:
    def __init__(self, database, stack):
        self.database, self.stack = database, stack
        # No connection is kept, so that none goes stale when a node restarts.
        self.session = aiohttp.ClientSession(connector=aiohttp.TCPConnector(force_close=True))
        stack.push_async_callback(self.session.close)

    def node(self, id, **options):
        ports = {"listen": "127.0.0.1:0", "admin_listen": "127.0.0.1:0"}
        return {"country": "it", "id": id, "database": self.database.url, **ports, **options}

    async def supplier(self, *clients, **node):
        return await self._start(
            Supplier, {"node": self.node(build.SUPPLIER, **node), "clients": list(clients)}
        )

    async def client(self, *suppliers, **node):
        return await self._start(
            Client, {"node": self.node("IT-CENTRE", **node), "suppliers": list(suppliers or [A14])}
        )

    async def scripted_client(self, validate=True):
        client = peers.ScriptedClient(validate)
        client.url = await peers.serve(self.stack, client.handle) + "/push"
        return client

    async def tap(self, target=None):
        tap = peers.Tap(self.session)
        tap.url, tap.target = await peers.serve(self.stack, tap.handle), target
        return tap

    async def supplier_and_script(self, validate=True, node=None, **link):
        client = await self.scripted_client(validate)
        return await self.supplier(pushing_to(client.url, **link), **(node or {})), client

    async def pair(self, peer=None, **link):
        """A supplier that pushes to a client through a tap."""
        client = await self.client(A14 | (peer or {}))
        tap = await self.tap(client.peer_url)
        return await self.supplier(pushing_to(f"{tap.url}/push", **link)), client, tap

    async def connected(self, mode, feeds=None, *, reader=None, peer=None, node=None, every=0.2):
        """A supplier and a client that exchange by `mode`, each reached through a tap.

        `reader` adds to the supplier's settings for the client, `peer` to the client's for it.
        `every` is the seconds between the polls or the keep-alives of each feed.
        """
        to_client, to_supplier = await self.tap(), await self.tap()
        links = []
        if mode.startswith("push"):
            link = pushing_to(f"{to_client.url}/push", mode=mode, keepalive=every)["push"][0]
            own = [link | {"url": f"{link['url']}/{f}", "feeds": [f]} for f in feeds or []]
            links = own or [link]
        supplier = await self.supplier(READER | {"push": links} | (reader or {}), **(node or {}))
        to_supplier.node = supplier
        calling = {"mode": mode, "url": to_supplier.url, "login": READER["accept"], "poll": every}
        client = await self.client(
            A14 | calling | ({"feeds": feeds} if feeds else {}) | (peer or {})
        )
        to_client.node = client
        return supplier, client, [to_client, to_supplier]

    async def _start(self, service_type, settings):
        node = Running(self.session, service_type, settings)
        self.stack.push_async_callback(node.stop)
        await node.start()
        return node


def pushing_to(url, name="centre", **link):
    return {
        "name": name,
        "push": [{"url": url, "login": LOGIN, "retry": 0.02, "retry_max": 0.1, **link}],
    }
