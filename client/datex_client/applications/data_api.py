"""The routes that give the mirror as JSON and GeoJSON."""

from collections.abc import Mapping

from aiohttp import web

from datex_client.applications import situation_query
from datex_client.applications.readmodel import MirrorItems, origins
from datex_client.applications.situation_query import Page
from datex_client.settings import ClientSettings
from datex_client.store import reads
from datex_codec.content import json_form
from datex_codec.content.json_form import Json
from datex_codec.model.feeds import SITUATIONS, Feed
from datex_service.clock import Clock
from datex_service.console.road import Road
from datex_service.http import problems
from datex_service.postgres.database import Database
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.readmodel.derived import ReadModel
from datex_service.threads import compute

_JSON = "application/json"
_GEOJSON = "application/geo+json"
_COLLECTION = {"type": "FeatureCollection"}


class DataApi:
    def __init__(
        self,
        settings: ClientSettings,
        database: Database,
        clock: Clock,
        catalogue: Catalogue | None = None,
        suppliers: Mapping[str, Origin] | None = None,
    ) -> None:
        self._suppliers = suppliers or origins(settings)
        self._zone = settings.node.timezone
        self._database = database
        self._clock = clock
        self._catalogue = catalogue or Catalogue(
            ReadModel(MirrorItems(database).changes), self._zone
        )
        self._vocabulary = self._catalogue.vocabulary

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/suppliers/{name}/feeds/{feed}.json", self._feed_json),
            web.get("/api/v1/suppliers/{name}/feeds/{feed}.geojson", self._feed_geojson),
            web.get("/api/v1/situations", self._situations_json),
            web.get("/api/v1/situations.geojson", self._situations_geojson),
            *Road(self._catalogue, list(self._suppliers.values()), self._clock).routes(),
        ]

    async def _feed_json(self, request: web.Request) -> web.Response:
        supplier, feed, part, about = await self._feed(request)
        items = await self._catalogue.entries(supplier, feed, part)
        return await _answer(_JSON, about, "items", items)

    async def _feed_geojson(self, request: web.Request) -> web.Response:
        supplier, feed, part, about = await self._feed(request)
        features = await self._catalogue.features(supplier, feed, part)
        return await _answer(_GEOJSON, _COLLECTION | about, "features", features)

    async def _situations_json(self, request: web.Request) -> web.Response:
        page = await self._page(request)
        entries = await compute(
            items=len(page.matches),
            work=lambda: [
                b'%s,"matching":%s}' % (each.entry[:-1], json_form.encode([r.id for r in records]))
                for each, records in page.matches
            ],
        )
        return await _answer(_JSON, {"next": page.next}, "situations", entries)

    async def _situations_geojson(self, request: web.Request) -> web.Response:
        page = await self._page(request)
        features = [record.feature for _, records in page.matches for record in records]
        return await _answer(_GEOJSON, _COLLECTION | {"next": page.next}, "features", features)

    async def _feed(self, request: web.Request) -> tuple[Origin, Feed, str, Json]:
        problems.only_parameters(request, ["part"])
        supplier = problems.lookup(self._suppliers, request.match_info["name"], "supplier")
        feeds = {feed.name: feed for feed in supplier.feeds}
        feed = problems.lookup(feeds, request.match_info["feed"], "feed")
        parts = await reads.parts(self._database, supplier.name, feed)
        part = problems.part(request, parts)
        about = {"supplier": supplier.name, "feed": feed.name, "part": part, "parts": parts}
        return supplier, feed, part, about

    async def _page(self, request: web.Request) -> Page:
        query = situation_query.read(request, self._suppliers, self._zone, self._clock.now())
        held = []
        for supplier in map(self._suppliers.__getitem__, sorted(query.suppliers)):
            for feed in supplier.feeds:
                if feed.publication is SITUATIONS:
                    held += await self._catalogue.situations(supplier, feed)
        return await compute(items=len(held), work=lambda: query.page(held, self._vocabulary))


async def _answer(media_type: str, about: Json, name: str, members: list[bytes]) -> web.Response:
    body = await compute(
        size=sum(map(len, members)),
        work=lambda: json_form.joined(about, **{name: json_form.array(members)}),
    )
    return web.Response(body=body, content_type=media_type)
