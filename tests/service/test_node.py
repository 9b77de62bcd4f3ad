import asyncio
import socket

import pytest

from datex_service.errors import StartupError
from datex_service.postgres import migrations
from datex_service.postgres.database import Database
from datex_service.postgres.migrations import Migration
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings
from tests.support.build import situation, situations
from tests.support.nodes import Api, eventually

PUBLISH = ("POST", "/api/v1/publications", situations(situation("A")))


async def test_the_token_guards_all_but_the_probes(rig):
    supplier = await rig.supplier(admin_token="gettone")
    for path in ("/healthz", "/readyz"):
        await supplier.ok("GET", path)
    for headers in ({}, {"Authorization": "Bearer altro"}, {"Authorization": "Bearer gettoné"}):
        assert (await supplier.admin("GET", "/api/v1/status", headers=headers)).status == 401
        assert (await supplier.admin(*PUBLISH, headers=headers)).status == 401
    answer = await supplier.ok(*PUBLISH, headers={"Authorization": "Bearer gettone"})
    assert answer.json["changed"] == 1


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://rebound.example", "Host": "rebound.example"},
    ],
)
async def test_a_page_from_another_origin_changes_nothing(rig, headers):
    supplier = await rig.supplier()
    assert (await supplier.admin(*PUBLISH, headers=headers)).status == 403
    assert (await supplier.ok(*PUBLISH, headers={"Origin": supplier.admin_url})).json[
        "changed"
    ] == 1


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_probes_and_status_tell_when_the_database_is_away(rig, role):
    node = await getattr(rig, role)()
    await rig.database.go_away()
    await node.ok("GET", "/healthz")
    assert (await node.admin("GET", "/readyz")).status == 503
    assert (await node.ok("GET", "/api/v1/status")).json["database"] is False
    await rig.database.come_back()
    await node.ok("GET", "/readyz")


async def test_a_node_waits_for_its_database(rig):
    await rig.database.go_away()
    service = Supplier(SupplierSettings.model_validate({"node": rig.node("IT-A14")}))
    serving = asyncio.create_task(service.serve())

    async def readiness_is(status):
        assert service.admin_url
        assert (await Api(rig.session, service.admin_url).admin("GET", "/readyz")).status == status

    await eventually(lambda: readiness_is(503))
    await rig.database.come_back()
    await eventually(lambda: readiness_is(200))
    serving.cancel()
    await asyncio.wait([serving])


async def test_what_stops_start_up_is_named(rig, tmp_path):
    with pytest.raises(StartupError, match=r'node.database: database "absent" does not exist'):
        await rig.supplier(database=rig.database.url.replace(rig.database.name, "absent"))
    (tmp_path / "x.xsd").write_text("<html/>")
    with pytest.raises(StartupError, match=r"node.schema: .* is not a usable XSD"):
        await rig.supplier(schema=str(tmp_path / "x.xsd"))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(StartupError, match=f"node.listen: cannot listen on {address}"):
            await rig.supplier(listen=address)


async def test_a_database_from_a_later_release_is_refused(rig):
    supplier = await rig.supplier()
    await rig.database.execute("INSERT INTO datex_supplier.migration VALUES (999, 'future')")
    with pytest.raises(StartupError, match="format 999, newer than"):
        await supplier.restart()


async def test_migrations_run_once_in_order_and_all_or_none(database):
    steps = [
        Migration(1, "make", "CREATE TABLE t (n int); INSERT INTO t VALUES (1)"),
        Migration(2, "grow", "UPDATE t SET n = n + 1"),
        Migration(3, "break", "SELECT 1 / 0"),
    ]
    pool = Database("scratch")
    await pool.open(database.url)

    async def migrate(count):
        async with pool.connection() as connection:
            return len(await migrations.migrate(connection, steps[:count]))

    assert sorted(await asyncio.gather(*(migrate(1) for _ in range(4)))) == [0, 0, 0, 1]
    with pytest.raises(Exception, match="division by zero"):
        await migrate(3)
    assert await migrate(2) == 1
    assert [tuple(row) for row in await pool.fetch("SELECT n FROM t")] == [(2,)]
    await pool.close()


async def test_a_cancelled_caller_leaves_no_transaction_to_the_next(database):
    pool = Database("scratch")
    await pool.open(database.url)

    async def prepare_and_be_cancelled():
        async with pool.connection() as connection:
            await connection.prepare("SELECT count(*) FROM pg_class")
            asyncio.current_task().cancel()
            await asyncio.Event().wait()

    await asyncio.wait([asyncio.create_task(prepare_and_be_cancelled())])
    async with pool.connection() as connection, connection.transaction(isolation="repeatable_read"):
        assert await connection.fetchval("SHOW transaction_isolation") == "repeatable read"
    await pool.close()
