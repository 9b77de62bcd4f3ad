"""Serves the console's page and its static files. Neither holds any data."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from aiohttp import web

from datex_service.config import tiles
from datex_service.config.credentials import Scope
from datex_service.config.settings import NodeSettings
from datex_service.console.tagged import Tagged

_STATIC = "/console/"
_MEDIA_TYPES = {
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "json": "application/json",
    "svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; img-src 'self'"
)


class Visit(NamedTuple):
    """The settings in force, and the scopes of the caller's token."""

    node: NodeSettings
    scopes: frozenset[Scope]


# The guard of the admin port sets it.
VISIT = web.RequestKey("visit", Visit)


def routes(node: NodeSettings) -> list[web.RouteDef]:
    unguarded = Visit(node, frozenset(Scope))

    async def index(request: web.Request) -> web.Response:
        return response(request.get(VISIT, unguarded).node)

    async def static(request: web.Request) -> web.Response:
        if not is_static(request):
            raise web.HTTPNotFound
        return _static_files()[request.path].answer(request)

    # Behind the token, since a tile URL often holds a key.
    async def settings(request: web.Request) -> web.Response:
        now, scopes = request.get(VISIT, unguarded)
        shown = {"map_tiles": now.map_tiles, "map_attribution": now.map_attribution}
        return web.json_response(shown | {"scopes": sorted(scopes)})

    return [
        web.get("/", index),
        web.get(_STATIC + "{name}", static),
        web.get("/api/v1/console/settings", settings),
    ]


def is_static(request: web.Request) -> bool:
    return (
        request.method in ("GET", "HEAD")
        and request.path.startswith(_STATIC)
        and request.path in _static_files()
    )


def is_opened(request: web.Request) -> bool:
    """A browser asks for the page, which it can do with no token."""
    wants_html = "text/html" in request.headers.get("Accept", "")
    return wants_html and (request.method, request.path) == ("GET", "/")


def response(
    node: NodeSettings, status: int = 200, extra: Mapping[str, str] | None = None
) -> web.Response:
    # Leaflet cancels a tile by giving it an empty data: image.
    images = f" data: {tiles.origin(node.map_tiles)}" if node.map_tiles else ""
    headers = {
        **(extra or {}),
        "Content-Security-Policy": _POLICY + images,
        "X-Frame-Options": "DENY",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "strict-origin",
        "Cache-Control": "no-store",
    }
    return web.Response(status=status, text=_html(), content_type="text/html", headers=headers)


@cache
def _html() -> str:
    return (files(__package__) / "index.html").read_text("utf-8")


@cache
def _static_files() -> dict[str, Tagged]:
    leaflet = files("xstatic.pkg.leaflet") / "data"
    own = (files(__package__) / "static").iterdir()
    return {
        _STATIC + each.name: Tagged.of(each.read_bytes(), media_type, "no-cache")
        for each in (*own, leaflet / "leaflet.js", leaflet / "leaflet.css")
        if (media_type := _MEDIA_TYPES.get(each.name.rpartition(".")[2]))
    }
