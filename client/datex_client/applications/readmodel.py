"""Stocks the shelves of derived data from the mirror."""

from typing import Any

from datex_codec.content.entries import Stored
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.readmodel.derived import BUDGET_BYTES, Key, Shelf, Shelves, Stock

_SQL = sql.statements(__package__, "readmodel")


class Derived(Shelves):
    def __init__(self, database: Database, budget: int = BUDGET_BYTES) -> None:
        super().__init__(budget)
        self._database = database

    async def stock(self, key: Key, old: Shelf[Any]) -> Stock | None:
        feed = (key.supplier, key.feed.name)
        stamp = tuple((await self._database.fetch(_SQL["stamp"], *feed, key.part))[0])
        if stamp == old.stamp:
            return None
        async with self._database.read_only() as connection:
            same: list[str] = []
            changed: list[str] = []
            for identity, time in await connection.fetch(_SQL["versions"], *feed, key.part):
                (same if old.has(identity, time) else changed).append(identity)
            rows = await connection.fetch(_SQL["contents"], *feed, changed)
        items = (Stored(key.supplier, key.feed, *row) for row in rows)
        return Stock(stamp, same, [(item.updated_at, item) for item in items])
