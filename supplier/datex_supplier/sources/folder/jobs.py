"""All of a supplier's folder sources."""

from collections.abc import Sequence
from contextlib import AsyncExitStack

from datex_service.monitoring.status import Json
from datex_service.node import Job
from datex_service.postgres import sql
from datex_supplier.settings import FolderSource
from datex_supplier.sources.folder.watcher import Watcher
from datex_supplier.sources.parts import Context

_SQL = sql.named(__package__, "taken")


class Folders:
    def __init__(self, sources: Sequence[FolderSource], context: Context) -> None:
        self._names = [each.name for each in sources]
        self._database = context.node.database
        self._watchers = [Watcher(each, context) for each in sources]
        self._has_started = False

    async def install(self) -> None:
        if self._watchers:
            await self._database.fetch(*_SQL["forget_others"](sources=self._names))
        if not self._has_started:  # later, a folder that is missing stops nothing else
            for watcher in self._watchers:
                await watcher.prepare()
            self._has_started = True

    async def jobs(self, stack: AsyncExitStack) -> list[Job]:
        return [watcher.run() for watcher in self._watchers]

    async def status(self, *, database: bool) -> list[Json]:
        return [watcher.status() for watcher in self._watchers]
