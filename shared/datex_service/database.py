"""The connection pool. Every way in which Postgres can be away becomes one error."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import asyncpg
from asyncpg.pool import PoolConnectionProxy

from datex_service.errors import DatabaseAwayError, describe

if TYPE_CHECKING:
    Connection: TypeAlias = PoolConnectionProxy[asyncpg.Record]
else:
    Connection = PoolConnectionProxy

_POOL_SIZE = 10
_CONNECT_TIMEOUT = 10
_STATEMENT_TIMEOUT = 120
_AWAY = (
    OSError,  # timeouts too
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.ObjectNotInPrerequisiteStateError,
    asyncpg.ReadOnlySQLTransactionError,
    asyncpg.TransactionRollbackError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)


class Database:
    """One role's schema in Postgres."""

    def __init__(self, schema: str) -> None:
        self._schema = schema
        self._pool: asyncpg.Pool[asyncpg.Record] | None = None

    async def open(self, url: str) -> None:
        """Connections are made as they are needed, so this succeeds while Postgres is away."""
        self._pool = await asyncpg.create_pool(
            url,
            min_size=0,
            max_size=_POOL_SIZE,
            timeout=_CONNECT_TIMEOUT,
            command_timeout=_STATEMENT_TIMEOUT,
            reset=_leave_as_it_is,
            server_settings={"search_path": self._schema, "application_name": self._schema},
        )

    async def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            try:
                await asyncio.wait_for(pool.close(), 2)
            except _AWAY:
                pool.terminate()

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        if self._pool is None:
            raise DatabaseAwayError("the database is not open")
        try:
            async with self._pool.acquire(timeout=_CONNECT_TIMEOUT) as connection:
                yield connection
        except (asyncpg.DataError, asyncpg.ClientConfigurationError):
            raise  # interface errors, but trying again will not mend them
        except _AWAY as error:
            raise DatabaseAwayError(f"the database is away: {describe(error)}") from error

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self.connection() as connection, connection.transaction():
            yield connection

    async def fetch(self, statement: str, *arguments: Any) -> list[asyncpg.Record]:
        async with self.connection() as connection:
            return await connection.fetch(statement, *arguments)


async def _leave_as_it_is(_connection: object) -> None:
    """We set nothing on a connection, so the usual reset would only cost a round trip."""


def columns(rows: Sequence[tuple[Any, ...]]) -> list[list[Any]]:
    """Rows as one array per column, which is what `unnest` takes."""
    return [list(column) for column in zip(*rows, strict=True)]
