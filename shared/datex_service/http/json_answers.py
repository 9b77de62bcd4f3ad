"""Answers in JSON that may be large: they have an ETag, and gzip for a caller that takes it."""

from collections.abc import Iterable

from aiohttp import web

from datex_codec.content import json_form
from datex_codec.content.json_form import Json
from datex_service.http.files import File
from datex_service.threads import compute

_JSON = "application/json"
_GEOJSON = "application/geo+json"


async def body(request: web.Request, encoded: bytes) -> web.Response:
    return await File(encoded, _JSON).serve(request)


async def listing(
    request: web.Request,
    about: Json,
    name: str,
    members: Iterable[bytes],
    count: int,
    media_type: str = _JSON,
) -> web.Response:
    """`members` are JSON already. If their `count` is large, they are read off the event loop."""

    def work() -> File:
        return File(json_form.joined(about, **{name: json_form.array([*members])}), media_type)

    return await (await compute(items=count, work=work)).serve(request)


async def features(
    request: web.Request, about: Json, members: Iterable[bytes], count: int
) -> web.Response:
    collection = {"type": "FeatureCollection"} | about
    return await listing(request, collection, "features", members, count, _GEOJSON)
