"""Keeps the versions of situations, with the times at which they were held.

They are copied from the role's log after their commit, so a publication never waits for this.
"""

from datetime import datetime

from datex_service.errors import DatabaseAwayError
from datex_service.postgres import sql
from datex_service.postgres.database import Database

_SQL = sql.named(__package__, "history")
# Whoever writes a version takes this first, so that it sees the last one's work.
LOCK = "SELECT FROM history FOR UPDATE"
_BATCH = 5000


class History:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def catch_up(self) -> int:
        """Copy all that the log has committed. Returns the cursor that it has got to."""
        if not (rows := await self._database.fetch(*_SQL["position"]())):
            raise DatabaseAwayError("the database is being restored")
        (cursor, head), copied = rows[0], _BATCH
        while cursor < head and copied == _BATCH:
            async with self._database.transaction_from(LOCK) as connection:
                statement = _SQL["copy"](most=_BATCH)
                cursor, copied = await connection.fetchrow(*statement) or (cursor, 0)
        return int(cursor)

    async def size(self, before: datetime) -> int:
        """The bytes of XML in the versions that were replaced before then."""
        return sum(row[0] for row in await self._database.fetch(*_SQL["size"](before=before)))

    async def remove(self, before: datetime, enough: int) -> int:
        """Oldest first, in short transactions. Returns the bytes freed."""
        freed = 0
        while freed < enough:
            async with self._database.transaction_from(LOCK) as connection:
                statement = _SQL["remove"](before=before, enough=enough - freed)
                if (size := await connection.fetchval(*statement)) is None:
                    break
            freed += size
        return freed
