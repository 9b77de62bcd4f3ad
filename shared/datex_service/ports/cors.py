"""Lets the pages of `cors_origins` read the admin port. They can change nothing."""

from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from datex_service.config.origins import ANY_ORIGIN
from datex_service.config.settings import NodeSettings
from datex_service.http.problems import ProblemError
from datex_service.operations.scopes import READING

_PREFLIGHT = {
    "Access-Control-Allow-Methods": ", ".join(READING),
    # `*` does not cover `Authorization`.
    "Access-Control-Allow-Headers": (
        "Authorization, Cache-Control, Content-Type, If-None-Match, Last-Event-ID, *"
    ),
    "Access-Control-Max-Age": "600",
}


class Cors:
    def __init__(self, node: Callable[[], NodeSettings]) -> None:
        self._node = node

    @web.middleware
    async def preflights(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Before the guard, since a browser sends no token with one."""
        if request.method != "OPTIONS" or "Access-Control-Request-Method" not in request.headers:
            return await handler(request)
        if not self._is_listed(request):
            raise ProblemError(403, "this page's origin is not in cors_origins")
        if request.headers["Access-Control-Request-Method"] not in READING:
            raise ProblemError(403, "a page from another origin may change nothing here")
        return web.Response(status=204, headers=_PREFLIGHT)

    async def label(self, request: web.Request, response: web.StreamResponse) -> None:
        """As the headers go out, so that errors and streams are readable too."""
        if not self._node().cors_origins:
            return
        response.headers["Vary"] = ", ".join([*response.headers.getall("Vary", ()), "Origin"])
        if self._is_listed(request):
            response.headers["Access-Control-Allow-Origin"] = request.headers["Origin"]
            response.headers["Access-Control-Expose-Headers"] = "*"

    def _is_listed(self, request: web.Request) -> bool:
        origins, origin = self._node().cors_origins, request.headers.get("Origin", "")
        return origin in origins or (ANY_ORIGIN in origins and origin.isascii() and bool(origin))
