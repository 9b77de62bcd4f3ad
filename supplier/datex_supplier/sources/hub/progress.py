"""How far a source has followed its client. It commits with the data."""

from collections.abc import Iterable
from typing import Any, Self

from pydantic import BaseModel

from datex_service.errors import NotOwnerError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database
from datex_service.postgres.duties import Duty

_SQL = sql.named(__package__, "progress")


class Progress(BaseModel, frozen=True):
    # The client whose cursor it is, and our name there. Both are empty before the first start.
    url: str = ""
    reader: str = ""
    cursor: int = 0
    # The suppliers whose active items have been taken, each with its identity and feeds then.
    taken: dict[str, list[str]] = {}
    # After a gap, and until all are taken: the cursor at which it began.
    gap_from: int | None = None
    # The mirror of a supplier that is not taken is in doubt, until it has realigned after this.
    doubted_from: int | None = None

    def having(self, **changed: Any) -> Self:
        return self.model_copy(update=changed)


class StoredProgress:
    """Of one stream of one source."""

    def __init__(self, database: Database, duty: Duty, source: str, stream: str) -> None:
        self.now = Progress()
        self._database = database
        self._duty = duty
        self._key = {"source": source, "stream": stream}
        self._step = 0

    async def install(self) -> None:
        await self._database.fetch(*_SQL["install"](**self._key))

    async def load(self) -> None:
        await self.install()
        for step, stored in await self._database.fetch(*_SQL["load"](**self._key)):
            self._step, self.now = step, Progress.model_validate_json(stored)

    async def save(self, connection: Connection, progress: Progress, published: bool) -> None:
        """In a transaction. If that then fails, `load` again."""
        await self._duty.confirm(connection)
        statement = _SQL["save"](
            **self._key, step=self._step, progress=progress.model_dump_json(), published=published
        )
        if (step := await connection.fetchval(*statement)) is None:
            raise NotOwnerError("the database was restored")
        self._step, self.now = step, progress

    async def move(self, progress: Progress) -> None:
        """With no data."""
        if progress != self.now:
            async with self._database.transaction() as connection:
                await self.save(connection, progress, False)

    async def report(self, error: str | None) -> None:
        async with self._duty.transaction() as connection:
            await connection.execute(*_SQL["report"](**self._key, error=error))


async def status(database: Database, source: str, streams: Iterable[str]) -> Json:
    ((online, error, last),) = await database.fetch(
        *_SQL["status"](source=source, streams=list(streams))
    )
    return {"online": online, "last_error": error, "last_publication": last and last.isoformat()}
