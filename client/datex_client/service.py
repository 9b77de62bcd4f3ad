"""The client service: its parts, put together."""

import asyncio
from contextlib import AsyncExitStack, suppress

from aiohttp import web

from datex_client import silence
from datex_client.api import ReadApi
from datex_client.feedback import FeedbackDesk
from datex_client.fetching import Fetcher
from datex_client.pollers import DeltaPoll, SnapshotPoll
from datex_client.push import PushEndpoint
from datex_client.realigner import Realigner
from datex_client.receiver import Receiver
from datex_client.sessions import Sessions
from datex_client.settings import ClientSettings, SupplierPeer
from datex_client.shapes import Shapes
from datex_codec.exchange import Pattern
from datex_codec.feeds import Feed
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Realignment
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.node import Job, Node
from datex_service.outgoing import Caller
from datex_service.polling import Poller
from datex_service.status import Json, peer_entry

_CLOSING_SECONDS = 2


class Client(Node):
    role = "client"

    def __init__(self, settings: ClientSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self._clock = Clock()
        self._fetchers: dict[str, dict[Feed, Fetcher]] = {}
        self._polls: dict[str, dict[Feed, tuple[SnapshotPoll, Poller]]] = {}
        self._pushing = [supplier for supplier in settings.suppliers if supplier.mode.pushes]
        self._sessions = Sessions(self.database, settings.suppliers, self.log)
        self._realigner = Realigner(self._fetchers, self._sessions, self.database, self.log)
        self._receiver = Receiver(self._sessions, self._realigner.begin, self._clock, self.log)
        self._push = PushEndpoint(settings, self._receiver, self.documents, self.log)
        self._feedback = FeedbackDesk(settings, self.database, self.documents.bodies, self._clock)

    def peer_routes(self) -> list[web.RouteDef]:
        return [*self._push.routes(), *self._feedback.peer_routes()]

    def admin_routes(self) -> list[web.RouteDef]:
        reads = ReadApi(self.settings, self.database, self._realign, self._clock)
        return [*reads.routes(), *self._feedback.admin_routes()]

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        await self._sessions.start()
        for supplier in self.settings.suppliers:
            if supplier.mode is not Pattern.PUSH_2017:
                await self._prepare_to_call(supplier, stack)
        stack.push_async_callback(self._realigner.close)
        return [
            silence.watch(self._sessions, self._pushing, self._push.busy, self._clock),
            *(poller.run() for polls in self._polls.values() for _, poller in polls.values()),
        ]

    async def begin_closing(self) -> None:
        self._receiver.closing = True
        # Only for the record: the next start begins every session afresh.
        with suppress(DatabaseAwayError, TimeoutError):
            async with asyncio.timeout(_CLOSING_SECONDS):
                for source in await self._sessions.in_use():
                    async with self._sessions.turn(source) as turn:
                        turn.session = turn.session.on(Event.STOP).session
                        turn.cause = "the node is stopping"

    async def peers(self, *, database: bool) -> list[Json]:
        found: dict[str, list[Json]] = {}
        if database:
            with suppress(DatabaseAwayError):
                found = await self._sessions.status()
        entries = []
        for supplier in self.settings.suppliers:
            sessions = found.get(supplier.name, [])
            polls = [
                {"feed": feed.name, "url": supplier.url_of(feed), **poller.status()}
                for feed, (_, poller) in self._polls.get(supplier.name, {}).items()
            ]
            entries.append(
                peer_entry(supplier.name, sessions or polls, State.WAITING)
                | {"mode": supplier.mode, "sessions": sessions, "polls": polls}
            )
        return entries

    async def _prepare_to_call(self, supplier: SupplierPeer, stack: AsyncExitStack) -> None:
        caller = await stack.enter_async_context(Caller(self.documents, supplier))
        shapes = Shapes(supplier.wsdl, caller)
        self._fetchers[supplier.name] = {
            feed: Fetcher(supplier, feed, caller, shapes, self.node.timezone, self._clock)
            for feed in supplier.feeds
        }
        if supplier.mode.pushes:
            return
        # A poller for each feed, so that sensors hold up no situation.
        kind = DeltaPoll if supplier.mode is Pattern.DELTA_PULL else SnapshotPoll
        self._polls[supplier.name] = {}
        for feed, fetcher in self._fetchers[supplier.name].items():
            poll = kind(supplier, fetcher, self.database)
            log = self.log.bind(peer=supplier.name, feed=feed.name)
            self._polls[supplier.name][feed] = (
                poll,
                Poller(poll.poll, supplier.poll, self._clock, log),
            )

    async def _realign(self, supplier: SupplierPeer, kind: Realignment) -> None:
        await self._sessions.want(supplier, kind)
        for poll, poller in self._polls.get(supplier.name, {}).values():
            poll.snapshot_wanted |= kind is Realignment.SNAPSHOT
            poller.woken.set()
