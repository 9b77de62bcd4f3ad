"""The routes that give the mirror as JSON and GeoJSON."""

from aiohttp import web

from datex_client.applications.readmodel import MirrorItems, origins
from datex_client.settings import ClientSettings
from datex_client.store import reads
from datex_codec.content import json_form
from datex_codec.content.json_form import Json
from datex_codec.model.feeds import Feed
from datex_service.clock import Clock
from datex_service.console.road import Road
from datex_service.console.sensors import Sensors
from datex_service.http import json_answers, problems
from datex_service.postgres.database import Database
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.readmodel.derived import ReadModel
from datex_service.situations.api import SituationApi
from datex_service.situations.index import Index


class DataApi:
    def __init__(
        self, settings: ClientSettings, database: Database, clock: Clock, index: Index | None = None
    ) -> None:
        if index is None:
            catalogue = Catalogue(ReadModel(MirrorItems(database).changes), settings.node.timezone)
            index = Index(database, catalogue, origins(settings))
        self._index = index
        self._suppliers = index.origins
        self._catalogue = index.catalogue
        self._database = database
        self._clock = clock

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/suppliers/{name}/feeds/{feed}.json", self._feed_json),
            web.get("/api/v1/suppliers/{name}/feeds/{feed}.geojson", self._feed_geojson),
            *SituationApi(self._index, self._clock).routes(),
            *Road(self._catalogue, list(self._suppliers.values()), self._clock).routes(),
            Sensors(self._catalogue, list(self._suppliers.values()), self._database).route(),
        ]

    async def _feed_json(self, request: web.Request) -> web.Response:
        supplier, feed, part, about = await self._feed(request)
        found = await self._catalogue.entries(supplier, feed, part)
        items = (json_form.with_fields(each, stale=about["stale"]) for each in found)
        return await json_answers.listing(request, about, "items", items, len(found))

    async def _feed_geojson(self, request: web.Request) -> web.Response:
        supplier, feed, part, about = await self._feed(request)
        found = await self._catalogue.features(supplier, feed, part)
        features = (json_form.with_properties(each, stale=about["stale"]) for each in found)
        return await json_answers.features(request, about, features, len(found))

    async def _feed(self, request: web.Request) -> tuple[Origin, Feed, str, Json]:
        problems.only_parameters(request, ["part"])
        supplier = problems.lookup(self._suppliers, request.match_info["name"], "supplier")
        feeds = {feed.name: feed for feed in supplier.feeds}
        feed = problems.lookup(feeds, request.match_info["feed"], "feed")
        parts = await reads.parts(self._database, supplier.name, feed)
        part = problems.part(request, parts)
        about = {"supplier": supplier.name, "feed": feed.name, "part": part, "parts": parts}
        return supplier, feed, part, about | {"stale": supplier.name in await self._catalogue.off()}
