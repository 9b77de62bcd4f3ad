"""Nodes behind Debian's PgBouncer. Run by `make test-postgres`."""

import asyncio
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import AsyncExitStack
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import asyncpg
import pytest

from datex_service.errors import StartupError
from datex_service.postgres.connecting.check import findings
from tests.support import inspect, released
from tests.support.build import SUPPLIER, situation, situations
from tests.support.nodes import A14, READER, eventually, free_address, holds, pushing_to
from tests.support.processes import Service
from tests.support.reference import ROOT

pytestmark = pytest.mark.unmigrated

# Debian's file, but for its paths and its port.
CONFIGURATION = """
[databases]
datex = host={socket} dbname={database}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = md5
auth_file = users.txt
"""


@pytest.fixture
async def pgbouncer(database):
    """Starts one, with these settings more, and returns its URL. Ask for it before `rig`."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "install Debian's pgbouncer"
    socket = parse_qs(urlsplit(database.url).query)["host"][0]

    async def start(**settings):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        port = free_address().partition(":")[2]
        text = CONFIGURATION.format(socket=socket, database=database.name, port=port)
        more = "".join(f"{name} = {value}\n" for name, value in settings.items())
        (folder / "pgbouncer.ini").write_text(text + more)
        (folder / "users.txt").write_text('"datex" "segreta"\n')
        user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if user:
            for path in (folder, folder / "pgbouncer.ini", folder / "users.txt"):
                shutil.chown(path, user)
        process = await asyncio.to_thread(
            subprocess.Popen, [program, "pgbouncer.ini"], cwd=folder, user=user
        )
        stack.callback(process.wait)
        stack.callback(process.kill)

        async def listening():
            assert process.poll() is None
            try:
                (await asyncio.open_connection("127.0.0.1", port))[1].close()
            except OSError:
                return False

        await eventually(listening, 10)
        return f"postgresql://datex:segreta@127.0.0.1:{port}/datex"

    async with AsyncExitStack() as stack:
        yield start


async def ask(url, statement):
    connection = await asyncpg.connect(url, statement_cache_size=0)
    try:
        return [value for (value,) in await connection.fetch(statement)]
    finally:
        await connection.close()


async def schemas(database):
    return await ask(
        database.url, "SELECT schemaname FROM pg_tables WHERE tablename = 'item' ORDER BY 1"
    )


@pytest.mark.parametrize("more", [{}, {"ignore_startup_parameters": "search_path,options"}])
async def test_both_roles_work_in_their_own_schemas(pgbouncer, rig, more):
    url = await pgbouncer(**more) + "?options=-c%20lock_timeout%3D9s"
    assert "through a pooler" in (await findings(url, "client"))[0]
    client = await rig.client(database=url)
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push"), database=url)
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    assert await schemas(rig.database) == ["datex_client", "datex_supplier"]
    for name, value in {"enable_seqscan": "off", "lock_timeout": "9s"}.items():
        assert (await client.service.database.fetch(f"SHOW {name}"))[0][0] == value


async def test_two_replicas_at_full_stretch_fit_the_default_pool(pgbouncer, rig):
    url = await pgbouncer()
    nodes = [await rig.client(database=url) for _ in range(2)]
    await asyncio.gather(
        *(node.service.database.fetch("SELECT pg_sleep(0.2)") for node in nodes for _ in range(20))
    )


async def test_a_replica_wakes_the_other_and_takes_over_when_it_freezes(pgbouncer, rig, tmp_path):
    node = {"database": await pgbouncer(application_name_add_host=1), "takeover": 2}
    client = await rig.client()
    link = pushing_to(f"{client.peer_url}/push")
    settings = {"node": rig.node(SUPPLIER, **node), "clients": [link]}
    first = await Service(rig, tmp_path, "supplier", settings).start()
    await first.reaches("Active")
    second = await rig.supplier(link, **node)
    assert (await second.ok("GET", "/api/v1/status")).json["replicas"] == 2
    await second.publish(situations(situation("A")))
    await holds(client, "A.1")

    woken = asyncio.Event()
    second.service.replica.listen("test", woken.set)
    await rig.database.execute("NOTIFY datex_supplier, 'test/another'")
    await asyncio.wait_for(woken.wait(), 30)

    first.freeze()
    await second.publish(situations(situation("B")))
    await holds(client, "A.1", "B.1")


async def test_a_replica_that_stops_frees_its_locks(pgbouncer, rig):
    supplier = await rig.supplier(database=await pgbouncer())
    locks = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"
    assert await ask(rig.database.url, locks) != [0]
    await supplier.stop()

    async def free():
        assert await ask(rig.database.url, locks) == [0]

    await eventually(free)


@pytest.mark.parametrize("in_turn", [0, 1])
@pytest.mark.parametrize("mode", ["transaction", "statement"])
async def test_other_modes_are_refused_and_leave_nothing_behind(pgbouncer, rig, mode, in_turn):
    url = await pgbouncer(pool_mode=mode, server_round_robin=in_turn)
    await asyncio.gather(*(ask(url, "SELECT pg_sleep(0.1)") for _ in range(3)))
    with pytest.raises(StartupError, match="set pool_mode = session"):
        await rig.supplier(database=url)
    assert await schemas(rig.database) == []
    for _ in range(3):
        assert await ask(url, "SHOW search_path") == ['"$user", public']
        assert await ask(url, "SELECT name FROM pg_prepared_statements") == []


async def test_a_full_pool_and_a_wrong_password_are_named(pgbouncer, rig):
    url = await pgbouncer(default_pool_size=2)
    with pytest.raises(StartupError, match="password authentication failed"):
        await findings(url.replace("segreta", "altra"), "client")
    await rig.client(A14, database=url)
    with pytest.raises(StartupError, match="a pooler may have no server connection free"):
        await findings(f"{url}?connect_timeout=1", "client")


async def test_a_server_that_turns_read_only_and_back(pgbouncer, rig):
    async def turn(change):
        await rig.database.admin.execute(f"ALTER SYSTEM {change}")
        await rig.database.admin.execute("SELECT pg_reload_conf()")

    async def readiness_is(status):
        assert (await client.admin("GET", "/readyz")).status == status

    client = await rig.client(database=await pgbouncer())
    try:
        await turn("SET default_transaction_read_only = on")
        await eventually(lambda: readiness_is(503))
    finally:
        await turn("RESET default_transaction_read_only")
    await eventually(lambda: readiness_is(200))


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_tables_that_the_last_release_put_in_public(pgbouncer, rig, tmp_path, role):
    ignored = "search_path,plan_cache_mode,enable_seqscan,enable_bitmapscan,jit"
    url = await pgbouncer(ignore_startup_parameters=ignored)
    peers = {"clients": [READER]} if role == "supplier" else {"suppliers": [A14]}
    settings = {"node": rig.node(SUPPLIER, database=url), **peers}
    environment = released.environment(tmp_path / "released")
    old = await Service(rig, tmp_path, role, settings, env=environment).start()
    if role == "supplier":
        await old.publish(situations(situation("A")))
    await old.terminate()
    assert await schemas(rig.database) == ["public"]

    start = getattr(rig, role)
    with pytest.raises(StartupError, match=f"in the schema public.*to the schema datex_{role}"):
        await start(database=url)
    assert await schemas(rig.database) == ["public"]

    page = (ROOT / "docs" / "postgres.md").read_text("utf-8").partition("### Tables in")[2]
    remedy = re.search(r"```sql\n(.*?)```", page, re.DOTALL)[1]
    await rig.database.execute(remedy.replace("datex_supplier", f"datex_{role}"))
    new = await start(*next(iter(peers.values())), database=url)
    if role == "supplier":
        assert inspect.summary(await new.file()) == ["A.1"]
    await new.stop()

    # The old release starts afresh in `public`, and there are then two sets.
    await old.start()
    await old.terminate()
    assert any("public has a second set" in line for line in await findings(url, role))
