"""The Low Cost Profile: each feed as a file, with its metadata file."""

from datetime import datetime

from aiohttp import web

from datex_codec.wire import enclosures
from datex_service.clock import Clock
from datex_service.http import files
from datex_service.http.files import File
from datex_supplier.serving.access import Access
from datex_supplier.serving.snapshots import Snapshots
from datex_supplier.serving.variants import Variant

_FEED = "{feed:[A-Za-z]+}"


class LcpEndpoint:
    def __init__(self, access: Access, snapshots: Snapshots, clock: Clock) -> None:
        self._access = access
        self._snapshots = snapshots
        self._clock = clock

    def routes(self) -> list[web.RouteDef]:
        return [
            files.metadata_schema_route(),
            *files.lcp_routes(f"{_FEED}.xml", self._file),
            *files.lcp_routes(f"{_FEED}_metadata.xml", self._metadata),
            web.get(f"/lcp/{_FEED}_parts.json", self._parts),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        file, modified = await self._dated(request)
        response = await file.serve(request, modified, exact=True)
        response.headers["Vary"] += f", {enclosures.HEADER}"
        return response

    async def _metadata(self, request: web.Request) -> web.Response:
        _, modified = await self._dated(request)
        return files.metadata_response(self._clock.now(), modified)

    async def _parts(self, request: web.Request) -> web.Response:
        """The profile has no way to list a feed's parts, and a mirror needs them all."""
        _, profile = await self._access.admit(request)
        catalogue = await self._snapshots.catalogue(profile)
        parts = list(catalogue.parts) if profile.feed.publication.has_parts else []
        return web.json_response({"parts": parts, "reached": catalogue.head})

    async def _dated(self, request: web.Request) -> tuple[File, datetime]:
        _, profile = await self._access.admit(request)
        part = await self._snapshots.part(
            profile, request.query.get("part") if "?" in request.raw_path else None
        )
        return await self._snapshots.dated(profile, part, Variant.asked_by(request))
