"""The connection pool. Every way in which Postgres can be away becomes one error.

Write many rows with `unnest`, and not with COPY. If Postgres has just ended the connection,
asyncpg's COPY leaves an operation pending, so the rollback fails and asyncio logs an error.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import asyncpg
from asyncpg.pool import PoolConnectionProxy

from datex_codec.model.notices import Kind
from datex_service.errors import DatabaseAwayError, describe
from datex_service.postgres.connecting.connector import READ_ONLY, Connector
from datex_service.postgres.connecting.session import Session
from datex_service.postgres.connecting.url import UnusableError
from datex_service.postgres.sql import columns as columns

if TYPE_CHECKING:
    Connection: TypeAlias = PoolConnectionProxy[asyncpg.Record]
    OwnConnection: TypeAlias = asyncpg.Connection[asyncpg.Record]
else:
    Connection, OwnConnection = PoolConnectionProxy, asyncpg.Connection

_POOL_SIZE = 9  # with one more for the duties, two replicas fit PgBouncer's default pool of 20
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
# These stop a node that is starting. One that runs waits for them to be mended.
_GONE = (asyncpg.UndefinedTableError, asyncpg.InvalidCatalogNameError, UnusableError)


class Database:
    """One role's schema in Postgres."""

    def __init__(self, schema: str) -> None:
        self.schema = schema
        # Each of its connections has this `application_name`, by which other replicas know it.
        self.replica = f"{schema} {secrets.token_hex(6)}"
        # Once it is, missing tables mean that the database is being restored, or was wiped.
        self.is_installed = False
        # Told what is doubtful about the server.
        self.notice: Callable[[Kind, str], None] = lambda _kind, _detail: None
        self._connector: Connector | None = None
        self._wait: float = _CONNECT_TIMEOUT
        self._pool: asyncpg.Pool[asyncpg.Record] | None = None

    async def open(self, url: str) -> None:
        """Connections are made as they are needed, so this succeeds while Postgres is away."""
        connector = self._connector = Connector(
            url, self.schema, lambda doubt: self.notice(Kind.SETTING, f"node.database: {doubt}")
        )
        for_each_host = connector.url.connect_timeout or _CONNECT_TIMEOUT
        self._wait = max(_CONNECT_TIMEOUT, for_each_host * len(connector.url.hosts) + 1)

        async def connect(*_arguments: object, **_options: object) -> OwnConnection:
            return await connector.connect(self.replica, _CONNECT_TIMEOUT, _STATEMENT_TIMEOUT)

        self._pool = await asyncpg.create_pool(
            min_size=0, max_size=_POOL_SIZE, connect=connect, reset=_leave_as_it_is
        )

    async def connect(self, purpose: str, patience: float) -> OwnConnection:
        """A connection outside the pool. Use it, and call this, within `errors`."""
        if self._connector is None:
            raise DatabaseAwayError("the database is not open")
        return await self._connector.connect(f"{self.replica} {purpose}", patience, patience)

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
        with self.errors():
            pool = self._pool
            async with asyncio.timeout(self._wait):  # the pool's own would cost a task
                connection = await pool.acquire()
            # Bound now, since the pool's proxy is of no use once the connection is lost.
            has_turned_read_only = cast(Session, connection).has_turned_read_only
            try:
                yield connection
                # Reads still succeed there, and would make the node look ready.
                if has_turned_read_only():
                    raise asyncpg.ReadOnlySQLTransactionError(READ_ONLY)
            except asyncio.CancelledError:
                # Between a statement's preparation and its execution, Postgres has a transaction
                # open that asyncpg does not know of. The next user must not inherit that.
                with suppress(asyncpg.InterfaceError):  # it is closed already
                    connection.terminate()
                raise
            finally:
                await pool.release(connection, timeout=_CONNECT_TIMEOUT)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self.connection() as connection, connection.transaction():
            yield connection

    @asynccontextmanager
    async def transaction_from(self, first: str) -> AsyncIterator[Connection]:
        """Sends a statement with no parameters along with BEGIN, which saves a round trip."""
        async with self.connection() as connection:
            try:
                await connection.execute(f"BEGIN; {first}")
                yield connection
            except Exception:  # a cancellation closes the connection
                await connection.execute("ROLLBACK")
                raise
            await connection.execute("COMMIT")

    @asynccontextmanager
    async def read_only(self) -> AsyncIterator[Connection]:
        """A transaction whose statements all see the database as it was at the first of them."""
        async with (
            self.connection() as connection,
            connection.transaction(isolation="repeatable_read", readonly=True),
        ):
            yield connection

    async def fetch(self, statement: str, *arguments: Any) -> list[asyncpg.Record]:
        async with self.connection() as connection:
            return await connection.fetch(statement, *arguments)

    @contextmanager
    def errors(self) -> Iterator[None]:
        task = asyncio.current_task()
        cancellations = task.cancelling() if task else 0
        try:
            yield
        except (asyncpg.DataError, asyncpg.ClientConfigurationError):
            raise  # interface errors, but trying again will not mend them
        except (*_AWAY, *_GONE) as error:
            if isinstance(error, _GONE) and not self.is_installed:
                raise
            if isinstance(error, asyncpg.ReadOnlySQLTransactionError) and self._connector:
                self._connector.cut_all()
            if task and task.cancelling() > cancellations:  # a failed rollback must not hide that
                raise asyncio.CancelledError from error
            raise DatabaseAwayError(f"the database is away: {describe(error)}") from error


async def _leave_as_it_is(_connection: object) -> None:
    """The usual reset would cost a round trip, and undo what `connecting.session` has set."""


def joined(ids: Iterable[str]) -> str:
    """For `string_to_array(..., chr(31))`, since `unnest` takes no array of arrays."""
    return "\x1f".join(ids)  # no XML has this character
