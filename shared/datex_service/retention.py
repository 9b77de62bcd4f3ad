"""Compacts a role's log, so that disk use levels off. The role's `retention.sql` says how."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from datex_service import sql
from datex_service.database import Database
from datex_service.errors import DatabaseAwayError
from datex_service.logs import Logger
from datex_service.settings import NodeSettings

_NO_LIMIT = 2**62
_LONGEST_PERIOD = 60


class Horizon(NamedTuple):
    """The highest numbers that compaction has removed."""

    # A reader below this has missed superseded versions, but still ends level.
    compacted: int = 0
    # A reader below this has missed endings, and needs a snapshot.
    forgotten: int = 0


class Retention:
    def __init__(
        self,
        database: Database,
        node: NodeSettings,
        tidy: Callable[[], Awaitable[None]],
        log: Logger,
    ) -> None:
        self._tidy = tidy
        self._database = database
        self._node = node
        self._log = log
        self._sql = sql.statements(database.schema, "retention")
        self._is_capped = False

    async def run(self) -> None:
        while True:
            await asyncio.sleep(min(self._node.retention / 4, _LONGEST_PERIOD))
            with suppress(DatabaseAwayError):
                await self.compact()

    async def compact(self) -> None:
        # Numbers are at least the time at which they were given, so they tell a version's age.
        node, sizes = self._node, {}
        for name, size, now in await self._database.fetch(self._sql["logs"]):
            limits = (now - int(node.retention * 1e6), now - int(node.endings_kept * 1e6))
            sizes[name] = size - await self._remove(name, *limits, _NO_LIMIT)

        # The largest first, so that sensors do not push out the history of events.
        excess = sum(sizes.values()) - node.retention_bytes
        if excess > 0 and not self._is_capped:
            self._log.warning("retention cut short", retention_bytes=node.retention_bytes)
        self._is_capped = excess > 0
        for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
            excess -= await self._remove(name, _NO_LIMIT, 0, excess)
        await self._tidy()

    async def _remove(self, name: str, upto: int, endings_upto: int, enough: int) -> int:
        """Oldest first, in short transactions. Returns the bytes freed."""
        after = freed = 0
        while freed < enough:
            ((last, size),) = await self._database.fetch(
                self._sql["compact"], name, after, upto, endings_upto, enough - freed
            )
            if last is None:
                break
            after, freed = last - 1, freed + size  # a number can have several rows
        return freed
