"""All of a supplier's hub sources."""

from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress

from datex_service.errors import DatabaseAwayError
from datex_service.http.outgoing import Caller
from datex_service.monitoring.status import Json
from datex_service.node import Job
from datex_supplier.settings import HubSource
from datex_supplier.sources.hub import progress
from datex_supplier.sources.hub.client import Client
from datex_supplier.sources.hub.follower import STREAMS, Follower
from datex_supplier.sources.hub.removal import Removal
from datex_supplier.sources.parts import Context

_UNKNOWN: Json = dict.fromkeys(("online", "last_error", "last_publication"))


class Hubs:
    def __init__(self, sources: Sequence[HubSource], context: Context) -> None:
        self._sources = sources
        self._context = context
        self._removal = Removal([source.name for source in sources], context)
        self._followers: dict[str, list[Follower]] = {}

    async def install(self) -> None:
        await self._removal.install()

    async def jobs(self, stack: AsyncExitStack) -> list[Job]:
        clients = {}
        for source in self._sources:
            caller = await stack.enter_async_context(Caller(self._context.node.documents, source))
            clients[source.name], echoing = Client(source, caller), set[str]()
            followers = [Follower(source, stream, self._context, echoing) for stream in STREAMS]
            self._followers[source.name] = followers
            for follower in followers:
                await follower.install()
        following = [f.run(clients[name]) for name, each in self._followers.items() for f in each]
        return [self._removal.run(), *following]

    async def status(self, *, database: bool) -> list[Json]:
        entries = []
        for name, followers in self._followers.items():
            found, streams = _UNKNOWN, [each.stream for each in followers if each.feeds]
            if database:
                with suppress(DatabaseAwayError):
                    found = await progress.status(self._context.node.database, name, streams)
            entries.append({"name": name, "kind": "hub"} | found)
        return entries
