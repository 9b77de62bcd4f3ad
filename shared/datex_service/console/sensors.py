"""The console's list of sensor sites, a page at a time: the same route in both roles."""

from collections.abc import Sequence

from aiohttp import web

from datex_codec.content import json_form, readings
from datex_codec.content.entries import Stored
from datex_codec.geo.locations import Sites
from datex_codec.model.feeds import MEASURED_DATA, Feed
from datex_service.console import answers, sensor_sites
from datex_service.console.sensor_sites import ORDERS, SensorSite
from datex_service.http import parameters, problems
from datex_service.http.files import File
from datex_service.http.problems import ProblemError
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.readmodel import site_join
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.threads import compute

_SQL = sql.named(__package__, "sensors")
_BYTES_PER_SITE = 1000


class Sensors:
    def __init__(self, catalogue: Catalogue, origins: Sequence[Origin], database: Database) -> None:
        self._database = database
        self._catalogue = catalogue
        self._origins = origins

    def route(self) -> web.RouteDef:
        return web.get("/api/v1/console/sensors", self._page)

    async def _page(self, request: web.Request) -> web.Response:
        parameters.only(request, [], ["search", "sort", "offset", "limit"])
        offset = problems.number(request, "offset", 0, range(10**9))
        limit = problems.number(request, "limit", 50, range(1, 501))
        search, order = request.query.get("search", ""), request.query.get("sort", "")
        if order and order.removeprefix("-") not in ORDERS:
            known = ", ".join(ORDERS)
            raise ProblemError(400, f"sort is {order!r}; use one of {known}, with - to reverse it")
        held: list[SensorSite] = []
        for origin in self._origins:
            for feed in origin.feeds:
                if feed.publication.readings:
                    held += await self._sites(origin, feed)
        off = await self._catalogue.off()

        def work() -> File:
            found = sensor_sites.selected(held, search, order)
            page = [site.shown(off) for site in found[offset : offset + limit]]
            counts = {"total": len(held), "matching": len(found), "offset": offset}
            return File(json_form.encode(counts | {"sites": page}), "application/json")

        return await answers.unkept(request, await compute(items=len(held), work=work))

    async def _sites(self, origin: Origin, feed: Feed) -> list[SensorSite]:
        parts = [""]
        if feed.publication is MEASURED_DATA:
            rows = await self._database.fetch(*_SQL["parts"](feed=feed.name))
            if not (parts := [row["part"] for row in rows]):
                return []
        join, zone = await site_join.of(self._catalogue, origin, feed), self._catalogue.zone

        def derive(item: Stored, sites: Sites) -> tuple[SensorSite, int]:
            site, identity = join.site(item.id), site_join.steps(item.id)[1] or item.id
            place = readings.place_of(item, site, sites, origin.geography)
            made = SensorSite(item, identity, site.name, place, join.characteristics(item.id), zone)
            return made, len(item.xml) + _BYTES_PER_SITE

        found: list[SensorSite] = []
        for part in parts:
            found += await self._catalogue.form("sensors", origin, feed, part, derive)
        return found
