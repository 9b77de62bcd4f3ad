"""The table of one link's parked items."""

from datetime import datetime
from typing import NamedTuple

from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.postgres.duties import Duty, Order
from datex_supplier.settings import LinkSettings

_SQL = sql.named(__package__, "table")


class Parked(NamedTuple):
    feed: str
    id: str
    # The versions that were passed over lie between these.
    first_number: int
    last_number: int
    # One of them ends a record, which no later version will repeat.
    ending: bool
    reason: str
    # To be tried again at the next chance.
    due: bool
    parked_at: datetime


class ParkedTable:
    def __init__(self, database: Database, client: str, link: LinkSettings, duty: Duty) -> None:
        self._database = database
        self._link = {"client": client, "url": link.url}
        self._feeds = [feed.name for feed in link.feeds]
        self._duty = duty

    async def load(self) -> list[Parked]:
        """The one tried longest ago comes first."""
        rows = await self._database.fetch(*_SQL["load"](**self._link, feeds=self._feeds))
        return [Parked(*row) for row in rows]

    async def save(self, parked: Parked) -> None:
        await self._write("save", **parked._asdict())

    async def release(self, parked: Parked) -> None:
        await self._write("release", feed=parked.feed, id=parked.id)

    async def obey_retry(self) -> bool:
        """Make them all due, if an operator has asked for that."""
        async with self._duty.obeying(Order.RETRY) as asked:
            if asked:
                await self._write("retry_all")
        return asked

    async def _write(self, statement: str, **arguments: object) -> None:
        async with self._duty.transaction() as connection:
            await connection.execute(*_SQL[statement](**self._link, **arguments))
