"""What the supplier and a kind of source give each other."""

from contextlib import AsyncExitStack
from typing import NamedTuple, Protocol

from datex_service.monitoring.status import Json
from datex_service.node import Job, Node
from datex_supplier.publishing.control_centre import ControlCentre
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source


class Context(NamedTuple):
    node: Node
    ingest: Ingest
    control_centre: ControlCentre
    source: Source


class Sources(Protocol):
    """All the sources of one kind."""

    async def install(self) -> None:
        """At start-up, and again after a restore or a wipe."""

    async def jobs(self, stack: AsyncExitStack) -> list[Job]: ...

    async def status(self, *, database: bool) -> list[Json]:
        """For each: `name`, `kind`, `online`, `last_error` and `last_publication`."""
