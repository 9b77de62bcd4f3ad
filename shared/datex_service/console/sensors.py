"""The console's list of sensor sites, a page at a time: the same route in both roles."""

from collections.abc import Sequence
from urllib.parse import unquote

from aiohttp import web

from datex_codec.content import json_form, readings
from datex_codec.content.entries import Stored
from datex_codec.content.readings import ByIndex
from datex_codec.geo.locations import Site, Sites
from datex_codec.model.feeds import FEEDS, MEASURED_DATA, Feed
from datex_service.console import answers, sensor_sites
from datex_service.console.sensor_sites import ORDERS, SensorSite
from datex_service.http import parameters, problems
from datex_service.http.files import File
from datex_service.http.problems import ProblemError
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.threads import compute

# The catalogue reads one part of a feed at a time, and only the node's database knows the parts.
DATABASE = web.AppKey("database", Database)

_SQL = sql.named(__package__, "sensors")
_SITE_TABLES = FEEDS["MeasurementSitesPublication"]
_BYTES_PER_SITE = 1000
_BYTES_PER_TABLE_ROW = 200


class Sensors:
    def __init__(self, catalogue: Catalogue, origins: Sequence[Origin]) -> None:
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
                    held += await self._sites(request.app[DATABASE], origin, feed)
        off = await self._catalogue.off()

        def work() -> File:
            found = sensor_sites.selected(held, search, order)
            page = [site.shown(off) for site in found[offset : offset + limit]]
            counts = {"total": len(held), "matching": len(found), "offset": offset}
            return File(json_form.encode(counts | {"sites": page}), "application/json")

        return await answers.unkept(request, await compute(items=len(held), work=work))

    async def _sites(self, database: Database, origin: Origin, feed: Feed) -> list[SensorSite]:
        is_measured = feed.publication is MEASURED_DATA
        parts, tables = [""], {}
        if is_measured:
            parts = [row["part"] for row in await database.fetch(*_SQL["parts"](feed=feed.name))]
            tables = await self._tables(origin) if parts else {}

        def derive(item: Stored, sites: Sites) -> tuple[SensorSite, int]:
            # The second step of an identity is the site, in measured and in elaborated data alike.
            identity = unquote([*item.id.split("/"), ""][1])
            key = (item.part, identity) if is_measured else (identity,)
            site = sites.get(key, Site())
            place = readings.place_of(item, site, sites, origin.geography)
            table, zone = tables.get(key, {}), self._catalogue.zone
            made = SensorSite(item, identity or item.id, site.name, place, table, zone)
            return made, len(item.xml) + _BYTES_PER_SITE

        found: list[SensorSite] = []
        for part in parts:
            found += await self._catalogue.form("sensors", origin, feed, part, derive)
        return found

    async def _tables(self, origin: Origin) -> dict[tuple[str, ...], ByIndex]:
        """What each site measures, by table and site."""
        if _SITE_TABLES not in origin.feeds:
            return {}
        tables = await self._catalogue.form("sensor tables", origin, _SITE_TABLES, "", _table)
        return {key: each for table in tables for key, each in table.items()}


def _table(item: Stored, _sites: Sites) -> tuple[dict[tuple[str, ...], ByIndex], int]:
    sites = readings.characteristics(item.xml)
    # A reference with an empty id means the default table.
    keyed: dict[tuple[str, ...], ByIndex] = {
        (table, site): each for table in (item.id, "") for site, each in sites.items()
    }
    return keyed, len(keyed) * _BYTES_PER_TABLE_ROW
