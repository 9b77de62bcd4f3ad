"""How far each link has got."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from datex_service.errors import NotOwnerError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Database, columns
from datex_service.postgres.duties import TAKEN_OVER, Duty
from datex_service.postgres.retention import Horizon
from datex_supplier.audience import Audience
from datex_supplier.settings import LinkSettings
from datex_supplier.store.buffer import Scope, skips_removed
from datex_supplier.store.views import view_of

_SQL = sql.statements(__package__, "cursors")
_BACKLOG_COUNTED = 100_000


class Position(NamedTuple):
    # The highest number acknowledged, for each feed that the link has served.
    numbers: dict[str, int]
    snapshot_owed: bool
    horizons: Mapping[str, Horizon] = MappingProxyType({})

    def behind(self, *, endings: bool) -> list[str]:
        """The feeds of which compaction has removed unsent versions, or even `endings`."""
        return [
            name
            for name, horizon in self.horizons.items()
            if self.numbers[name] < (horizon.forgotten if endings else horizon.compacted)
        ]


class Cursors:
    """The cursors of one link. Only the owner of its `duty` can move them."""

    def __init__(
        self,
        database: Database,
        client: str,
        audience: Audience,
        link: LinkSettings,
        duty: Duty | None = None,
    ) -> None:
        self._database = database
        self._duty = duty
        self._link = (client, link.url, f"{link.mode} {audience}")
        self._feeds = link.feeds
        self._audience = audience
        self._views = columns(
            [(feed.name, feed.source.name, view_of(feed, audience)) for feed in link.feeds]
        )

    async def load(self) -> Position:
        rows = await self._database.fetch(_SQL["load"], *self._link, *self._views)
        return Position(
            {row["feed"]: row["number"] for row in rows},
            len(rows) < len(self._views[0]) or any(row["snapshot_owed"] for row in rows),
            {row["feed"]: Horizon(row["compacted"], row["forgotten"]) for row in rows},
        )

    async def save(self, position: Position) -> None:
        """Feeds that the position leaves out stay as they are."""
        numbers, owed, _ = position
        tenure = (self._duty.name, self._duty.serving) if self._duty else (None, None)
        saved = await self._database.fetch(
            _SQL["save"], *self._link, list(numbers), list(numbers.values()), owed, *tenure
        )
        if numbers and not saved:
            raise NotOwnerError(TAKEN_OVER)

    async def backlog(self, *, removals: bool = False) -> dict[str, Json]:
        scope = Scope.HISTORY if removals else Scope.LOG
        skips = [skips_removed(feed, scope, self._audience) for feed in self._feeds]
        rows = await self._database.fetch(
            _SQL["backlog"], *self._link, *self._views, skips, _BACKLOG_COUNTED, removals
        )
        return {
            row["feed"]: {
                "cursor": row["cursor"],
                "backlog": row["backlog"],
                "oldest": row["oldest"] and row["oldest"].isoformat(),
            }
            for row in rows
        }
