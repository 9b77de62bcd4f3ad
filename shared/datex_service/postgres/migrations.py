"""Numbered, forward-only migrations. One that has been released is never edited."""

from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from datex_service.errors import StartupError
from datex_service.postgres import sql
from datex_service.postgres.database import Connection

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


async def migrate(connection: Connection, migrations: Sequence[Migration]) -> list[Migration]:
    """Apply, all or none, those that the database lacks, and return them."""
    async with connection.transaction():
        await connection.execute(_SQL["lock"], timeout=_PATIENCE_SECONDS)
        await connection.execute(_SQL["prepare"])
        current, known = await connection.fetchval(_SQL["version"]), migrations[-1].version
        if current > known:
            raise StartupError(
                f"the database has format {current}, newer than the {known} that this release"
                " knows: upgrade datex-node"
            )
        pending = [migration for migration in migrations if migration.version > current]
        for migration in pending:
            await connection.execute(migration.script, timeout=_PATIENCE_SECONDS)
            await connection.execute(_SQL["record"], migration.version, migration.name)
    return pending
