"""All of a supplier's hub sources."""

from collections.abc import Sequence
from contextlib import AsyncExitStack

from datex_service.monitoring.status import Json
from datex_service.node import Job
from datex_supplier.settings import HubSource
from datex_supplier.sources.parts import Context


class Hubs:
    def __init__(self, sources: Sequence[HubSource], context: Context) -> None:
        self._sources = sources

    async def install(self) -> None:
        pass

    async def jobs(self, stack: AsyncExitStack) -> list[Job]:
        return []

    async def status(self, *, database: bool) -> list[Json]:
        return []
