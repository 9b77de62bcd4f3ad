"""The routes by which the centre's applications read the mirror."""

from collections.abc import Awaitable, Callable

from aiohttp import web

from datex_client.applications.data_api import DataApi
from datex_client.settings import ClientSettings, SupplierPeer
from datex_client.store import reads
from datex_codec.sessions.client_session import Realignment
from datex_codec.wire import writer
from datex_codec.wire.labels import Division
from datex_service.clock import Clock
from datex_service.http import problems
from datex_service.http.files import File
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres.database import Database
from datex_service.threads import compute


class ReadApi:
    def __init__(
        self,
        settings: ClientSettings,
        database: Database,
        realign: Callable[[SupplierPeer, Realignment], Awaitable[None]],
        clock: Clock,
        monitor: Monitor | None = None,
        data: DataApi | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._suppliers = {supplier.name: supplier for supplier in settings.suppliers}
        self._database = database
        self._ask_for = realign
        self._clock = clock
        self._data = data or DataApi(settings, database, clock)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/suppliers/{name}/feeds/{feed}.xml", self._feed_xml),
            *self._data.routes(),
            web.post("/api/v1/suppliers/{name}/realign", self._realign),
        ]

    async def _feed_xml(self, request: web.Request) -> web.Response:
        problems.only_parameters(request, ["part", "status"])
        supplier = self._supplier(request)
        feeds = {feed.name: feed for feed in supplier.feeds}
        feed = problems.lookup(feeds, request.match_info["feed"], "feed")
        parts = await reads.parts(self._database, supplier.name, feed)
        part = problems.part(request, parts)
        items = await reads.active(self._database, supplier.name, feed, part)
        division = Division(feed.publication, [(item.header, item.xml) for item in items])
        status = division.statuses[0]
        if asked := request.query.get("status"):
            status = problems.lookup({each: each for each in division.on_offer}, asked, "status")
        for notice in division.notices(feed, part, f"/api/v1/suppliers/{supplier.name}/feeds"):
            self._monitor.peers[supplier.name].notice(*notice)

        def work() -> File:
            shown, now = division.items(status), self._clock.now()
            body = writer.write_items(feed.publication, shown, supplier.identity, now)
            # All but the publicationTime.
            return File(body, essence=b"\0".join(each for item in shown for each in item))

        return await (await compute(items=len(items), work=work)).serve(request)

    async def _realign(self, request: web.Request) -> web.Response:
        problems.only_parameters(request, ["kind"])
        supplier = self._supplier(request)
        kind = problems.choice(request, "kind", Realignment.SNAPSHOT)
        await self._ask_for(supplier, kind)
        return web.json_response({"supplier": supplier.name, "kind": kind})

    def _supplier(self, request: web.Request) -> SupplierPeer:
        return problems.lookup(self._suppliers, request.match_info["name"], "supplier")
