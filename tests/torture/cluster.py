"""Two suppliers on one Postgres and two clients on another, joined by every link.

Two more suppliers are a hub. They follow those clients, and push to a far client. The hub and the
far client each have a Postgres too.
"""

import asyncio
import json
import random
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from types import SimpleNamespace

import aiohttp
import asyncpg

from datex_service.errors import DatabaseAwayError
from datex_service.postgres import compression
from tests.support import build, peers
from tests.support.nodes import Rig, eventually, free_address
from tests.support.processes import Service
from tests.support.server import Server
from tests.torture import items
from tests.torture.links import FAR_LINKS, FOLLOWED, LINKS, SOURCE
from tests.torture.proxy import Proxy

ROLES = ("supplier", "client")
# What each group of replicas runs as.
RUNS_AS = {"supplier": "supplier", "client": "client", "hub": "supplier", "far": "client"}
TAKEOVER = 1.5
_RESYNC_SECONDS = 8
# Only the tables have every item with its own header, and one query reads all the links.
_AT_SUPPLIER = """
SELECT coalesce(remainder, xml) AS xml, header
FROM datex_supplier.item JOIN datex_supplier.whole_version AS version USING (feed, number)
WHERE item.views & 1 <> 0 AND version.views & 1 <> 0
"""
_AT_CLIENT = "SELECT supplier, xml, header FROM datex_client.active_item"


class Cluster:
    def __init__(self, rig, folder, chance):
        self.rig, self.folder, self.chance = rig, folder, chance
        self.servers, self.proxies, self.nodes = {}, {}, {}
        self._log_places, self._cursors = {}, Counter()

    async def start(self, **node):
        stack, urls = self.rig.stack, {}
        for role in RUNS_AS:
            self.servers[role] = await stack.enter_async_context(Server(self.folder / f"{role}-db"))
        # Nobody calls the hub. "changes" is in front of the clients' admin ports.
        for role in (*ROLES, "changes", "far"):
            proxy = self.proxies[role] = Proxy(
                self.rig.session, random.Random(self.chance.random())
            )
            urls[role] = await peers.serve(stack, proxy.handle)
        source = {"name": SOURCE, "url": urls["changes"], "suppliers": list(FOLLOWED), "timeout": 3}
        own = {
            "supplier": {"clients": [_client(each, urls["client"]) for each in LINKS.values()]},
            "client": {"suppliers": [_supplier(each, urls["supplier"]) for each in LINKS.values()]},
            "hub": {
                "clients": [_client(each, urls["far"]) for each in FAR_LINKS.values()],
                "sources": [source],
            },
            "far": {"suppliers": [_identity(each, items.HUB) for each in FAR_LINKS.values()]},
        }
        for role, runs_as in RUNS_AS.items():
            self.nodes[role], id = [], {"hub": items.HUB, "far": "IT-FAR"}.get(role, build.SUPPLIER)
            for name in ["far"] if role == "far" else [f"{role}-1", f"{role}-2"]:
                ports = {"listen": free_address(), "admin_listen": free_address()}
                shared = {"database": self.servers[role].url, "takeover": TAKEOVER, **node}
                settings = {"node": {"country": "it", "id": id, **ports, **shared}}
                service = Service(self.rig, self.folder, runs_as, settings | own[role], name)
                self.nodes[role].append(service)
                if role in self.proxies:
                    self.proxies[role].replicas.append(ports["listen"])
                if role == "client":
                    self.proxies["changes"].replicas.append(ports["admin_listen"])
        await asyncio.gather(*(each.start() for each in self.every_node))

        # The promises begin with a client's first snapshot, which has no history.
        async def are_online(role):
            status = await self.nodes[role][0].ok("GET", "/api/v1/status")
            return all(peer["online"] for peer in status.json["peers"])

        for role in ("client", "far"):
            await eventually(partial(are_online, role))

        # So does the hub, in each of its streams.
        async def hub_follows():
            streams = await self._fetch("hub", "SELECT progress FROM datex_supplier.hub_progress")
            taken = {frozenset(json.loads(progress).get("taken", ())) for (progress,) in streams}
            return taken == {frozenset(FOLLOWED)}

        await eventually(hub_follows)

    @property
    def every_node(self):
        return [node for nodes in self.nodes.values() for node in nodes]

    async def ask(self, role, method, path, body=None, *, or_absent=False):
        """Repeat a request on any replica until the answer is no fault of the node's."""
        while True:
            try:
                answer = await random.choice(self.nodes[role]).admin(method, path, body)
                if answer.status != 503:
                    assert answer.status == 200 or (or_absent and answer.status == 404), answer.body
                    return answer
            except aiohttp.ClientError:
                pass
            await asyncio.sleep(0.1)

    async def at_supplier(self):
        found = [_item(*row) for row in await self.active("supplier")]
        return {item.id: item for item in found}

    async def at_client(self):
        found = {name: {} for name in LINKS}
        for name, xml, header in await self.active("client"):
            item = _item(xml, header)
            found[name][item.id] = item
        return found

    async def active(self, role):
        """The rows of its active items."""
        statement = _AT_CLIENT if RUNS_AS[role] == "client" else _AT_SUPPLIER
        return await self._with_xml(role, statement)

    async def changes(self, role):
        """The entries of a client's change log, since the last call."""
        while True:
            page = (
                await self.ask(role, "GET", f"/api/v1/changes?after={self._cursors[role]}")
            ).json
            self._cursors[role] = page["next"]
            for change in page["changes"]:
                yield change
            if len(page["changes"]) < 1000:
                return

    async def file(self, link, feed, part):
        return items.in_document(await self.document("client", link, feed, part))

    async def document(self, role, link, feed, part):
        path = f"/api/v1/suppliers/{link.name}/feeds/{link.feed_for(feed)}.xml?part={part}"
        return (await self.ask(role, "GET", path, or_absent=True)).body

    async def busy_links(self):
        """The push links that have something to deliver, or are not online at both ends."""
        busy = set()
        for role in ROLES:
            for peer in (await self.ask(role, "GET", "/api/v1/status")).json["peers"]:
                if LINKS[peer["name"]].pushes and (peer.get("backlog") or not peer["online"]):
                    busy.add(peer["name"])
        return busy

    def new_warnings(self, roles):
        """And errors, since the last call."""
        found = []
        for node in (node for role in roles for node in self.nodes[role]):
            with (self.folder / f"{node.name}.log").open("rb") as log:
                log.seek(place := self._log_places.get(node.name, 0))
                lines = log.read().split(b"\n")[:-1]
            self._log_places[node.name] = place + sum(len(line) + 1 for line in lines)
            found += [json.loads(line) | {"process": node.name} for line in lines]
        return [entry for entry in found if entry["level"] not in ("debug", "info")]

    async def _with_xml(self, role, statement):
        while True:
            with suppress(DatabaseAwayError):  # it was wiped or restored between the two queries
                rows = await self._fetch(role, statement)
                source = SimpleNamespace(fetch=partial(self._dictionary, role))
                return await compression.expanded(source, lambda *row: row, rows)

    async def _dictionary(self, role, _statement, identity):
        table = f"datex_{RUNS_AS[role]}.dictionary"
        rows = await self._fetch(role, f"SELECT id, samples, content FROM {table}")
        return [row for row in rows if row["id"] == identity]

    async def _fetch(self, role, statement):
        """A database that was wiped has no tables until a node makes them again."""
        while True:
            try:
                return await self.servers[role].fetch(statement)
            except asyncpg.UndefinedTableError:
                await asyncio.sleep(0.2)


@asynccontextmanager
async def cluster(folder, chance, **node):
    async with AsyncExitStack() as stack:
        running = Cluster(Rig(None, stack), folder, chance)
        await running.start(**node)
        yield running


def _item(xml, header):
    return items.read(xml.decode(), header.decode())


def _login(link):
    return {"username": link.name, "password": "segreta"}


def _client(link, url):
    size = {"max_items": 1 if link.vendor else 200 if link.delay else 50}
    timers = {"keepalive": 0.5, "retry": 0.05, "retry_max": 0.5, "timeout": 3}
    push = {"url": f"{url}/push?{link.name}", "mode": link.mode, "feeds": list(link.feeds)}
    return {
        "name": link.name,
        "accept": _login(link),
        "audience": "public" if link.public else "all",
        "push": [push | {"login": _login(link)} | timers | size] if link.pushes else [],
        **size,
        **({"extensions": False, "sequence_style": "none"} if link.vendor else {}),
    }


def _identity(link, id):
    identity = {"name": link.name, "country": "it", "id": id, "accept": _login(link)}
    return identity | {"mode": link.mode, "feeds": list(link.feeds)}


def _supplier(link, url):
    calling = {"url": url, "login": _login(link), "poll": 0.5, "timeout": 4}
    vendor = {"extensions": False, "resync_every": _RESYNC_SECONDS} if link.vendor else {}
    return _identity(link, build.SUPPLIER) | calling | vendor
