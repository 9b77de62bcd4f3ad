"""The client service: its parts, put together."""

import asyncio
from contextlib import AsyncExitStack, suppress
from functools import partial

from aiohttp import web

from datex_client.applications import openapi, readmodel
from datex_client.applications.api import ReadApi
from datex_client.applications.change_api import ChangeApi
from datex_client.applications.change_reader import ChangeReader
from datex_client.applications.data_api import DataApi
from datex_client.applications.feedback import FeedbackApi
from datex_client.applications.hub_api import HubApi
from datex_client.applications.reading_api import ReadingApi
from datex_client.receiving import silence
from datex_client.receiving.endpoint import PushEndpoint
from datex_client.receiving.receiver import Receiver
from datex_client.receiving.self_check import SelfCheck
from datex_client.receiving.sessions import Sessions
from datex_client.settings import ClientSettings
from datex_client.store import upgrade, write
from datex_client.store.dangers import Dangers
from datex_client.suppliers import Suppliers
from datex_client.webhooks.jobs import Webhooks
from datex_codec.geo.geography import Geography
from datex_codec.sessions.client import Event, State
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.status import Json, peer_entry
from datex_service.node import Job, Node
from datex_service.postgres import sql
from datex_service.readmodel.catalogue import Catalogue
from datex_service.readmodel.derived import ReadModel
from datex_service.reloading.changes import basis
from datex_service.reloading.parts import Part, Plan, Plans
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
        self.monitor.watch(self.peer_names())
        self._clock = Clock()
        self._sessions = Sessions(
            self.database, settings.suppliers, self.log, self._announce, self.monitor
        )
        self._suppliers = Suppliers(self, self._sessions, self._announce, self._clock)
        self._receiver = Receiver(
            self._sessions, self._suppliers.begin_fetch, self._clock, self.log, self.monitor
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
        self._change_reader = reader = ChangeReader(
            self.database, self._catalogue, self._origins, self._dangers
        )
        self._changes = ChangeApi(self.database, reader)
        self._webhooks = Webhooks(reader, self)
        self._hubs = HubApi(settings, self.database)
        self.replica.listen(_CHANGED, self._hubs.wake)
        self.replica.listen(_CHANGED, self._changes.wake)
        self.replica.listen(_CHANGED, self._webhooks.wake)
        self._feedback = FeedbackApi(
            settings, self.database, self.documents.bodies, self._clock, self.monitor
        )

    def peer_names(self) -> list[str]:
        return [supplier.name for supplier in self.settings.suppliers]

    def reconfigured(self) -> None:
        settings, busy = self.settings, self._push.busy
        self._sessions.configure(settings.suppliers)
        self._hubs.configure(settings)
        self._feedback.configure(settings)
        self._push = PushEndpoint(settings, self._receiver, self.documents, self.log, self.monitor)
        self._push.busy = busy
        self._change_reader.suppliers = self._origins = readmodel.origins(settings, self.geography)
        self._index = Index(self.database, self._catalogue, self._origins)

    def peer_routes(self) -> list[web.RouteDef]:
        return [*self._push.routes(), *self._feedback.peer_routes()]

    def admin_routes(self) -> list[web.RouteDef]:
        reads = ReadApi(
            self.settings,
            self.database,
            self._suppliers.realign,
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
        await self._sessions.start(alone=not self.replica.others)

    async def tidy(self) -> None:
        await self._dangers.remember()
        await self.database.fetch(_TIDY, self.retention.endings_before)

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        return []

    def plans(self, settings: ClientSettings, geography: Geography) -> Plans:
        origins = readmodel.origins(settings, geography).values()
        plans: Plans = {
            ("index",): Plan(self._build_indexing, [(o.name, o.feeds, o.basis) for o in origins])
        }
        if pushing := [basis(each) for each in settings.suppliers if each.mode.pushes]:
            plans["sessions",] = Plan(self._build_session_checks, pushing)
        # Webhooks first, so that they have their places before any data is polled.
        return plans | self._webhooks.plans(settings.webhooks) | self._suppliers.plans(settings)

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
        return {"webhooks": await self._webhooks.status(self.settings.webhooks, database=database)}

    async def peers(self, *, database: bool) -> list[Json]:
        found: dict[str, list[Json]] = {}
        if database:
            with suppress(DatabaseAwayError):
                found = await self._sessions.status()
        entries = []
        for supplier in self.settings.suppliers:
            sessions = found.get(supplier.name, [])
            polls = self._suppliers.polls(supplier)
            entries.append(
                peer_entry(supplier.name, sessions or polls, State.WAITING)
                | {"mode": supplier.mode, "sessions": sessions, "polls": polls}
            )
        return entries

    async def _off(self) -> set[str]:
        return {peer["name"] for peer in await self.peers(database=True) if not peer["online"]}

    def _build_indexing(self, part: Part) -> None:
        part.does(self.replica.duty("index"), self._index.keep_indexing)

    def _build_session_checks(self, part: Part) -> None:
        pushing = [supplier for supplier in self.settings.suppliers if supplier.mode.pushes]
        self_check = SelfCheck(pushing, self._sessions, self.database, self.monitor, self.log)
        part.does(self.replica.duty("audit"), self_check.run)
        part.jobs.append(
            partial(silence.watch, self._sessions, pushing, self._push.busy, self._clock)
        )

    def _announce(self, supplier: str, count: int) -> None:
        if count:
            self.monitor.peers[supplier].changes += count
            self.replica.announce(_CHANGED)
