"""When the control centre last published, and whether it has fallen silent since."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime

from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Database

_SQL = sql.statements(__package__, "source")
_SAVE_SECONDS = 0.25


class Source:
    def __init__(self, database: Database, timeout: float | None) -> None:
        self._database = database
        self._timeout = timeout
        self.is_watched = timeout is not None
        # The last publication that this process knows of, for when the database is away.
        self._last: datetime | None = None
        # The monotonic time of a publication that the database does not have yet.
        self._unsaved: float | None = None

    async def prepare(self) -> None:
        (row,) = await self._database.fetch(_SQL["watch" if self._timeout else "stop_watching"])
        self._last = row["published_at"]

    async def heard(self) -> None:
        """A publication waits for this only where it must end every replica's 503 at once."""
        self._last = datetime.now(UTC)
        if self._timeout:
            await self._database.fetch(_SQL["heard"])
        else:
            self._unsaved = time.monotonic()

    async def keep_saving(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_SECONDS)
            await self._save()

    async def close(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._save(), 1)

    async def is_silent(self) -> bool:
        return self.is_watched and (await self._state())[1]

    async def status(self, *, database: bool) -> Json:
        """Without the database, `silent` is unknown: another replica may have heard from it."""
        silent = None if self.is_watched else False
        if database:
            await self._save()
            with suppress(DatabaseAwayError):
                self._last, silent = await self._state()
        return {"last_publication": self._last and self._last.isoformat(), "silent": silent}

    async def _state(self) -> tuple[datetime | None, bool]:
        for row in await self._database.fetch(_SQL["state"], self._timeout):
            return row["published_at"], row["silent"]
        return None, False  # the database is being restored

    async def _save(self) -> None:
        if (moment := self._unsaved) is not None:
            with suppress(DatabaseAwayError):
                async with self._database.connection() as connection:
                    await connection.execute(_SQL["published"], time.monotonic() - moment)
                if self._unsaved == moment:
                    self._unsaved = None
