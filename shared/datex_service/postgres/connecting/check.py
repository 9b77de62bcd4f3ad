"""What a node would find in its database, for `datex check`. Nothing is changed."""

import asyncpg

from datex_service.errors import describe
from datex_service.postgres import migrations, sql
from datex_service.postgres.connecting.connector import FAILED, Connector
from datex_service.postgres.connecting.session import Session
from datex_service.postgres.connecting.url import UnusableError

_SQL = sql.statements(__package__, "check")
_SECONDS = 10


async def findings(url: str, role: str) -> list[str]:
    """Sentences for an operator. Raises `StartupError` if the node would stop, or would wait."""
    schema = f"datex_{role}"
    doubts: list[str] = []
    connector = Connector(url, schema, doubts.append)
    try:
        session = await connector.connect(f"datex check {role}", _SECONDS, _SECONDS)
        try:
            async with session.transaction(readonly=True):
                (server,) = await session.fetch(_SQL["server"], schema)
                _require_rights(server, schema)
                state = await _format(session, server, schema)
            is_pooled = server["backend"] != session.get_server_pid()
        finally:
            session.terminate()
    except FAILED as error:
        raise UnusableError(describe(error)) from None
    if not server["fsync"]:
        doubts.append("fsync is off, so a power cut could lose acknowledged data")
    if len(connector.url.hosts) > 1 and not server["waits_for_standby"]:
        doubts.append("no standby is synchronous, so a failover could lose acknowledged data")
    at = f" at {connector.host.name}" if connector.host.name else ""
    way = "through a pooler" if is_pooled else "with TLS" if server["tls"] else "without TLS"
    return [
        f"Postgres {server['version']}{at} is writable, and lets {server['login']} into the"
        f" database {server['database']} {way}.",
        state,
        *(f"Warning: {doubt}." for doubt in doubts),
    ]


def _require_rights(server: asyncpg.Record, schema: str) -> None:
    user = f"the user {server['login']}"
    if not server["may_create"] and not server["has_schema"]:
        raise UnusableError(
            f"{user} may not create the schema {schema}: grant it CREATE on the database"
            f" {server['database']}, or create that schema with it as the owner"
        )
    if not server["may_create"]:
        raise UnusableError(f"{user} needs USAGE and CREATE on the schema {schema}")
    if table := server["barred_table"]:
        raise UnusableError(f"{user} may not read and write the table {schema}.{table}")


async def _format(session: Session, server: asyncpg.Record, schema: str) -> str:
    known = migrations.of_package(schema)
    if not server["installed"]:
        return f"The node will create format {known[-1].version} in the schema {schema}."
    current = await migrations.format_of(session)
    if not (pending := migrations.after(current, known)):
        return f"The schema {schema} has format {current}, which is up to date."
    if server["has_foreign_tables"]:
        raise UnusableError(
            f"the user {server['login']} must own the tables of the schema {schema}, to migrate"
            f" them from format {current}"
        )
    names = ", ".join(migration.name for migration in pending)
    return f"The schema {schema} has format {current}. The node will apply {names} when it starts."
