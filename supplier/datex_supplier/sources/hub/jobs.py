"""All of a supplier's hub sources."""

from contextlib import suppress
from functools import partial

from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.status import Json
from datex_service.reloading.changes import basis
from datex_service.reloading.parts import Part, Plan, Plans
from datex_supplier.settings import HubSource, SupplierSettings
from datex_supplier.sources.hub import progress
from datex_supplier.sources.hub.client import Client
from datex_supplier.sources.hub.follower import STREAMS, Follower
from datex_supplier.sources.hub.removal import Removal
from datex_supplier.sources.parts import Context

_UNKNOWN: Json = dict.fromkeys(("online", "last_error", "last_publication"))


class Hubs:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._followers: dict[str, list[Follower]] = {}

    def plans(self, settings: SupplierSettings) -> Plans:
        names = [source.name for source in settings.hubs]
        plans: Plans = {("hubs",): Plan(partial(self._build_removal, names), names)}
        for source in settings.hubs:
            plans["hub", source.name] = Plan(partial(self._build, source), basis(source), source)
        return plans

    async def status(self, settings: SupplierSettings, *, database: bool) -> list[Json]:
        entries = []
        for name in (source.name for source in settings.hubs):
            followers = self._followers.get(name, [])
            found, streams = _UNKNOWN, [each.stream for each in followers if each.feeds]
            if database:
                with suppress(DatabaseAwayError):
                    found = await progress.status(self._context.node.database, name, streams)
            entries.append({"name": name, "kind": "hub"} | found)
        return entries

    def _build_removal(self, names: list[str], part: Part) -> None:
        removal = Removal(names, self._context)
        part.installs.append(removal.install)
        part.jobs.append(removal.run)

    def _build(self, source: HubSource, part: Part) -> None:
        client, echoing = Client(source, part.caller), set[str]()
        followers = [Follower(source, stream, self._context, echoing) for stream in STREAMS]
        part.lists(self._followers, source.name, followers)
        for follower in followers:
            part.duties.append(follower.duty)
            part.installs.append(follower.install)
            part.jobs.append(partial(follower.run, client))
