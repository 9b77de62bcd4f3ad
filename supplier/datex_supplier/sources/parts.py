"""What the supplier and a kind of source give each other."""

from typing import NamedTuple, Protocol

from datex_service.monitoring.status import Json
from datex_service.node import Node
from datex_service.reloading.parts import Plans
from datex_supplier.publishing.control_centre import ControlCentre
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source
from datex_supplier.settings import SupplierSettings


class Context(NamedTuple):
    node: Node
    ingest: Ingest
    control_centre: ControlCentre
    source: Source


class Sources(Protocol):
    """All the sources of one kind."""

    def plans(self, settings: SupplierSettings) -> Plans: ...

    async def status(self, settings: SupplierSettings, *, database: bool) -> list[Json]:
        """For each: `name`, `kind`, `online`, `last_error` and `last_publication`."""
