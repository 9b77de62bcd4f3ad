"""The supplier service: its parts, put together."""

from contextlib import AsyncExitStack
from functools import partial

from aiohttp import web

from datex_service.clock import Clock
from datex_service.config.called import CalledPeer
from datex_service.console.road import Road
from datex_service.console.sensors import Sensors
from datex_service.http.outgoing import Caller
from datex_service.http.polling import Poller
from datex_service.monitoring.status import Json, peer_entry
from datex_service.node import Job, Node
from datex_service.postgres.duties import Duty
from datex_service.readmodel.catalogue import Catalogue
from datex_service.readmodel.derived import ReadModel
from datex_service.situations.api import SituationApi
from datex_supplier import feedback, openapi
from datex_supplier.audience import Audience
from datex_supplier.publishing import write
from datex_supplier.publishing.api import PublishingApi
from datex_supplier.publishing.control_centre import ControlCentre
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source
from datex_supplier.pushing import api
from datex_supplier.pushing.link_duty import LinkDuty
from datex_supplier.pushing.messages import shared_payloads
from datex_supplier.serving.access import Access, check_audiences
from datex_supplier.serving.lcp import LcpEndpoint
from datex_supplier.serving.pull import PullEndpoint
from datex_supplier.serving.snapshots import Snapshots
from datex_supplier.settings import ClientPeer, FeedbackSettings, SupplierSettings
from datex_supplier.sources.folder.jobs import Folders
from datex_supplier.sources.hub.jobs import Hubs
from datex_supplier.sources.parts import Context, Sources
from datex_supplier.store import readmodel
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.buffer import Buffer

_PUBLISHED = "published"


class Supplier(Node):
    role = "supplier"
    settings: SupplierSettings
    paths, peer_schema, own_status_schema = openapi.PATHS, openapi.PEER, openapi.STATUS

    def __init__(self, settings: SupplierSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self.monitor.watch([client.name for client in settings.clients])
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
        self._sources: list[Sources] = [
            Folders(settings.folders, context),
            Hubs(settings.hubs, context),
        ]
        self._access = Access(settings, self._source, self._clock)
        self._buffers = {
            audience: Buffer(self.database, audience, for_links=True) for audience in Audience
        }
        catalogue = Catalogue(
            ReadModel(readmodel.BufferItems(self._buffers[Audience.ALL], self._clock).changes),
            self.node.timezone,
            self.documents.vocabulary,
            self._off,
            lambda _name, notice: self.monitor.notice(*notice),
        )
        self._index = readmodel.index(self.node, self.database, catalogue, self.geography)
        self._links: dict[str, list[LinkDuty]] = {}
        self._feedback: dict[str, tuple[Poller, Duty]] = {}

    def peer_routes(self) -> list[web.RouteDef]:
        snapshots = Snapshots(
            self.database,
            self.settings.node,
            self._clock,
            lambda: self.replica.others > 0,
            self.monitor,
        )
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
            *api.routes(self._links, self.replica),
            feedback.route(self.database, self.settings.clients),
            *SituationApi(self._index, self._clock).routes(),
            *Road(self._index.catalogue, [*self._index.origins.values()], self._clock).routes(),
            Sensors(self._index.catalogue, [*self._index.origins.values()], self.database).route(),
        ]

    async def install(self) -> None:
        await self._ingest.prepare()
        await self._source.prepare()
        for sources in self._sources:
            await sources.install()
        if not self.replica.others:  # another replica's configuration may have more
            await self._ingest.release_sources([each.name for each in self.settings.sources])

    async def tidy(self) -> None:
        await write.mend_digests(self.database)
        await self._ingest.release_sources()

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        check_audiences(self.settings.clients, self.monitor)
        stack.push_async_callback(self._source.close)
        jobs = [self._ingest.keep_expiring(), self._source.keep_saving()]
        jobs.append(self.replica.duty("index").run(self._index.keep_indexing))
        for sources in self._sources:
            jobs += await sources.jobs(stack)
        payloads = shared_payloads()
        active_sets = {audience: ActiveSet(self.database, audience) for audience in Audience}
        for client in self.settings.clients:
            self._links[client.name] = []
            for settings in client.push:
                caller = await self._caller(client, settings, stack)
                buffer, active = self._buffers[client.audience], active_sets[client.audience]
                link = LinkDuty(
                    self, client, settings, buffer, payloads, caller, self._clock, active
                )
                self._links[client.name].append(link)
                self.replica.listen(_PUBLISHED, link.wake)
                jobs.append(link.run())
            if client.feedback:
                jobs.append(await self._poll_feedback(client, client.feedback, stack))
        return jobs

    async def own_status(self, *, database: bool) -> Json:
        sources = [each for kind in self._sources for each in await kind.status(database=database)]
        return {"source": await self._source.status(database=database), "sources": sources}

    async def peers(self, *, database: bool) -> list[Json]:
        entries = []
        for name, links in self._links.items():
            details = [await link.status(database) for link in links]
            poller, duty = self._feedback.get(name, (None, None))
            last_read = self._access.last_read.get(name)
            entries.append(
                peer_entry(name, details, "Passive")
                | {key: _total(details, key) for key in ("backlog", "parked")}
                | {
                    "links": details,
                    "last_read": last_read and last_read.isoformat(),
                    "feedback": poller and duty and (duty.reported or poller.status()),
                }
            )
        return entries

    async def _off(self) -> list[str]:
        return [self.node.id] if await self._source.is_silent() else []

    async def _caller(self, client: ClientPeer, how: CalledPeer, stack: AsyncExitStack) -> Caller:
        monitor = self.monitor.peers[client.name]
        return await stack.enter_async_context(Caller(self.documents, how, monitor))

    async def _poll_feedback(
        self, client: ClientPeer, wanted: FeedbackSettings, stack: AsyncExitStack
    ) -> Job:
        caller = await self._caller(client, wanted, stack)
        download = feedback.download_for(wanted, caller, self.node.timezone, self._clock)
        duty = self.replica.duty("feedback", client.name)
        reader = feedback.FeedbackReader(client.name, download, caller, duty)
        log = self.log.bind(peer=client.name, feed="Feedback")
        poller = Poller(reader.poll, wanted.poll, self._clock, log, download.doubt)
        self._feedback[client.name] = (poller, duty)
        return poller.run_as(duty, download.forget)


def _total(links: list[Json], key: str) -> int | None:
    counts = [link[key] for link in links]
    return None if None in counts else sum(counts)
