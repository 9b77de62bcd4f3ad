"""How far each link has got."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from datex_service.errors import NotOwnerError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.postgres.duties import TAKEN_OVER, Duty
from datex_service.postgres.retention import Horizon
from datex_supplier.audience import Audience
from datex_supplier.settings import LinkSettings
from datex_supplier.store.buffer import Scope, skips_removed
from datex_supplier.store.views import view_of

_SQL = sql.named(__package__, "cursors")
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


class _Wanted(NamedTuple):
    """A feed of the link, and where its versions are."""

    feed: str
    source: str
    view: int
    skips_removed: bool


class _Cursor(NamedTuple):
    feed: str
    number: int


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
        self._link = {"client": client, "url": link.url, "terms": f"{link.mode} {audience}"}
        self._feeds = link.feeds
        self._audience = audience

    async def load(self) -> Position:
        rows = await self._database.fetch(
            *_SQL["load"](**self._link, wanted=self._wanted(Scope.LOG))
        )
        return Position(
            {row["feed"]: row["number"] for row in rows},
            len(rows) < len(self._feeds) or any(row["snapshot_owed"] for row in rows),
            {row["feed"]: Horizon(row["compacted"], row["forgotten"]) for row in rows},
        )

    async def save(self, position: Position) -> None:
        """Feeds that the position leaves out stay as they are."""
        cursors = [_Cursor(*each) for each in position.numbers.items()]
        query = _SQL["save"](
            **self._link,
            cursors=cursors,
            snapshot_owed=position.snapshot_owed,
            duty=self._duty.name if self._duty else None,
            tenure=self._duty.serving if self._duty else None,
        )
        if not await self._database.fetch(*query) and cursors:
            raise NotOwnerError(TAKEN_OVER)

    async def backlog(self, *, removals: bool = False) -> dict[str, Json]:
        wanted = self._wanted(Scope.HISTORY if removals else Scope.LOG)
        rows = await self._database.fetch(
            *_SQL["backlog"](**self._link, wanted=wanted, limit=_BACKLOG_COUNTED, removals=removals)
        )
        return {
            row["feed"]: {
                "cursor": row["cursor"],
                "backlog": row["backlog"],
                "oldest": row["oldest"] and row["oldest"].isoformat(),
            }
            for row in rows
        }

    def _wanted(self, scope: Scope) -> list[_Wanted]:
        audience = self._audience
        return [
            _Wanted(f.name, f.source.name, view_of(f, audience), skips_removed(f, scope, audience))
            for f in self._feeds
        ]
