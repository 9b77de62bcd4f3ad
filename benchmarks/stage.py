"""Real processes on loopback and one Postgres with durable commits, fresh for each measurement."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple

import aiohttp
import asyncpg
import psutil

from benchmarks.listener import Listener
from tests.support import build, peers
from tests.support.nodes import A14, READER, Rig, pushing_to
from tests.support.processes import Service
from tests.support.server import Server

# Postgres delivers a notification at commit, which is the moment that we want.
_WATCH = """
CREATE FUNCTION datex_client.tell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF TG_LEVEL = 'ROW' THEN PERFORM pg_notify('committed', NEW.id);
    ELSE PERFORM pg_notify('committed', count(*)::text) FROM added; END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER counted AFTER INSERT ON datex_client.change REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION datex_client.tell();
CREATE TRIGGER alerted AFTER INSERT ON datex_client.version FOR EACH ROW
    WHEN (NEW.id LIKE 'alert-%') EXECUTE FUNCTION datex_client.tell();
"""


class Row(NamedTuple):
    """A line of the result. With no `limit` it is only reported."""

    work: str
    ours: float
    baseline: float
    unit: str
    limit: float | None
    at_least: bool = False

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline

    @property
    def is_met(self) -> bool:
        if self.limit is None:
            return True
        return self.ratio >= self.limit if self.at_least else self.ratio <= self.limit


async def timed(work: Awaitable[object]) -> float:
    began = time.perf_counter()
    await work
    return time.perf_counter() - began


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """By the scheduler's count, which is finer than the clock ticks of `times`."""
    threads = (
        Path(f"/proc/{pid}/task/{each.id}/schedstat") for each in psutil.Process(pid).threads()
    )
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


class Commits:
    """What the client has committed."""

    def __init__(self) -> None:
        self.count = 0
        self.alerts: set[str] = set()
        self._changed = asyncio.Event()

    def told(self, _connection: object, _pid: int, _channel: str, payload: str) -> None:
        if payload.isdigit():
            self.count += int(payload)
        else:
            self.alerts.add(payload)
        self._changed.set()

    async def until(self, condition: Callable[[], bool]) -> None:
        async with asyncio.timeout(600):
            while not condition():
                self._changed.clear()
                await self._changed.wait()


class Stage:
    def __init__(self, server: Server, folder: Path, stack: AsyncExitStack) -> None:
        self.server, self.folder, self.stack = server, folder, stack
        self.rig = Rig(server, stack)
        self.rig.session = self.session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout())
        stack.push_async_callback(self.session.close)
        self.commits = Commits()
        self._names = itertools.count()

    async def supplier(self, *clients: dict[str, Any], **node: Any) -> Service:
        return await self._start(
            "supplier", build.SUPPLIER, node, clients=list(clients or [READER])
        )

    async def client(self, **peer: Any) -> Service:
        client = await self._start("client", "IT-CENTRE", {}, suppliers=[A14 | peer])
        connection = await self.connection()
        await connection.execute(_WATCH)
        await connection.add_listener("committed", self.commits.told)
        return client

    async def pair(
        self, node: dict[str, Any] | None = None, **link: Any
    ) -> tuple[Service, Service]:
        client = await self.client()
        supplier = await self.supplier(pushing_to(f"{client.peer_url}/push", **link), **node or {})
        await supplier.delivered()
        return supplier, client

    async def listener(self, *, held: bool = False, hangs: bool = False) -> Listener:
        listener = Listener(held=held, hangs=hangs)
        listener.url = await peers.serve(self.stack, listener.handle)
        self.stack.push_async_callback(listener.release)
        return listener

    async def connection(self) -> asyncpg.Connection:
        connection = await asyncpg.connect(self.server.url)
        self.stack.push_async_callback(connection.close)
        return connection

    async def deliver(self, supplier: Service, document: bytes, count: int) -> None:
        """From the first byte published to the last item committed at the client."""
        commits = self.commits
        wanted = commits.count - len(commits.alerts) + count
        outcome = await supplier.publish(document)
        assert outcome["changed"] + outcome["ended"] == count, outcome
        await commits.until(lambda: commits.count - len(commits.alerts) >= wanted)

    async def rest(self) -> None:
        """So that one measurement does not pay for the writes of the last."""
        await self.server.fetch("CHECKPOINT")

    async def _start(self, role: str, id: str, node: dict[str, Any], **peers: Any) -> Service:
        settings = {"node": self.rig.node(id, **node), **peers}
        name = f"{role}-{next(self._names)}"
        return await Service(self.rig, self.folder, role, settings, name).start()


class Theatre:
    def __init__(self, server: Server, folder: Path) -> None:
        self._server, self._folder = server, folder

    @asynccontextmanager
    async def stage(self) -> AsyncIterator[Stage]:
        await self._server.replace()
        async with AsyncExitStack() as stack:
            yield Stage(self._server, self._folder, stack)
