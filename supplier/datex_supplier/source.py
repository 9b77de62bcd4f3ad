"""Notices a control centre that has fallen silent, so that old data is not served as current."""

from datex_service import sql
from datex_service.database import Database

_SQL = sql.statements(__package__, "source")


class Source:
    def __init__(self, database: Database, timeout: float | None) -> None:
        self._database = database
        self._timeout = timeout
        self.is_watched = timeout is not None

    async def prepare(self) -> None:
        await self._database.fetch(_SQL["watch" if self._timeout else "stop_watching"])

    async def heard(self) -> None:
        if self._timeout:
            await self._database.fetch(_SQL["heard"])

    async def is_silent(self) -> bool:
        if not self._timeout:
            return False
        return any(row[0] > self._timeout for row in await self._database.fetch(_SQL["silence"]))
