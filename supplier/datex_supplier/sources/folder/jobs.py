"""All of a supplier's folder sources."""

from functools import partial

from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.reloading.parts import Part, Plan, Plans
from datex_supplier.settings import FolderSource, SupplierSettings
from datex_supplier.sources.folder.watcher import Watcher, prepare
from datex_supplier.sources.parts import Context

_SQL = sql.named(__package__, "taken")


class Folders:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._watchers: dict[FolderSource, Watcher] = {}

    async def check(self, settings: SupplierSettings) -> None:
        """Only the new ones: later, a folder that is missing stops nothing else."""
        for source in settings.folders:
            if source not in self._watchers:
                await prepare(source, settings.node.max_document_bytes)

    def plans(self, settings: SupplierSettings) -> Plans:
        names = [each.name for each in settings.folders]

        async def forget_others() -> None:
            if names:
                await self._context.node.database.fetch(*_SQL["forget_others"](sources=names))

        plans: Plans = {("folders",): Plan(lambda part: part.installs.append(forget_others), names)}
        for source in settings.folders:
            plans["folder", source.name] = Plan(partial(self._build, source), source)
        return plans

    async def status(self, settings: SupplierSettings, *, database: bool) -> list[Json]:
        return [found.status() for each in settings.folders if (found := self._watchers.get(each))]

    def _build(self, source: FolderSource, part: Part) -> None:
        watcher = Watcher(source, self._context)
        part.lists(self._watchers, source, watcher)
        part.duties.append(watcher.duty)
        part.jobs.append(watcher.run)
