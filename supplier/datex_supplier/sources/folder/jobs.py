"""All of a supplier's folder sources."""

from collections.abc import Sequence
from contextlib import AsyncExitStack

from datex_service.monitoring.status import Json
from datex_service.node import Job
from datex_supplier.settings import FolderSource
from datex_supplier.sources.parts import Context


class Folders:
    def __init__(self, sources: Sequence[FolderSource], context: Context) -> None:
        self._sources = sources

    async def install(self) -> None:
        pass

    async def jobs(self, stack: AsyncExitStack) -> list[Job]:
        return []

    async def status(self, *, database: bool) -> list[Json]:
        return []
