"""Routes whose handlers can be replaced, which aiohttp does not allow once a port is open."""

from collections.abc import Iterable
from functools import wraps
from typing import Any

from aiohttp import web


class Routes:
    def __init__(self) -> None:
        self._handlers: dict[tuple[str, str], Any] = {}

    def replaceable(self, routes: Iterable[web.RouteDef]) -> list[web.RouteDef]:
        self.replace(given := list(routes))
        return [self._stand_in(each) for each in given]

    def replace(self, routes: Iterable[web.RouteDef]) -> None:
        """A request that is under way ends with the handler that it began with."""
        self._handlers |= {(each.method, each.path): each.handler for each in routes}

    def _stand_in(self, route: web.RouteDef) -> web.RouteDef:
        key = (route.method, route.path)

        async def handle(request: web.Request) -> web.StreamResponse:
            response: web.StreamResponse = await self._handlers[key](request)
            return response

        named = wraps(route.handler)(handle)
        return web.RouteDef(route.method, route.path, named, route.kwargs)
