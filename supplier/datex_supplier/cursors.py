"""How far each link has got."""

from typing import NamedTuple

from datex_service import sql
from datex_service.database import Database, columns
from datex_supplier.buffer import skips_removed
from datex_supplier.settings import LinkSettings
from datex_supplier.views import Audience, view_of

_SQL = sql.statements(__package__, "cursors")
_BACKLOG_COUNTED = 100_000


class Position(NamedTuple):
    # The highest number acknowledged, for each feed that the link has served.
    numbers: dict[str, int]
    snapshot_owed: bool


class Cursors:
    """The cursors of one link."""

    def __init__(
        self, database: Database, client: str, audience: Audience, link: LinkSettings
    ) -> None:
        self._database = database
        self._link = (client, link.url, f"{link.mode} {audience}")
        self._feeds = [feed.name for feed in link.feeds]
        self._views = [
            (feed.name, feed.source.name, view_of(feed, audience), skips_removed(feed))
            for feed in link.feeds
        ]

    async def load(self) -> Position:
        rows = await self._database.fetch(_SQL["load"], *self._link, self._feeds)
        owed = len(rows) < len(self._feeds) or any(row["snapshot_owed"] for row in rows)
        return Position({row["feed"]: row["number"] for row in rows}, owed)

    async def save(self, position: Position) -> None:
        """Feeds that the position leaves out stay as they are."""
        numbers, owed = position
        await self._database.fetch(
            _SQL["save"], *self._link, list(numbers), list(numbers.values()), owed
        )

    async def backlog(self) -> dict[str, dict[str, int | None]]:
        rows = await self._database.fetch(
            _SQL["backlog"], *self._link, *columns(self._views), _BACKLOG_COUNTED
        )
        return {row["feed"]: {"cursor": row["cursor"], "backlog": row["backlog"]} for row in rows}
