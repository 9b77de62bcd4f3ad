"""The supplier service: its parts, put together."""

from contextlib import AsyncExitStack, suppress

from aiohttp import web

from datex_codec.sessions.supplier import State
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.node import Job, Node
from datex_service.outgoing import Caller
from datex_service.status import Json, peer_entry
from datex_supplier.api import PublishingApi
from datex_supplier.buffer import Buffer
from datex_supplier.cursors import Cursors
from datex_supplier.ingest import Ingest
from datex_supplier.link import Link, Voice
from datex_supplier.settings import ClientPeer, LinkSettings, SupplierSettings
from datex_supplier.transport import Transport


class Supplier(Node):
    role = "supplier"

    def __init__(self, settings: SupplierSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self._buffer = Buffer(self.database)
        self._ingest = Ingest(self.database, self._wake_links)
        self._links: dict[str, list[Link]] = {}

    def peer_routes(self) -> list[web.RouteDef]:
        return []

    def admin_routes(self) -> list[web.RouteDef]:
        return PublishingApi(self._ingest, self.documents, self.log).routes()

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        await self._ingest.prepare()
        for client in self.settings.clients:
            self._links[client.name] = [await self._link(client, p, stack) for p in client.push]
        return [link.run() for links in self._links.values() for link in links]

    async def peers(self, *, database: bool) -> list[Json]:
        entries = []
        for name, links in self._links.items():
            details = [await _link_status(link, database) for link in links]
            backlogs = [link["backlog"] for link in details]
            backlog = None if None in backlogs else sum(backlogs)
            entries.append(
                peer_entry(name, details, "Idle") | {"backlog": backlog, "links": details}
            )
        return entries

    async def _link(self, client: ClientPeer, link: LinkSettings, stack: AsyncExitStack) -> Link:
        caller = await stack.enter_async_context(Caller(self.documents, link.login, link.timeout))
        extensions = client.extensions if link.extensions is None else link.extensions
        return Link(
            link,
            Voice(
                self.node.identity,
                link.sequence_style or client.sequence_style,
                extensions and self.node.extensions,
            ),
            self._buffer,
            Cursors(self.database, client.name, link.url, link.feeds),
            Transport(link, caller),
            Clock(),
            self.log.bind(peer=client.name, link=link.url),
        )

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
