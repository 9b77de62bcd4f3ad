"""Which items of a feed are active, without their content."""

from datex_codec.model.feeds import FEEDS, Feed
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.readmodel.cache import Cache
from datex_supplier.audience import Audience
from datex_supplier.store.views import view_of

_SQL = sql.statements(__package__, "active_set")
_DANGERS = FEEDS["SituationPublicationImmediateDanger"]


class ActiveSet:
    """As one audience sees it. Each answer gives a number for each item, by its id."""

    def __init__(self, database: Database, audience: Audience) -> None:
        self._database = database
        self._audience = audience
        # Links that begin a snapshot together then cost one query.
        self._at: Cache[dict[str, int]] = Cache()

    async def at(self, feed: Feed, head: int) -> dict[str, int]:
        """All that may have been active at `head`: those that still are, or have changed since.

        Each has its latest number, but at most `head` + 1. The caller may change the answer.
        """

        async def read() -> dict[str, int]:
            view = view_of(feed, self._audience)
            rows = await self._database.fetch(_SQL["at"], feed.source.name, view, head)
            return {row["id"]: row["number"] for row in rows}

        return dict(await self._at.fresh((feed, head), read))

    async def above(self, feed: Feed, after: int, *, dangers: bool = False) -> dict[str, int]:
        """The latest numbers above `after`. With `dangers`, only of items in that feed too."""
        views = view_of(feed, self._audience) | view_of(_DANGERS, self._audience) * dangers
        rows = await self._database.fetch(_SQL["above"], feed.source.name, views, after)
        return {row["id"]: row["number"] for row in rows}
