"""What the node sets on a new connection, and what it requires of the other end.

Settings are made once, after the login. PgBouncer refuses them in the login itself, or drops them.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, NamedTuple

import asyncpg

from datex_service.postgres import sql
from datex_service.postgres.connecting.url import UnusableError, unsupported

if TYPE_CHECKING:
    _Connection = asyncpg.Connection[asyncpg.Record]
else:
    _Connection = asyncpg.Connection

_SQL = sql.statements(__package__, "session")
# Each statement is planned once, maybe while its tables are empty, and must then go by its indexes.
_PLANNING = {
    "plan_cache_mode": "force_generic_plan",
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "jit": "off",
}
# Every format of a role has these tables, and they tell it from any other program.
_TELLING_TABLES = {
    "datex_supplier": ["migration", "item", "link_cursor", "file_time"],
    "datex_client": ["migration", "item", "delta_cursor", "change_log"],
}


class Session(_Connection):
    _transport: asyncio.Transport
    _began_writable = False

    def cut(self) -> None:
        """Unlike `terminate`, this looks like a lost connection to a task that is using it."""
        self._transport.abort()

    def watch_for_read_only(self) -> None:
        # PgBouncer greets us with the values of its first server, which may have changed since.
        self._began_writable = not self._reports_read_only()

    def has_turned_read_only(self) -> bool:
        """Postgres 14 and later report that with their next answer, so nothing is asked."""
        return self._began_writable and not self.is_closed() and self._reports_read_only()

    def _reports_read_only(self) -> bool:
        return getattr(self.get_settings(), "default_transaction_read_only", None) == "on"


class Server(NamedTuple):
    started: str  # tells one server from another behind the same address
    read_only: bool
    doubts: list[str]


async def set_up(session: Session, schema: str, name: str, asked: dict[str, str]) -> Server:
    """`asked` are the URL's settings, which give way to the node's own."""
    ours = {"search_path": schema, "application_name": name, **_PLANNING}
    doubts = [
        f"the URL's {key} has no effect, since the node sets its own"
        for key, value in asked.items()
        if ours.get(key, value) != value
    ]
    settings = asked | ours
    try:
        (row,) = await session.fetch(_SQL["set_up"], [*settings], [*settings.values()])
    except (
        asyncpg.DataError,
        asyncpg.SyntaxOrAccessError,
        asyncpg.CantChangeRuntimeParamError,
    ) as error:
        quoted = re.findall('"([^"]+)"', str(error))
        if isinstance(error, asyncpg.UndefinedObjectError) and quoted and quoted[0] in asked:
            raise unsupported(quoted[0], ": Postgres has no such setting either") from None
        raise UnusableError(f"Postgres refuses a setting: {error}") from None
    if row["commits"] != row["commits_now"]:
        doubts.append(
            f"synchronous_commit is {row['commits']}, which could lose acknowledged data, so the"
            " node turns it on for its own connections"
        )
    session.watch_for_read_only()
    return Server(row["started"], row["read_only"], doubts)


async def require_own_backend(session: Session, another: Callable[[], Awaitable[Session]]) -> None:
    """Refuses a pooler that lends its backends by the transaction. Call it before `set_up`.

    Such a pooler gives us several backends in turn, or gives ours to another connection.
    """
    backend = await _backend(session)
    if backend == session.get_server_pid():  # a pooler makes up the number that it announces
        return
    other = await another()
    try:
        for each in (session, other, session, other, other, session):
            if (await _backend(each) == backend) != (each is session):
                raise UnusableError(
                    "the pooler is in transaction or statement mode, in which the node's locks and"
                    " settings would be lost: set pool_mode = session"
                )
    finally:
        other.terminate()


async def check_contents(session: Session, schema: str) -> list[str]:
    """Refuses a database in which the node must not start afresh, and returns the doubts."""
    tables = _TELLING_TABLES.get(schema, [])
    ((encoding, installed, elsewhere),) = await session.fetch(_SQL["contents"], schema, tables)
    doubts = []
    if elsewhere and not installed:
        raise UnusableError(
            f"the node's tables are in the schema {elsewhere}, where an earlier release put them"
            f" behind a pooler: move them to the schema {schema}, as docs/postgres.md shows"
        )
    if elsewhere:
        doubts.append(
            f"the schema {elsewhere} has a second set of the node's tables, which may be the newer"
            f" one; only those in {schema} are used"
        )
    if encoding != "UTF8" and not installed:
        raise UnusableError(
            f"the database has the encoding {encoding}: create one with ENCODING 'UTF8'"
        )
    if encoding != "UTF8":
        doubts.append(
            f"the database has the encoding {encoding}, so some text may fail to be stored: dump"
            " it, and restore it into one with ENCODING 'UTF8'"
        )
    return doubts


async def _backend(session: Session) -> int:
    # With no name, the statement does not stay on a backend that others may get.
    statement = await session.prepare("SELECT pg_backend_pid()", name="")
    return int(await statement.fetchval())
