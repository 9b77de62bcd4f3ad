"""The supplier service: its parts, put together."""

from contextlib import AsyncExitStack, suppress

from aiohttp import web

from datex_codec.sessions.supplier import State
from datex_service.clock import Clock
from datex_service.downloads import Download
from datex_service.errors import DatabaseAwayError
from datex_service.node import Job, Node
from datex_service.outgoing import Caller
from datex_service.polling import Poller
from datex_service.status import Json, peer_entry
from datex_supplier import feedback
from datex_supplier.access import Access
from datex_supplier.api import PublishingApi
from datex_supplier.buffer import Buffer
from datex_supplier.cursors import Cursors
from datex_supplier.ingest import Ingest
from datex_supplier.lcp import LcpEndpoint
from datex_supplier.link import Link, Voice
from datex_supplier.pull import PullEndpoint
from datex_supplier.settings import ClientPeer, FeedbackSettings, LinkSettings, SupplierSettings
from datex_supplier.snapshots import Snapshots
from datex_supplier.source import Source
from datex_supplier.transport import Transport


class Supplier(Node):
    role = "supplier"

    def __init__(self, settings: SupplierSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self._clock = Clock()
        self._source = Source(self.database, settings.node.source_timeout)
        self._ingest = Ingest(self.database, settings.node, self._clock, self._wake_links)
        self._access = Access(settings, self._source, self._clock)
        self._links: dict[str, list[Link]] = {}
        self._feedback: dict[str, Poller] = {}

    def peer_routes(self) -> list[web.RouteDef]:
        snapshots = Snapshots(self.database, self.settings.node, self._clock)
        pull = PullEndpoint(
            self.node.identity, self._access, snapshots, self.database, self.documents, self._clock
        )
        return [*LcpEndpoint(self._access, snapshots, self._clock).routes(), *pull.routes()]

    def admin_routes(self) -> list[web.RouteDef]:
        return [
            *PublishingApi(self._ingest, self._source, self.documents, self.log).routes(),
            feedback.route(self.database, self.settings.clients),
        ]

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        await self._ingest.prepare()
        await self._source.prepare()
        for client in self.settings.clients:
            self._links[client.name] = [await self._link(client, p, stack) for p in client.push]
            if client.feedback:
                self._feedback[client.name] = await self._poller(client, client.feedback, stack)
        return [
            self._ingest.keep_expiring(),
            *(link.run() for links in self._links.values() for link in links),
            *(poller.run() for poller in self._feedback.values()),
        ]

    async def peers(self, *, database: bool) -> list[Json]:
        entries = []
        for name, links in self._links.items():
            details = [await _link_status(link, database) for link in links]
            backlogs = [link["backlog"] for link in details]
            poller, last_read = self._feedback.get(name), self._access.last_read.get(name)
            entries.append(
                peer_entry(name, details, "Passive")
                | {
                    "backlog": None if None in backlogs else sum(backlogs),
                    "links": details,
                    "last_read": last_read and last_read.isoformat(),
                    "feedback": poller and poller.status(),
                }
            )
        return entries

    async def _link(self, client: ClientPeer, link: LinkSettings, stack: AsyncExitStack) -> Link:
        caller = await stack.enter_async_context(Caller(self.documents, link))
        extensions = client.extensions if link.extensions is None else link.extensions
        return Link(
            link,
            Voice(
                self.node.identity,
                link.sequence_style or client.sequence_style,
                extensions and self.node.extensions,
            ),
            Buffer(self.database, client.audience),
            Cursors(self.database, client.name, client.audience, link),
            Transport(link, caller),
            self._clock,
            self.log.bind(peer=client.name, link=link.url),
        )

    async def _poller(
        self, client: ClientPeer, wanted: FeedbackSettings, stack: AsyncExitStack
    ) -> Poller:
        caller = await stack.enter_async_context(Caller(self.documents, wanted))
        download = Download(wanted.url, caller, self.node.timezone, self._clock)
        reader = feedback.FeedbackReader(client.name, download, caller, self.database)
        log = self.log.bind(peer=client.name, feed="Feedback")
        return Poller(reader.poll, wanted.poll, self._clock, log)

    def _wake_links(self) -> None:
        for links in self._links.values():
            for link in links:
                link.woken.set()


async def _link_status(link: Link, database: bool) -> Json:
    feeds = None
    if database:
        with suppress(DatabaseAwayError):
            feeds = await link.cursors.backlog()
    return {
        "url": link.settings.url,
        "mode": link.settings.mode,
        "state": link.state,
        "online": link.state is State.ACTIVE,
        "since": link.since.isoformat(),
        "cause": link.cause,
        "last_error": link.last_error,
        "backlog": feeds and sum(feed["backlog"] or 0 for feed in feeds.values()),
        "feeds": feeds,
    }
