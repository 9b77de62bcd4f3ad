"""Ends the items of a hub source that is no longer in the configuration of any replica."""

import asyncio
import time
from contextlib import suppress
from datetime import datetime

from datex_codec.model.feeds import FEEDS
from datex_service.errors import DatabaseAwayError, NotOwnerError
from datex_service.postgres import sql
from datex_service.postgres.database import Connection
from datex_supplier.sources.hub.writing import Writer
from datex_supplier.sources.parts import Context

_SQL = sql.named(__package__, "removal")
# A source is abandoned once no replica has claimed it for so many `takeover`.
_PATIENCE = 3


class Removal:
    """It minds only the sources that were there at its start: a later one is newer than we are."""

    def __init__(self, names: list[str], context: Context) -> None:
        self._names = names
        self._context = context
        self._node = context.node
        # Each source that we lack: when it was last claimed, and when we first saw that claim.
        self._lacked: dict[str, tuple[datetime, float]] = {}
        self._installed = asyncio.Event()

    async def install(self) -> None:
        await self._claim()
        self._lacked = {name: (at, time.monotonic()) for name, at in await self._others()}
        self._installed.set()

    async def run(self) -> None:
        while await self._installed.wait():
            if not (self._names or self._lacked):
                self._installed.clear()
                continue
            with suppress(DatabaseAwayError):
                await self._claim()
                await self._remove_abandoned()
            await asyncio.sleep(min(1, self._node.node.takeover / 2))

    async def _claim(self) -> None:
        if self._names:
            await self._node.database.fetch(*_SQL["configured"](names=self._names))

    async def _others(self) -> list[tuple[str, datetime]]:
        rows = await self._node.database.fetch(*_SQL["others"](names=self._names))
        return [(name, at) for name, at in rows]

    async def _remove_abandoned(self) -> None:
        claims = dict(await self._others()) if self._lacked else {}
        self._lacked = {
            name: (at, seen) if at == claims[name] else (claims[name], time.monotonic())
            for name, (at, seen) in self._lacked.items()
            if name in claims
        }
        for name, (at, seen) in self._lacked.items():
            is_old = time.monotonic() - seen > _PATIENCE * self._node.node.takeover
            if is_old or not self._node.replica.others:
                await self._remove(name, at)

    async def _remove(self, name: str, claimed: datetime) -> None:
        async def unless_claimed(connection: Connection, _published: bool) -> None:
            if not await connection.fetch(*_SQL["is_abandoned"](name=name, configured_at=claimed)):
                raise NotOwnerError("another replica has the source")
            # So that the source, if it comes back, starts from the active items.
            await connection.execute(*_SQL["forget_progress"](name=name))

        await Writer(self._context, name, unless_claimed).end_unwanted(FEEDS, lambda _: ())
        async with self._node.database.transaction() as connection:
            await unless_claimed(connection, False)
            await connection.execute(*_SQL["forget"](name=name, configured_at=claimed))
