import gc
import itertools
from contextlib import AsyncExitStack

import asyncpg
import hypothesis
import pytest
import structlog
import uvloop

from datex_service.postgres import embedded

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
        yield server.url


@pytest.fixture
async def database(postgres):
    """An empty database of this test's own."""
    admin = await asyncpg.connect(postgres)
    name = f"test_{next(_names)}"
    await admin.execute(f"CREATE DATABASE {name}")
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
