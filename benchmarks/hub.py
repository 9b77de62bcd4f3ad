"""30 suppliers, through a hub's client and its supplier, to 100 clients."""

import asyncio
import itertools
import re
import time
from collections import Counter
from statistics import median
from typing import Any

from aiohttp import web

from benchmarks.delivery import p99
from benchmarks.stage import Row, Stage, Theatre, cpu_seconds, peak_megabytes
from tests.support import build, peers
from tests.support.nodes import basic, pushing_to
from tests.support.processes import Service

_SUPPLIERS, _CLIENTS = 30, 100
# Every sixth supplier is a node, and only their events are timed. The rest are scripted sessions.
_NODES = range(0, _SUPPLIERS, 6)
_TURNS, _WARM_UP = 50, 5
_EVENTS_A_MINUTE, _LOAD_SECONDS = 1000, 40
_EVENT = re.compile(rb'<situation [^>]*?\bid="[^"]*?(event-\d+)"')
_CONNECTIONS = """
SELECT count(*) FROM pg_stat_activity
WHERE datname = current_database() AND starts_with(application_name, 'datex_')
"""


class Clients:
    """They acknowledge everything. Under load a message has several events, so they read ids."""

    def __init__(self) -> None:
        self.online = asyncio.Event()
        self._completed: set[str] = set()
        self._arrivals: Counter[str] = Counter()
        self._awaited: dict[str, asyncio.Future[float]] = {}

    def expect(self, id: str) -> asyncio.Future[float]:
        """The moment at which the last of them gets that event."""
        self._awaited[id] = asyncio.get_running_loop().create_future()
        return self._awaited[id]

    async def handle(self, request: web.Request) -> web.Response:
        body = await request.read()
        for id in map(bytes.decode, _EVENT.findall(body)):
            self._arrivals[id] += 1
            if self._arrivals[id] == _CLIENTS:
                self._awaited.pop(id).set_result(time.perf_counter())
        if b"<deliveryBreak>false" in body:
            self._completed.add(request.path)
            if len(self._completed) == _CLIENTS:
                self.online.set()
        opens = b"<deliveryBreak>true" in body and b"<payloadPublication" not in body
        return peers.reply("snapshot" if opens else "ack")


class ScriptedSupplier:
    """A session of the 2017 push with no node behind it. It has one message in flight."""

    def __init__(self, client: Service, number: int) -> None:
        self._client, self._peer, self._turn = client, _peer(number), asyncio.Lock()

    async def open(self) -> None:
        for flag, reply in (("true", b"requestType>"), ("false", b"acknowledge")):
            await self._push("", f"<deliveryBreak>{flag}</deliveryBreak>", reply)

    async def publish(self, id: str) -> None:
        await self._push(_event(id), "", b"acknowledge")

    async def _push(self, payload: str, flags: str, reply: bytes) -> None:
        message = build.document(payload, exchange=flags, supplier=self._peer["id"], soap=True)
        headers = {"Content-Type": "text/xml", **basic(**self._peer["accept"])}
        async with self._turn:
            url = f"{self._client.peer_url}/push"
            answer = await self._client.request("POST", url, message, headers=headers)
        assert reply in answer.body, answer.body


class Network:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._clients = stage, Clients()
        self._ids = (f"event-{n}" for n in itertools.count())

    async def start(self) -> None:
        url = await peers.serve(self._stage.stack, self._clients.handle)
        suppliers = [_peer(n) for n in range(_SUPPLIERS)]
        self.client = await self._node("client", "IT-HUB", {}, suppliers=suppliers)
        self.supplier, *self.origins = await asyncio.gather(
            self._node(
                "supplier",
                "IT-HUB",
                {},
                clients=[pushing_to(f"{url}/{n}", f"c{n}") for n in range(_CLIENTS)],
                sources=[{"name": "centre", "url": self.client.admin_url}],
            ),
            *map(self._origin, _NODES),
        )
        self.suppliers: dict[int, Service | ScriptedSupplier] = dict(
            zip(_NODES, self.origins, strict=True)
        )
        for number in set(range(_SUPPLIERS)).difference(_NODES):
            self.suppliers[number] = scripted = ScriptedSupplier(self.client, number)
            await scripted.open()
        await asyncio.wait_for(self._clients.online.wait(), 120)

    async def delay(self, supplier: Service | ScriptedSupplier) -> float:
        """The milliseconds from publishing a new event there until every client has it."""
        id = next(self._ids)
        arrived, began = self._clients.expect(id), time.perf_counter()
        is_node = isinstance(supplier, Service)
        await supplier.publish(build.document(_event(id)) if is_node else id)
        return (await asyncio.wait_for(arrived, 120) - began) * 1000

    async def connections(self) -> int:
        """Those of the hub's two roles."""
        return (await self._stage.server.fetch(_CONNECTIONS))[0][0]

    async def _origin(self, number: int) -> Service:
        server, peer, name = self._stage.server, _peer(number), f"origin_{number}"
        await server.fetch(f"DROP DATABASE IF EXISTS {name}")
        await server.fetch(f"CREATE DATABASE {name}")
        database = {"database": f"{server.url.rpartition('/')[0]}/{name}"}
        link = pushing_to(f"{self.client.peer_url}/push", login=peer["accept"])
        origin = await self._node("supplier", peer["id"], database, clients=[link])
        await origin.delivered()
        return origin

    async def _node(self, role: str, id: str, node: dict[str, str], **own: Any) -> Service:
        stage = self._stage
        settings = {"node": stage.rig.node(id, **node), **own}
        return await Service(stage.rig, stage.folder, role, settings, f"{id}-{role}").start()


def _peer(number: int) -> dict[str, Any]:
    login = {"username": f"s{number}", "password": "segreta"}
    return {"name": f"s{number}", "country": "it", "id": f"IT-S{number}", "accept": login}


def _event(id: str) -> str:
    return build.payload("SituationPublication", build.situation(id))


async def _in_turns(network: Network) -> tuple[float, float]:
    """The median delays of an event from one of the suppliers, and from the hub's own."""
    through, direct = [], []
    for origin in itertools.islice(itertools.cycle(network.origins), _WARM_UP + _TURNS):
        for samples, supplier in ((through, origin), (direct, network.supplier)):
            await asyncio.sleep(0.05)  # the hub has still to take its clients' answers
            samples.append(await network.delay(supplier))
    return median(through[_WARM_UP:]), median(direct[_WARM_UP:])


async def _under_load(network: Network) -> list[float]:
    """Each event starts on time, however late the earlier ones are. All must arrive."""
    began, timed = time.perf_counter(), []
    async with asyncio.TaskGroup() as tasks:
        for number in range(_EVENTS_A_MINUTE * _LOAD_SECONDS // 60):
            await asyncio.sleep(began + number * 60 / _EVENTS_A_MINUTE - time.perf_counter())
            task = tasks.create_task(network.delay(network.suppliers[number % _SUPPLIERS]))
            timed += [task] * (number % _SUPPLIERS in _NODES)
    return [task.result() for task in timed]


async def hub(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        network = Network(stage)
        await network.start()
        await stage.rest()
        through, direct = await _in_turns(network)

        pids = {"client": network.client.process.pid, "supplier": network.supplier.process.pid}
        memory = {role: peak_megabytes(pid) for role, pid in pids.items()}
        connections = [await network.connections()]
        cpu = {role: cpu_seconds(pid) for role, pid in pids.items()}
        load = asyncio.create_task(_under_load(network))
        while not (await asyncio.wait([load], timeout=2))[0]:
            connections.append(await network.connections())
        delays = load.result()

        rows = [
            Row(
                "An event from 30 suppliers through a hub to 100 clients", through, direct, "ms", 3
            ),
            Row("The same at 1,000 events a minute, median", median(delays), through, "ms", None),
            Row(f"The same, p99 of {len(delays)}", p99(delays), through, "ms", None),
        ]
        for role, pid in pids.items():
            spent, peak = (cpu_seconds(pid) - cpu[role]) * 60 / _LOAD_SECONDS, peak_megabytes(pid)
            rows += [
                Row(f"CPU each minute meanwhile, the hub's {role}", spent, 60, "s", None),
                Row(f"Peak memory meanwhile, the hub's {role}", peak, memory[role], "MB", None),
            ]
    work = "The hub's connections to Postgres meanwhile"
    return [*rows, Row(work, max(connections), connections[0], "connections", None)]
