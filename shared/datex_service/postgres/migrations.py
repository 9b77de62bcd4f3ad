"""Numbered, forward-only migrations. One that has been released is never edited."""

from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from datex_service.errors import StartupError
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, OwnConnection

_SQL = sql.statements(__package__, "migrations")
_PATIENCE_SECONDS = 24 * 3600  # one may have to read a log of many gigabytes


class Migration(NamedTuple):
    version: int
    name: str
    script: str


def of_package(package: str) -> list[Migration]:
    files = resources.files(package).joinpath("migrations").iterdir()
    return sorted(
        Migration(int(file.name.partition("_")[0]), file.name, file.read_text("utf-8"))
        for file in files
        if file.name.endswith(".sql")
    )


async def format_of(connection: Connection | OwnConnection) -> int:
    return int(await connection.fetchval(_SQL["version"]))


def after(current: int, migrations: Sequence[Migration]) -> list[Migration]:
    """Those that a database of this format lacks. A format that is too new is refused."""
    if current > (known := migrations[-1].version):
        raise StartupError(
            f"the database has format {current}, newer than the {known} that this release"
            " knows: upgrade datex-node"
        )
    return [migration for migration in migrations if migration.version > current]


async def migrate(connection: Connection, migrations: Sequence[Migration]) -> list[Migration]:
    """Apply, all or none, those that the database lacks, and return them."""
    async with connection.transaction():
        await connection.execute(_SQL["lock"], timeout=_PATIENCE_SECONDS)
        await connection.execute(_SQL["prepare"])
        pending = after(await format_of(connection), migrations)
        for migration in pending:
            await connection.execute(migration.script, timeout=_PATIENCE_SECONDS)
            await connection.execute(_SQL["record"], migration.version, migration.name)
    return pending
