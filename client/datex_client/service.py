"""The client service: its parts, put together."""

import asyncio
from contextlib import AsyncExitStack, suppress
from functools import cache, partial

from aiohttp import web

from datex_client.applications import openapi, readmodel
from datex_client.applications.api import ReadApi
from datex_client.applications.change_api import ChangeApi
from datex_client.applications.change_reader import ChangeReader
from datex_client.applications.data_api import DataApi
from datex_client.applications.feedback import FeedbackApi
from datex_client.applications.hub_api import HubApi
from datex_client.applications.reading_api import ReadingApi
from datex_client.polling.fetching import Fetcher
from datex_client.polling.pollers import DeltaPoll, SnapshotPoll
from datex_client.polling.requests import PullCaller
from datex_client.receiving import silence
from datex_client.receiving.endpoint import PushEndpoint
from datex_client.receiving.realigner import Realigner
from datex_client.receiving.receiver import Receiver
from datex_client.receiving.self_check import SelfCheck
from datex_client.receiving.sessions import Sessions
from datex_client.settings import ClientSettings, SupplierPeer
from datex_client.store import upgrade, write
from datex_client.store.dangers import Dangers
from datex_client.webhooks.jobs import Webhooks
from datex_codec.model.feeds import Feed
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Realignment
from datex_codec.wire.exchange import Pattern
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.http.outgoing import Caller
from datex_service.http.polling import Poller
from datex_service.monitoring.status import Json, peer_entry
from datex_service.node import Job, Node
from datex_service.postgres import sql
from datex_service.postgres.duties import Duty, Order
from datex_service.readmodel.catalogue import Catalogue
from datex_service.readmodel.derived import ReadModel
from datex_service.situations.index import Index

_CLOSING_SECONDS = 2
_CHANGED = "changed"
_TIDY = sql.statements(f"{__package__}.store", "retention")["tidy"]


class Client(Node):
    role = "client"
    settings: ClientSettings
    paths = openapi.PATHS | openapi.WEBHOOKS
    peer_schema, own_status_schema = openapi.PEER, openapi.STATUS

    def __init__(self, settings: ClientSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self.monitor.watch([supplier.name for supplier in settings.suppliers])
        self._clock = Clock()
        self._polls: dict[str, dict[Feed, tuple[Poller, Duty]]] = {}
        self._realigners: dict[str, Realigner] = {}
        self._pushing = [supplier for supplier in settings.suppliers if supplier.mode.pushes]
        self._sessions = Sessions(
            self.database, settings.suppliers, self.log, self._announce, self.monitor
        )
        self._receiver = Receiver(
            self._sessions, self._begin_fetch, self._clock, self.log, self.monitor
        )
        self._push = PushEndpoint(settings, self._receiver, self.documents, self.log, self.monitor)
        self._origins = readmodel.origins(settings, self.geography)
        self._catalogue = Catalogue(
            ReadModel(readmodel.MirrorItems(self.database).changes),
            self.node.timezone,
            self.documents.vocabulary,
            self._off,
            lambda supplier, notice: self.monitor.peers[supplier].notice(*notice),
        )
        self._index = Index(self.database, self._catalogue, self._origins)
        self._dangers = Dangers(self.database, settings.node.immediate_danger)
        reader = ChangeReader(self.database, self._catalogue, self._origins, self._dangers)
        self._changes = ChangeApi(self.database, reader)
        self._webhooks = Webhooks(settings.webhooks, reader, self)
        self._hubs = HubApi(settings, self.database)
        self.replica.listen(_CHANGED, self._hubs.wake)
        self.replica.listen(_CHANGED, self._changes.wake)
        self.replica.listen(_CHANGED, self._webhooks.wake)
        self._feedback = FeedbackApi(
            settings, self.database, self.documents.bodies, self._clock, self.monitor
        )

    def peer_routes(self) -> list[web.RouteDef]:
        return [*self._push.routes(), *self._feedback.peer_routes()]

    def admin_routes(self) -> list[web.RouteDef]:
        reads = ReadApi(
            self.settings,
            self.database,
            self._realign,
            self._clock,
            self.monitor,
            DataApi(self.settings, self.database, self._clock, self._index),
        )
        return [
            *reads.routes(),
            *ReadingApi(self.database, self._catalogue, self._origins).routes(),
            *self._changes.routes(),
            *self._hubs.routes(),
            *self._feedback.admin_routes(),
        ]

    async def install(self) -> None:
        await write.fill_in_checksums(self.database)
        await upgrade.redefine_identities(self.database)
        await self._webhooks.install()
        await self._sessions.start(alone=not self.replica.others)

    async def tidy(self) -> None:
        await self._dangers.remember()
        await self.database.fetch(_TIDY, self.retention.endings_before)

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        jobs = [silence.watch(self._sessions, self._pushing, self._push.busy, self._clock)]
        jobs.append(self.replica.duty("index").run(self._index.keep_indexing))
        if self._pushing:
            self_check = SelfCheck(
                self._pushing, self._sessions, self.database, self.monitor, self.log
            )
            jobs.append(self.replica.duty("audit").run(self_check.run))
        for supplier in self.settings.suppliers:
            if supplier.mode is not Pattern.PUSH_2017:
                jobs += await self._prepare_to_call(supplier, stack)
            if supplier.resync_every:
                resync = partial(self._keep_resyncing, supplier, supplier.resync_every)
                jobs.append(self.replica.duty("resync", supplier.name).run(resync))
        return jobs + await self._webhooks.jobs(stack)

    async def begin_closing(self) -> None:
        self._receiver.closing = True
        self._changes.close()
        self._hubs.close()
        if self.replica.others:  # the sessions go on with them
            return
        # Only for the record: the next start begins every session afresh.
        with suppress(DatabaseAwayError, TimeoutError):
            async with asyncio.timeout(_CLOSING_SECONDS):
                for source in await self._sessions.in_use():
                    async with self._sessions.turn(source) as turn:
                        turn.session = turn.session.on(Event.STOP).session
                        turn.cause = "the node is stopping"

    async def own_status(self, *, database: bool) -> Json:
        return {"webhooks": await self._webhooks.status(database=database)}

    async def peers(self, *, database: bool) -> list[Json]:
        found: dict[str, list[Json]] = {}
        if database:
            with suppress(DatabaseAwayError):
                found = await self._sessions.status()
        entries = []
        for supplier in self.settings.suppliers:
            sessions = found.get(supplier.name, [])
            polls = [
                {"feed": feed.name, "url": supplier.shown_url_of(feed)}
                | (duty.reported or poller.status())
                for feed, (poller, duty) in self._polls.get(supplier.name, {}).items()
            ]
            entries.append(
                peer_entry(supplier.name, sessions or polls, State.WAITING)
                | {"mode": supplier.mode, "sessions": sessions, "polls": polls}
            )
        return entries

    async def _off(self) -> set[str]:
        return {peer["name"] for peer in await self.peers(database=True) if not peer["online"]}

    async def _prepare_to_call(self, supplier: SupplierPeer, stack: AsyncExitStack) -> list[Job]:
        monitor = self.monitor.peers[supplier.name]
        caller = await stack.enter_async_context(Caller(self.documents, supplier, monitor))
        pull_caller, log = (
            cache(partial(PullCaller, caller=caller)),
            self.log.bind(peer=supplier.name),
        )
        zone, extends = self.node.timezone, self.settings.extends(supplier)
        fetchers = {
            feed: Fetcher(
                supplier,
                feed,
                caller,
                pull_caller(supplier.wsdl_of(feed)),
                zone,
                self._clock,
                extends,
            )
            for feed in supplier.feeds
        }
        if supplier.mode.pushes:
            duty = self.replica.duty("fetch", supplier.name)
            realigner = self._realigners[supplier.name] = Realigner(
                supplier, fetchers, self._sessions, self.database, duty, self._announce, log
            )
            return [duty.run(realigner.run)]

        # A poller for each feed, so that sensors hold up no situation.
        kind = DeltaPoll if supplier.mode is Pattern.DELTA_PULL else SnapshotPoll
        jobs, self._polls[supplier.name] = [], {}
        for feed, fetcher in fetchers.items():
            duty = self.replica.duty("poll", supplier.name, feed.name)
            own_log = log.bind(feed=feed.name)
            poll = kind(supplier, fetcher, self.database, duty, self._announce, monitor, own_log)
            poller = Poller(poll.poll, supplier.poll, self._clock, own_log, fetcher.doubt)
            self._polls[supplier.name][feed] = (poller, duty)
            jobs.append(poller.run_as(duty, poll.forget))
        return jobs

    def _begin_fetch(self, supplier: SupplierPeer, _channel: str, _round: int) -> None:
        self._realigners[supplier.name].woken.set()

    def _announce(self, supplier: str, count: int) -> None:
        if count:
            self.monitor.peers[supplier].changes += count
            self.replica.announce(_CHANGED)

    async def _realign(self, supplier: SupplierPeer, kind: Realignment) -> None:
        await self._sessions.want(supplier, kind)
        if duties := [duty for _, duty in self._polls.get(supplier.name, {}).values()]:
            order = Order.SNAPSHOT if kind is Realignment.SNAPSHOT else Order.POLL
            await self.replica.order(duties, order)

    async def _keep_resyncing(self, supplier: SupplierPeer, every: float) -> None:
        """Another vendor's node sends no digest, so drift can only be mended blindly."""
        while True:
            await asyncio.sleep(every)
            with suppress(DatabaseAwayError):
                await self._realign(supplier, Realignment.SNAPSHOT)
