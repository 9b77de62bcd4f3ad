"""What `datex check` says of a database, and that a node agrees with it."""

import asyncio

import pytest

from datex_codec.model.notices import Kind
from datex_service.errors import StartupError
from datex_service.postgres import migrations
from datex_service.postgres.connecting.check import findings
from datex_service.postgres.database import Database
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings
from tests.support.build import situation, situations
from tests.support.nodes import Api, eventually, free_address

KNOWN = migrations.of_package("datex_supplier")


async def install(url, steps=KNOWN):
    pool = Database("datex_supplier")
    await pool.open(url)
    async with pool.connection() as connection:
        await migrations.migrate(connection, steps)
    await pool.close()


@pytest.fixture
async def user(database):
    """A user with no rights, and its URL."""
    name = f"user_{database.name}"
    await database.admin.execute(f"CREATE ROLE {name} LOGIN")
    return name, database.url.replace("//datex@", f"//{name}@")


@pytest.mark.unmigrated
async def test_an_empty_database_stays_empty(database):
    for _ in range(2):
        server, state, *doubts = await findings(database.url, "supplier")
        assert server.startswith("Postgres 1")
        assert f"lets datex into the database {database.name} without TLS" in server
        assert state == f"The node will create format {len(KNOWN)} in the schema datex_supplier."
        assert doubts == ["Warning: fsync is off, so a power cut could lose acknowledged data."]
    await database.execute("CREATE SCHEMA datex_supplier")


@pytest.mark.unmigrated
async def test_the_format_and_the_migrations_to_come(database):
    await install(database.url, KNOWN[:-2])
    state = (await findings(database.url, "supplier"))[1]
    assert (
        f"format {len(KNOWN) - 2}. The node will apply {KNOWN[-2].name}, {KNOWN[-1].name}" in state
    )
    await install(database.url)
    assert "up to date" in (await findings(database.url, "supplier"))[1]
    await database.execute("INSERT INTO datex_supplier.migration VALUES (999, 'future')")
    with pytest.raises(StartupError, match="format 999, newer than"):
        await findings(database.url, "supplier")


async def test_what_would_leave_a_node_waiting_is_named(database):
    nobody = free_address()
    for url, cause in {
        f"postgresql://datex@{nobody}/datex": f"{nobody}: .*(refused|call failed)",
        database.url.replace("//datex@", "//absent@"): 'login was refused: role "absent"',
        database.url.replace(database.name, "absent"): 'database "absent" does not exist',
        f"{database.url}&default_transaction_read_only=on": "the server is read-only",
    }.items():
        with pytest.raises(StartupError, match=cause):
            await findings(url, "client")


@pytest.mark.unmigrated
async def test_the_rights_that_it_asks_for_are_enough(rig, user):
    name, url = user
    with pytest.raises(StartupError, match="may not create the schema datex_supplier"):
        await findings(url, "supplier")
    await rig.database.execute("CREATE SCHEMA datex_supplier")
    with pytest.raises(StartupError, match="needs USAGE and CREATE on the schema"):
        await findings(url, "supplier")
    await rig.database.execute(f"GRANT ALL ON SCHEMA datex_supplier TO {name}")
    await findings(url, "supplier")
    supplier = await rig.supplier(database=url)
    assert (await supplier.publish(situations(situation("A"))))["changed"] == 1
    assert "up to date" in (await findings(url, "supplier"))[1]


@pytest.mark.unmigrated
async def test_another_users_tables_are_named(database, user):
    name, url = user
    await install(database.url, KNOWN[:-1])
    await database.execute(f"GRANT ALL ON SCHEMA datex_supplier TO {name}")
    with pytest.raises(StartupError, match="may not read and write the table"):
        await findings(url, "supplier")
    await database.execute(f"GRANT ALL ON ALL TABLES IN SCHEMA datex_supplier TO {name}")
    with pytest.raises(StartupError, match="must own the tables"):
        await findings(url, "supplier")


async def test_a_refused_login_is_waited_out_and_its_cause_is_logged(rig, user, log):
    name, url = user
    admin = rig.database.admin
    await admin.execute(f"ALTER ROLE {name} SUPERUSER NOLOGIN")
    service = Supplier(SupplierSettings.model_validate({"node": rig.node("A", database=url)}))
    serving = asyncio.create_task(service.serve())

    async def logged(event):
        return any(e["event"] == event and "login was refused" in e["cause"] for e in log)

    async def readiness_is(status):
        return (await Api(rig.session, service.admin_url).admin("GET", "/readyz")).status == status

    await eventually(lambda: logged("waiting for the database"))
    await admin.execute(f"ALTER ROLE {name} LOGIN")
    await eventually(lambda: readiness_is(200))
    await admin.execute(f"ALTER ROLE {name} NOLOGIN")
    await admin.execute(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = $1", name
    )
    await eventually(lambda: logged("duties suspended"))
    assert await readiness_is(503)
    await admin.execute(f"ALTER ROLE {name} LOGIN")
    await eventually(lambda: readiness_is(200))
    assert not serving.done()
    serving.cancel()
    await asyncio.wait([serving])


async def test_another_encoding_is_refused_when_new_and_flagged_when_in_use(rig):
    name = f"latin_{rig.database.name}"
    await rig.database.admin.execute(f"CREATE DATABASE {name} ENCODING 'LATIN1' TEMPLATE template0")
    url = rig.database.url.replace(rig.database.name, name)
    with pytest.raises(StartupError, match="has the encoding LATIN1: create one with"):
        await rig.supplier(database=url)
    with pytest.raises(StartupError, match="has the encoding LATIN1: create one with"):
        await findings(url, "supplier")

    dump = await rig.database.program("pg_dump", "--format=custom", "--schema=datex_supplier")
    await type(rig.database)(url, name, None).program("pg_restore", given=dump)
    supplier = await rig.supplier(database=url)
    await supplier.noticed("setting", "node.database", "LATIN1")
    supplier.service.monitor.notice(Kind.DOUBT, "a toll of 2 €")
    await supplier.noticed("doubt", r"a toll of 2 \u20ac")
    assert any("LATIN1" in line for line in await findings(url, "supplier"))
    await supplier.stop()
    await rig.database.admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
