"""The mirror's active items, for the read model."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial

from datex_client.settings import ClientSettings
from datex_codec.content.entries import Stored
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Database
from datex_service.readmodel.catalogue import Origin
from datex_service.readmodel.derived import ActiveItems, Key, Listing

_SQL = sql.statements(__package__, "readmodel")


def origins(settings: ClientSettings, geography: Geography = NO_GEOGRAPHY) -> dict[str, Origin]:
    return {
        each.name: Origin(
            each.name, each.feeds, replace(geography, crs=each.crs), each.validity == "times"
        )
        for each in settings.suppliers
    }


class MirrorItems(ActiveItems):
    def __init__(self, database: Database) -> None:
        self._database = database

    async def stamp(self, key: Key) -> object:
        (row,) = await self._database.fetch(_SQL["stamp"], key.supplier, key.feed.name, key.part)
        return tuple(row)

    @asynccontextmanager
    async def listing(self, key: Key) -> AsyncIterator[Listing]:
        feed = (key.supplier, key.feed.name)
        async with self._database.read_only() as connection:

            async def load(ids: list[str]) -> list[Stored]:
                rows = await connection.fetch(_SQL["contents"], *feed, ids)
                stored = partial(Stored, key.supplier, key.feed)
                return await compression.expanded(connection, stored, rows)

            rows = await connection.fetch(_SQL["versions"], *feed, key.part)
            yield Listing({row["id"]: row["updated_at"] for row in rows}, load)
