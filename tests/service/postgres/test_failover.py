"""The writable server changes under running nodes."""

import asyncio
import itertools
import os
import shutil
from contextlib import suppress
from urllib.parse import urlsplit

import pytest

from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, holds, pushing_to
from tests.support.server import Server

PUBLISH = ("POST", "/api/v1/publications")


def address(server):
    return urlsplit(server.url).netloc.partition("@")[2]


async def configure(server, **settings):
    for name, value in settings.items():
        await server.fetch(f"ALTER SYSTEM SET {name} = '{value}'")
    await server.fetch("SELECT pg_reload_conf()")

    async def taken():
        for name, value in settings.items():
            assert (await server.fetch(f"SHOW {name}"))[0][0] == value

    await eventually(taken)


async def readiness_is(node, status):
    async def check():
        assert (await node.admin("GET", "/readyz")).status == status

    await eventually(check)


@pytest.fixture
async def servers(tmp_path):
    """A primary and its synchronous standby. By themselves, commits would wait for neither."""
    async with Server(tmp_path / "primary") as primary:
        await configure(primary, synchronous_commit="off", fsync="off", wal_writer_delay="10s")
        standby, data = Server(tmp_path / "standby"), tmp_path / "standby" / "data"
        flags = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
        await standby._program("pg_basebackup", "-d", primary.url, "-D", data, *flags)
        if os.geteuid() == 0:
            for path in (data, *data.rglob("*")):
                shutil.chown(path, "nobody")
        await standby.start()
        try:
            await configure(primary, synchronous_standby_names="*")
            yield primary, standby
        finally:
            await standby.crash()


async def promote(standby):
    assert (await standby.fetch("SELECT pg_promote()"))[0][0]


class Traffic:
    """Publishes new situations, and never repeats one that was refused."""

    def __init__(self, supplier):
        self.acknowledged, self._supplier = [], supplier

    async def __aenter__(self):
        self._task = asyncio.create_task(self._publish())
        return self

    async def __aexit__(self, *_):
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task

    async def flows(self):
        wanted = len(self.acknowledged) + 10

        async def check():
            return len(self.acknowledged) >= wanted or self._task.done()

        await eventually(check)

    async def _publish(self):
        for name in map("S{}".format, itertools.count()):
            answer = await self._supplier.admin(*PUBLISH, situations(situation(name)))
            assert answer.status in (200, 503), answer.body
            if answer.status == 200:
                self.acknowledged.append(name)
            await asyncio.sleep(0.01)


class Mover:
    """One port that can be moved. Its older connections then fall silent, and stay open."""

    async def start(self, stack, target):
        self.target, self._writers = target, []
        server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        stack.callback(lambda: [each.close() for each in (server, *self._writers)])
        return f"127.0.0.1:{server.sockets[0].getsockname()[1]}"

    async def _relay(self, from_node, to_node):
        target = self.target
        self._writers.append(to_node)
        from_server, to_server = await asyncio.open_connection(*target.split(":"))
        self._writers.append(to_server)

        async def copy(reader, writer):
            with suppress(OSError):
                while (data := await reader.read(2**16)) and not writer.is_closing():
                    if target == self.target:
                        writer.write(data)
            if target == self.target:
                writer.close()

        await asyncio.gather(copy(from_node, to_server), copy(from_server, to_node))


async def test_a_promoted_standby_is_found_and_nothing_acknowledged_is_lost(servers, rig):
    """The client's URL has both hosts, the standby first. The supplier's has a port that moves."""
    primary, standby = servers
    mover = Mover()
    moving = await mover.start(rig.stack, address(primary))
    both = f"{address(standby)},{address(primary)}"
    client = await rig.client(database=f"postgresql://datex@{both}/datex")
    link = pushing_to(f"{client.peer_url}/push")
    supplier = await rig.supplier(link, database=f"postgresql://datex@{moving}/datex", takeover=2)

    async with Traffic(supplier) as traffic:
        await traffic.flows()
        await supplier.reaches("Active")
        await traffic.flows()
        seen = await client.changes()
        mover.target = address(standby)
        await primary.crash()
        for node in (supplier, client):
            await readiness_is(node, 503)
        refusal = await client.admin("GET", "/api/v1/changes")
        assert f"{address(standby)}: the server is read-only" in refusal.body.decode()

        await promote(standby)
        await traffic.flows()
    for node in (supplier, client):
        await readiness_is(node, 200)
    await supplier.delivered()
    changes = await client.changes()
    assert seen
    assert changes[: len(seen)] == seen
    assert {change["id"] for change in changes} >= set(traffic.acknowledged)
    stored = await standby.fetch("SELECT id FROM datex_supplier.item")
    assert {name for (name,) in stored} >= set(traffic.acknowledged)


async def test_a_server_turned_read_only_is_left_for_the_writable_one(servers, rig):
    primary, standby = servers
    url = f"postgresql://datex@{address(primary)},{address(standby)}/datex"
    client = await rig.client()
    busy = await rig.supplier(pushing_to(f"{client.peer_url}/push"), database=url)
    idle = await rig.client(database=url)
    await busy.publish(situations(situation("A")))
    await busy.delivered()

    await configure(primary, default_transaction_read_only="on")
    assert (await idle.admin("GET", "/readyz")).status == 503
    assert (await busy.admin(*PUBLISH, situations(situation("B")))).status == 503
    assert (await busy.admin("GET", "/readyz")).status == 503

    await promote(standby)
    await idle.ok("GET", "/readyz")
    await busy.publish(situations(situation("C")))
    await holds(client, "A.1", "C.1")

    # The former primary is first in the URL, but new connections stay with the present one.
    await configure(primary, default_transaction_read_only="off")
    connection = await busy.service.database.connect("test", 10)
    assert await connection.fetchval("SHOW port") == address(standby).partition(":")[2]
    await connection.close()


async def test_a_standby_that_was_behind_is_treated_as_a_restore(servers, rig):
    """It has the client's tables, but not the rows of a supplier that was added later."""
    primary, standby = servers
    url = f"postgresql://datex@{address(primary)},{address(standby)}/datex"
    earlier = await rig.client(A14 | {"name": "other"}, database=url)
    await earlier.stop()
    await configure(primary, synchronous_standby_names="")
    await promote(standby)

    client = await rig.client(database=url, takeover=1)
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push"))
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    await primary.crash()
    await readiness_is(client, 200)
    await supplier.publish(situations(situation("B")))
    await holds(client, "A.1", "B.1")
