"""Serves a document as a file: validators, conditional requests and gzip."""

import asyncio
import gzip
import hashlib
from datetime import datetime
from email.utils import format_datetime
from functools import lru_cache

from aiohttp import web
from aiohttp.typedefs import Handler
from multidict import CIMultiDict

from datex_codec.wire import metadata, wsdl
from datex_codec.wire.soap import Soap
from datex_service.threads import compute


class File:
    def __init__(
        self, body: bytes, content_type: str = Soap.V1_1.content_type, essence: bytes | None = None
    ) -> None:
        """Bodies that have the same `essence` count as one, and have a weak ETag."""
        self._is_weak = essence is not None
        self.body = body
        self._content_type = content_type
        self._tag = hashlib.sha256(body if essence is None else essence).hexdigest()[:32]
        self._gzipped: bytes | None = None
        self._compressing = asyncio.Lock()

    async def serve(
        self, request: web.Request, modified: datetime | None = None, *, exact: bool = False
    ) -> web.Response:
        """`exact` says that no other version of the file had the same `modified`."""
        compress = _accepts_gzip(request.headers.get("Accept-Encoding", ""))
        headers = _validators(self._tag, compress, modified, self._is_weak)
        if self._is_unchanged(request, modified if exact else None):
            return web.Response(status=304, headers=headers.copy())
        return await self._response(compress, headers.copy())

    async def response(self, request: web.Request) -> web.Response:
        """The body, whatever the request's conditions."""
        return await self._response(
            _accepts_gzip(request.headers.get("Accept-Encoding", "")), CIMultiDict()
        )

    async def _response(self, compress: bool, headers: CIMultiDict[str]) -> web.Response:
        headers["Content-Type"] = self._content_type
        if not compress:
            return web.Response(body=self.body, headers=headers)
        if self._gzipped is None:
            async with self._compressing:
                self._gzipped = self._gzipped or await compute(
                    size=len(self.body), work=lambda: gzip.compress(self.body, 6, mtime=0)
                )
        headers["Content-Encoding"] = "gzip"
        return web.Response(body=self._gzipped, headers=headers)

    def _is_unchanged(self, request: web.Request, modified: datetime | None) -> bool:
        if "If-None-Match" in request.headers:  # it outranks the date
            tags = {tag.value.removesuffix("-gzip") for tag in request.if_none_match or ()}
            return not tags.isdisjoint({self._tag, "*"})
        # Only the date itself: a later one says nothing after a restore, or from a wrong clock.
        asked = modified is not None and "If-Modified-Since" in request.headers
        return asked and modified == request.if_modified_since


def metadata_response(now: datetime, modified: datetime) -> web.Response:
    headers = {"Content-Type": Soap.V1_1.content_type, "Cache-Control": "no-store"}
    return web.Response(body=metadata.Metadata(now, modified).xml(), headers=headers)


def lcp_routes(name: str, handler: Handler) -> list[web.RouteDef]:
    """The profile lets a client use GET, HEAD or POST."""
    return [web.get(f"/lcp/{name}", handler), web.post(f"/lcp/{name}", handler)]


def metadata_schema_route() -> web.RouteDef:
    async def schema(_request: web.Request) -> web.Response:
        return web.Response(body=wsdl.own_schema(metadata.SCHEMA), content_type="text/xml")

    return web.get(f"/lcp/{metadata.SCHEMA}", schema)


@lru_cache(maxsize=64)
def _validators(
    tag: str, compress: bool, modified: datetime | None, weak: bool
) -> CIMultiDict[str]:
    headers = {
        "ETag": "W/" * weak + (f'"{tag}-gzip"' if compress else f'"{tag}"'),
        "Cache-Control": "private, no-cache",
        "Vary": "Accept-Encoding",
    }
    if modified:
        headers["Last-Modified"] = format_datetime(modified, usegmt=True)
    return CIMultiDict(headers)


@lru_cache(maxsize=64)
def _accepts_gzip(accept_encoding: str) -> bool:
    for offer in accept_encoding.lower().replace(" ", "").split(","):
        coding, _, weight = offer.partition(";q=")
        if coding in ("gzip", "x-gzip"):
            return not weight or bool(weight.strip("0."))
    return False
