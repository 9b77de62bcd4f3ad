"""How far a webhook has got. It is in Postgres, so that any replica can go on from there."""

from typing import NamedTuple

from datex_client.settings import Webhook
from datex_client.store import changes
from datex_client.store.changes import Missed
from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.postgres.duties import Duty
from datex_service.postgres.retention import Horizon

_SQL = sql.named(__package__, "progress")


class Position(NamedTuple):
    cursor: int
    # As far as the receiver has been told of it.
    compacted: int
    forgotten: int
    restored: bool
    failing: bool

    def missed(self, horizon: Horizon) -> Missed | None:
        """What the receiver has still to be told."""
        if self.restored:
            return "endings"
        news = Horizon(
            horizon.compacted if horizon.compacted > self.compacted else 0,
            horizon.forgotten if horizon.forgotten > self.forgotten else 0,
        )
        return changes.removed_above(self.cursor, news)


class Progress:
    def __init__(self, webhook: Webhook, database: Database, duty: Duty) -> None:
        self._name = webhook.name
        self._after = None if webhook.after == "now" else webhook.after
        self._database = database
        self._duty = duty
        # The highest cursor that we have seen stored. Only a restore takes the stored one back.
        self._highest: int | None = None

    async def install(self) -> None:
        """At start-up, before any data is taken; and after a restore or a wipe."""
        if self._highest is None:
            await self._database.fetch(*_SQL["begin"](name=self._name, after=self._after))
        else:
            await self._database.fetch(*_SQL["put_back"](name=self._name, cursor=self._highest))
        await self.look()

    async def look(self) -> Position | None:
        """Any replica may call it. Cursors come from the clock, so a restored log reuses none."""
        highest = self._highest or 0
        if not (rows := await self._database.fetch(*_SQL["position"](name=self._name))):
            return None
        position = Position(*rows[0])
        if position.cursor < highest:
            await self._database.fetch(*_SQL["put_forward"](name=self._name, cursor=highest))
            return await self.look()
        self._highest = max(self._highest or 0, position.cursor)
        return position

    async def position(self) -> Position:
        """For the replica that has the duty."""
        if (position := await self.look()) is None:
            async with self._duty.transaction() as connection:
                await connection.execute(*_SQL["put_back"](name=self._name, cursor=self._highest))
            raise DatabaseAwayError("the database was restored")
        return position

    async def advance(self, before: Position, cursor: int, told: Horizon, delivered: bool) -> None:
        statement = _SQL["advance"](
            name=self._name,
            before=before.cursor,
            restored=before.restored,
            cursor=cursor,
            compacted=told.compacted,
            forgotten=told.forgotten,
            delivered=delivered,
        )
        async with self._duty.transaction() as connection:
            await connection.execute(*statement)
        self._highest = max(self._highest or 0, cursor)

    async def fail(self, cause: str) -> None:
        async with self._duty.transaction() as connection:
            await connection.execute(*_SQL["fail"](name=self._name, cause=cause))


async def forget_others(database: Database, names: list[str]) -> None:
    await database.fetch(*_SQL["forget_others"](names=names))


async def status(database: Database, names: list[str]) -> dict[str, Json]:
    return {
        row["name"]: {
            "online": not row["failing"],
            "cursor": row["cursor"],
            "last_error": row["last_error"],
        }
        | {key: row[key] and row[key].isoformat() for key in ("since", "last_delivery", "oldest")}
        for row in await database.fetch(*_SQL["status"](names=names))
    }
