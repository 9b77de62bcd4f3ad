import asyncio
import gc
import itertools
from contextlib import AsyncExitStack

import asyncpg
import hypothesis
import pytest
import structlog
import uvloop

from datex_service.postgres import embedded, migrations

pytest.register_assert_rewrite("tests.support", "tests.protocol")

from tests.support.nodes import Database, Rig  # noqa: E402

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

_names = itertools.count()


def pytest_collection_finish():
    """As a node does after its imports."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


def pytest_asyncio_loop_factories():
    """The loop that a node runs on."""
    return {"uvloop": uvloop.new_event_loop}


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    settings = ("fsync=off", "full_page_writes=off", "autovacuum=off", "shared_buffers=32MB")
    options = [word for each in settings for word in ("-c", each)]
    with embedded.postgres(tmp_path_factory.mktemp("postgres"), options) as server:
        asyncio.run(_make_template(server.url))
        yield server.url


async def _make_template(url):
    """Copying both roles' tables is quicker than migrating for each test."""
    admin = await asyncpg.connect(url)
    await admin.execute("CREATE DATABASE migrated")
    await admin.close()
    for schema in ("datex_supplier", "datex_client"):
        connection = await asyncpg.connect(
            url, database="migrated", server_settings={"search_path": schema}
        )
        await migrations.migrate(connection, migrations.of_package(schema))
        await connection.execute("UPDATE uptime SET since = '{}', until = '{}'")
        await connection.close()


@pytest.fixture
async def database(postgres, request):
    """A database of this test's own. It has both roles' empty tables, unless `unmigrated`."""
    template = "template1" if request.node.get_closest_marker("unmigrated") else "migrated"
    admin = await asyncpg.connect(postgres)
    name = f"test_{next(_names)}"
    await admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
    yield Database(postgres.replace("/postgres?", f"/{name}?"), name, admin)
    await admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    await admin.close()


@pytest.fixture
def log():
    """The log entries of the nodes that run in this process."""
    with structlog.testing.capture_logs() as entries:
        yield entries


@pytest.fixture
async def rig(database, log):
    """Starts nodes and peers, and stops them after the test."""
    async with AsyncExitStack() as stack:
        yield Rig(database, stack)
    assert [entry for entry in log if entry["log_level"] in ("error", "exception")] == []
