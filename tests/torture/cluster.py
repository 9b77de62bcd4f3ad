"""Two suppliers on one Postgres and two clients on another, joined by all five patterns."""

import asyncio
import random
import re
from contextlib import AsyncExitStack, asynccontextmanager

import aiohttp

from tests.support import build, peers
from tests.support.nodes import Rig, eventually, free_address
from tests.support.processes import Service
from tests.support.server import Server
from tests.torture.history import PATTERNS
from tests.torture.proxy import Proxy

ROLES = ("supplier", "client")
FEEDS = ["SituationPublication", "VmsPublication", "MeasuredDataPublication"]
TAKEOVER = 1.5
_STAMP = re.compile(r"(?:stamp |<speed>)(\d+)")
_ITEM = re.compile(
    r'<(?:situation|vmsUnitReference|measurementSiteReference) id="([^"]+)"'
    r"(.*?)</(?:situation|vmsUnit|siteMeasurements)>"
)


def stamp_of(xml):
    return max(map(int, _STAMP.findall(xml)))


def stamps(document):
    """Read with no help from the product. Ids are unique across feeds."""
    return {id: stamp_of(xml) for id, xml in _ITEM.findall(document.decode())}


def login(pattern):
    return {"username": pattern, "password": "segreta"}


class Cluster:
    def __init__(self, rig, folder, chance):
        self.rig, self.folder, self.chance = rig, folder, chance
        self.servers, self.proxies, self.nodes = {}, {}, {}

    async def start(self, **node):
        stack, urls = self.rig.stack, {}
        for role in ROLES:
            self.servers[role] = await stack.enter_async_context(Server(self.folder / f"{role}-db"))
            proxy = self.proxies[role] = Proxy(
                self.rig.session, random.Random(self.chance.random())
            )
            urls[role] = await peers.serve(stack, proxy.handle)
        own = {
            "supplier": {"clients": [_client(each, urls["client"]) for each in PATTERNS]},
            "client": {"suppliers": [_supplier(each, urls["supplier"]) for each in PATTERNS]},
        }
        for role in ROLES:
            self.nodes[role] = []
            for name in (f"{role}-1", f"{role}-2"):
                ports = {"listen": free_address(), "admin_listen": free_address()}
                shared = {"database": self.servers[role].url, "takeover": TAKEOVER, **node}
                settings = {"node": {"country": "it", "id": build.SUPPLIER, **ports, **shared}}
                service = Service(self.rig, self.folder, role, settings | own[role], name)
                self.nodes[role].append(service)
                self.proxies[role].replicas.append(ports["listen"])
        await asyncio.gather(*(each.start() for each in self.every_node))

        # The promises begin with a client's first snapshot, which has no history.
        async def are_online():
            status = await self.nodes["client"][0].ok("GET", "/api/v1/status")
            return all(peer["online"] for peer in status.json["peers"])

        await eventually(are_online)

    @property
    def every_node(self):
        return [node for role in ROLES for node in self.nodes[role]]

    async def ask(self, role, call):
        """Repeat `call` on any replica until it gets an answer that is no fault of the node's."""
        while True:
            try:
                answer = await call(random.choice(self.nodes[role]))
                if answer.status != 503:
                    assert answer.status in (200, 404), answer.body
                    return answer
            except aiohttp.ClientError:
                pass
            await asyncio.sleep(0.1)

    async def at_supplier(self, feed, part):
        path, how = f"/pull/{feed}", {"params": {"part": part}, "login": login("pull")}
        return stamps((await self.ask("supplier", lambda n: n.read("POST", path, **how))).body)

    async def at_client(self, pattern, feed, part):
        path = f"/api/v1/suppliers/{pattern}/feeds/{feed}.xml?part={part}"
        return stamps((await self.ask("client", lambda n: n.admin("GET", path))).body)

    def errors(self):
        return [
            f"{node.name} logged {entry}"
            for node in self.every_node
            for entry in node.log(whole=True)
            if entry["level"] == "error" or entry["event"] == "item parked"
        ]


@asynccontextmanager
async def cluster(folder, chance, **node):
    async with AsyncExitStack() as stack:
        running = Cluster(Rig(None, stack), folder, chance)
        await running.start(**node)
        yield running


def _client(pattern, url):
    link = {
        "url": f"{url}/push?{pattern}",
        "mode": pattern,
        "feeds": FEEDS,
        "login": login(pattern),
    }
    timers = {"keepalive": 0.5, "retry": 0.05, "retry_max": 0.5, "timeout": 3, "max_items": 50}
    push = [link | timers] if pattern.startswith("push") else []
    return {"name": pattern, "accept": login(pattern), "max_items": 50, "push": push}


def _supplier(pattern, url):
    identity = {"name": pattern, "country": "it", "id": build.SUPPLIER, "accept": login(pattern)}
    calling = {"url": url, "login": login(pattern), "poll": 0.5, "timeout": 4}
    return identity | calling | {"mode": pattern, "feeds": FEEDS}
