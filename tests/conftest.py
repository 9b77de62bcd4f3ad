import asyncio
import gc
import itertools
import shutil
import tempfile
from contextlib import AsyncExitStack, closing
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import asyncpg
import hypothesis
import pytest
import structlog
import uvloop

from datex_cli import running
from datex_codec.vocabulary import xsd
from datex_service.postgres import embedded, migrations

pytest.register_assert_rewrite("tests.support", "tests.protocol")

from tests.support import forking, processes, reference  # noqa: E402
from tests.support.nodes import Database, Rig  # noqa: E402

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

_names = itertools.count()
_IN_MEMORY = Path("/dev/shm")
_FIRST_OID_OF_OURS = 16384
_POSTGRES = (
    "fsync=off",
    "full_page_writes=off",
    "autovacuum=off",
    "shared_buffers=32MB",
    "max_wal_size=128MB",
)


def pytest_collection_finish():
    """As a node does after its imports."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
    running._tune_the_heap()


def pytest_asyncio_loop_factories():
    """The loop that a node runs on."""
    return {"uvloop": uvloop.new_event_loop}


@pytest.fixture(scope="session", autouse=True)
def _fork_server():
    with closing(forking.ForkServer()) as processes.fork_server:
        yield


@pytest.fixture(scope="session", autouse=True)
def _built_in_types_are_looked_up_once():
    """asyncpg asks what `bigint[]` is on each connection, which was half of Postgres's work."""
    look_up, known = asyncpg.Connection._introspect_types, {}

    async def remembering(connection, oids, *arguments):
        if (key := frozenset(oids)) in known:
            return known[key], SimpleNamespace(name="it has replaced no unnamed statement")
        types, statement = await look_up(connection, oids, *arguments)
        if max(key) < _FIRST_OID_OF_OURS:
            known[key] = types
        return types, statement

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(asyncpg.Connection, "_introspect_types", remembering)
        yield


@pytest.fixture(scope="session", autouse=True)
def _reference_schemas_are_read_once():
    """They never change, unlike those that a test writes."""
    read, remembering = xsd.read, cache(xsd.read)

    def choosing(path):
        return (remembering if path.is_relative_to(reference.SHARED) else read)(path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xsd, "read", choosing)
        yield


@pytest.fixture(scope="session")
def postgres():
    """In memory if there is room, since each test's database is some hundreds of files."""
    roomy = _IN_MEMORY.is_dir() and shutil.disk_usage(_IN_MEMORY).free > 2 * 2**30
    options = [word for each in _POSTGRES for word in ("-c", each)]
    with (
        tempfile.TemporaryDirectory(prefix="datex-test-", dir=_IN_MEMORY if roomy else None) as at,
        embedded.postgres(Path(at), options) as server,
    ):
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
