"""The supplier service: its parts, put together."""

from contextlib import AsyncExitStack
from functools import partial

from aiohttp import web

from datex_codec.geo.geography import Geography
from datex_service.clock import Clock
from datex_service.console.road import Road
from datex_service.console.sensors import Sensors
from datex_service.monitoring.status import Json
from datex_service.node import Job, Node
from datex_service.readmodel.catalogue import Catalogue
from datex_service.readmodel.derived import ReadModel
from datex_service.reloading.parts import Part, Plan, Plans
from datex_service.situations.api import SituationApi
from datex_supplier import feedback, openapi
from datex_supplier.audience import Audience
from datex_supplier.clients import Clients
from datex_supplier.publishing import write
from datex_supplier.publishing.api import PublishingApi
from datex_supplier.publishing.control_centre import ControlCentre
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source
from datex_supplier.pushing import api
from datex_supplier.serving.access import Access, check_audiences
from datex_supplier.serving.lcp import LcpEndpoint
from datex_supplier.serving.pull import PullEndpoint
from datex_supplier.serving.snapshots import Snapshots
from datex_supplier.settings import SupplierSettings
from datex_supplier.sources.folder.jobs import Folders
from datex_supplier.sources.hub.jobs import Hubs
from datex_supplier.sources.parts import Context, Sources
from datex_supplier.store import readmodel
from datex_supplier.store.buffer import Buffer

_PUBLISHED = "published"


class Supplier(Node):
    role = "supplier"
    settings: SupplierSettings
    paths, peer_schema, own_status_schema = openapi.PATHS, openapi.PEER, openapi.STATUS

    def __init__(self, settings: SupplierSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self.monitor.watch(self.peer_names())
        self._clock = Clock()
        self._source = Source(self.database, settings.node.source_timeout)
        announce = partial(self.replica.announce, _PUBLISHED)
        self._ingest = Ingest(
            self.database,
            settings.node,
            self._clock,
            announce,
            self.monitor,
            bool(settings.sources),
        )
        self._control_centre = ControlCentre(
            self._ingest, self._source, self.documents, self.log, self.monitor, self.geography
        )
        context = Context(self, self._ingest, self._control_centre, self._source)
        self._folders = Folders(context)
        self._sources: list[Sources] = [self._folders, Hubs(context)]
        self._access = Access(settings, self._source, self._clock)
        self._buffers = {
            audience: Buffer(self.database, audience, for_links=True) for audience in Audience
        }
        self._catalogue = Catalogue(
            ReadModel(readmodel.BufferItems(self._buffers[Audience.ALL], self._clock).changes),
            self.node.timezone,
            self.documents.vocabulary,
            self._off,
            lambda _name, notice: self.monitor.notice(*notice),
        )
        self._index = readmodel.index(self.node, self.database, self._catalogue, self.geography)
        self._clients = Clients(self, self._buffers, self._clock)
        self._clients.configure(settings)
        self.replica.listen(_PUBLISHED, self._clients.wake)
        self._snapshots = Snapshots(
            self.database, settings.node, self._clock, lambda: self.replica.others > 0, self.monitor
        )

    def peer_names(self) -> list[str]:
        return [client.name for client in self.settings.clients]

    def reconfigured(self) -> None:
        self._access.configure(self.settings)
        self._clients.configure(self.settings)
        check_audiences(self.settings.clients, self.monitor)
        self._ingest.has_sources = bool(self.settings.sources)
        self._control_centre.locate_by(self.geography)
        self._index = readmodel.index(self.node, self.database, self._catalogue, self.geography)

    def peer_routes(self) -> list[web.RouteDef]:
        snapshots = self._snapshots
        pull = PullEndpoint(
            self.node.identity,
            self._access,
            snapshots,
            self.database,
            self.documents,
            self._clock,
            self.monitor,
        )
        return [*LcpEndpoint(self._access, snapshots, self._clock).routes(), *pull.routes()]

    def admin_routes(self) -> list[web.RouteDef]:
        return [
            *PublishingApi(
                self._ingest,
                self._source,
                self.documents,
                self.log,
                self.monitor,
                self._control_centre,
            ).routes(),
            *api.routes(self._clients.links, self.replica),
            feedback.route(self.database, self.settings.clients),
            *SituationApi(self._index, self._clock).routes(),
            *Road(self._index.catalogue, [*self._index.origins.values()], self._clock).routes(),
            Sensors(self._index.catalogue, [*self._index.origins.values()], self.database).route(),
        ]

    async def install(self) -> None:
        await self._ingest.prepare()
        await self._source.prepare()

    async def tidy(self) -> None:
        await write.mend_digests(self.database)
        await self._ingest.release_sources()

    async def check(self, settings: SupplierSettings) -> None:
        await self._folders.check(settings)

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        check_audiences(self.settings.clients, self.monitor)
        stack.push_async_callback(self._source.close)
        return [self._ingest.keep_expiring(), self._source.keep_saving()]

    def plans(self, settings: SupplierSettings, geography: Geography) -> Plans:
        sources = [each.name for each in settings.sources]

        async def release_others() -> None:
            if not self.replica.others:  # another replica's configuration may have more
                await self._ingest.release_sources(sources)

        plans: Plans = {
            ("index",): Plan(self._build_indexing, geography.digest),
            ("sources",): Plan(lambda part: part.installs.append(release_others), sources),
        }
        for kind in self._sources:
            plans |= kind.plans(settings)
        return plans | self._clients.plans(settings)

    async def own_status(self, *, database: bool) -> Json:
        sources = []
        for kind in self._sources:
            sources += await kind.status(self.settings, database=database)
        return {"source": await self._source.status(database=database), "sources": sources}

    async def peers(self, *, database: bool) -> list[Json]:
        return [
            await self._clients.status(client, self._access.last_read.get(client.name), database)
            for client in self.settings.clients
        ]

    def _build_indexing(self, part: Part) -> None:
        part.does(self.replica.duty("index"), self._index.keep_indexing)

    async def _off(self) -> list[str]:
        return [self.node.id] if await self._source.is_silent() else []
