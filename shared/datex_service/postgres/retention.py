"""Compacts a role's log, so that disk use levels off. The role's `retention.sql` says how."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.model.notices import Kind, Notifier
from datex_codec.xml.values import from_microseconds
from datex_service.clock import Clock
from datex_service.config.settings import NodeSettings
from datex_service.errors import DatabaseAwayError
from datex_service.logs import Logger
from datex_service.postgres import packing, sql
from datex_service.postgres.database import Database
from datex_service.postgres.history import History
from datex_service.postgres.uptime import Uptime

_NO_LIMIT = 2**62
_LONGEST_PERIOD = 60
# The history of situations gives way first while it has more than this, and otherwise last.
_HISTORY_SHARE = 0.25
# What `retention_bytes` may take from the log, in this order. Situations are not among them.
_EXPENDABLE = {
    "readings": [name for name, feed in FEEDS.items() if feed.publication.readings],
    "signs, tables or generic publications": [
        name
        for name, feed in FEEDS.items()
        if not feed.publication.readings and feed.publication is not SITUATIONS
    ],
}


class Horizon(NamedTuple):
    """The highest numbers that compaction has removed."""

    # A reader below this has missed superseded versions, but still ends with the right data.
    compacted: int = 0
    # A reader below this has missed endings, and needs a snapshot.
    forgotten: int = 0


class Passed(NamedTuple):
    """Versions in these `views` were removed from `log`, with numbers above a link's cursor."""

    log: str
    client: str
    url: str
    feed: str
    views: int


class _Logged(NamedTuple):
    log: Logger

    def notice(self, kind: Kind, detail: str) -> None:
        self.log.warning("notice", kind=kind.value, detail=detail)


class Retention:
    def __init__(
        self,
        database: Database,
        node: NodeSettings,
        tidy: Callable[[], Awaitable[None]],
        log: Logger,
        monitor: Notifier | None = None,
    ) -> None:
        self.watchers: list[Callable[[Passed], None]] = []
        # For `tidy`: what ended before this, by the database's clock, may be forgotten.
        self.endings_before: datetime = from_microseconds(0)
        self._monitor = monitor or _Logged(log)
        self._uptime = Uptime(database, Clock(), self._monitor)
        self._history = History(database)
        self._tidy = tidy
        self._database = database
        self._node = node
        self._log = log
        self._sql = sql.statements(f"{database.schema}.store", "retention")
        self._is_capped = False

    async def run(self) -> None:
        while True:
            await asyncio.sleep(min(self._node.retention / 4, _LONGEST_PERIOD))
            with suppress(DatabaseAwayError):
                await self.compact()

    async def compact(self) -> None:
        # Numbers are at least the time at which they were given, so they tell a version's age.
        node, sizes = self._node, {}
        ages = (node.retention, node.endings_kept, node.history)
        upto, endings_upto, history_upto = await self._uptime.ago(*ages)
        await self._history.catch_up()  # the log keeps any situation that the history has not had
        await self._history.remove(from_microseconds(history_upto), _NO_LIMIT)
        for name, size in await self._database.fetch(self._sql["logs"]):
            sizes[name] = size - await self._remove(name, upto, endings_upto, _NO_LIMIT, None)
        await self._cap(sizes, from_microseconds(upto))
        self.endings_before = from_microseconds(endings_upto)
        await packing.remove_unused_headers(self._database)
        await self._tidy()

    async def _cap(self, sizes: dict[str, int], retained_from: datetime) -> None:
        """Situations inside retention count once, in the log, and never go early."""
        most = self._node.retention_bytes
        history = await self._history.size(retained_from)
        excess = sum(sizes.values()) + history - most
        if excess > 0 and not self._is_capped:
            self._log.warning("retention cut short", retention_bytes=most)
        self._is_capped = excess > 0
        above_its_share = history - int(most * _HISTORY_SHARE)
        excess -= await self._cut_history(retained_from, min(excess, above_its_share))
        for what, feeds in _EXPENDABLE.items():
            before = excess
            for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
                excess -= await self._remove(name, _NO_LIMIT, 0, excess, feeds)
            if excess < before:
                self._monitor.notice(
                    Kind.RETENTION,
                    f"versions of {what} were removed inside retention, to keep within"
                    f" retention_bytes = {most}",
                )
        if excess > 0 and await self._cut_history(retained_from, excess) < excess:
            self._monitor.notice(
                Kind.RETENTION,
                f"retention_bytes = {most} cannot be met, since only active items, endings and"
                " situations inside retention are left; raise it, or lower retention",
            )

    async def _cut_history(self, before: datetime, enough: int) -> int:
        if freed := await self._history.remove(before, enough):
            self._monitor.notice(
                Kind.RETENTION,
                "past versions of situations were removed inside history, to keep within"
                f" retention_bytes = {self._node.retention_bytes}",
            )
        return freed

    async def _remove(
        self, name: str, upto: int, endings_upto: int, enough: int, feeds: list[str] | None
    ) -> int:
        """Oldest first, in short transactions. Returns the bytes freed."""
        after = freed = 0
        while freed < enough:
            ((last, size, cursors),) = await self._database.fetch(
                self._sql["compact"], name, after, upto, endings_upto, enough - freed, feeds
            )
            if last is None:
                break
            after, freed = last - 1, freed + size  # a number can have several rows
            for cursor in cursors or ():
                for watcher in self.watchers:
                    watcher(Passed(name, *cursor))
        return freed
