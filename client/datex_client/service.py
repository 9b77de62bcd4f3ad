"""The client service: its parts, put together."""

import asyncio
from contextlib import AsyncExitStack, suppress

from aiohttp import web

from datex_client import silence
from datex_client.api import ReadApi
from datex_client.push import PushEndpoint
from datex_client.receiver import Receiver
from datex_client.sessions import Sessions
from datex_client.settings import ClientSettings
from datex_codec.sessions.client import Event, State
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.node import Job, Node
from datex_service.status import Json, peer_entry

_CLOSING_SECONDS = 2


class Client(Node):
    role = "client"

    def __init__(self, settings: ClientSettings) -> None:
        super().__init__(settings.node)
        self.settings = settings
        self._clock = Clock()
        self._sessions = Sessions(self.database, settings.suppliers, self.log)
        self._receiver = Receiver(self._sessions, self._clock, self.log)
        self._push = PushEndpoint(settings, self._receiver, self.documents, self.log)

    def peer_routes(self) -> list[web.RouteDef]:
        return self._push.routes()

    def admin_routes(self) -> list[web.RouteDef]:
        return ReadApi(self.settings, self.database, self._sessions, self._clock).routes()

    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        await self._sessions.start()
        return [
            silence.watch(self._sessions, self.settings.suppliers, self._push.busy, self._clock)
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
        sessions: dict[str, list[Json]] = {}
        if database:
            with suppress(DatabaseAwayError):
                sessions = await self._sessions.status()
        return [
            peer_entry(supplier.name, sessions.get(supplier.name, []), State.WAITING)
            | {"mode": supplier.mode, "sessions": sessions.get(supplier.name, [])}
            for supplier in self.settings.suppliers
        ]
