"""Opens a node's two ports."""

from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack

from aiohttp import web
from aiohttp.typedefs import Middleware

from datex_service.config.settings import NodeSettings
from datex_service.config.tls import ListeningTls
from datex_service.config.values import Address, Section
from datex_service.errors import StartupError
from datex_service.http import bodies, problems, soap
from datex_service.monitoring.monitor import Monitor
from datex_service.operations import admin

_IDLE_SECONDS = 120


class Ports:
    def __init__(
        self, monitor: Monitor, node: Callable[[], NodeSettings], settings: Callable[[], Section]
    ) -> None:
        """`node` gives the `[node]` table now in force, and `settings` the whole configuration."""
        self._monitor = monitor
        self._node = node
        self._settings = settings

    async def open(
        self,
        stack: AsyncExitStack,
        peer_routes: Iterable[web.RouteDef],
        admin_routes: Iterable[web.RouteDef],
        innermost: Middleware,
    ) -> tuple[str, str]:
        """The URLs of the peer port and of the admin port."""
        node = self._node()
        for_peers = [self._monitor.middleware(), soap.faults, innermost]
        for_admin = [problems.middleware, admin.guard(node), innermost]
        return (
            await self._listen(stack, "listen", node.tls, peer_routes, for_peers),
            await self._listen(stack, "admin_listen", node.admin_tls, admin_routes, for_admin),
        )

    def reloaded(self) -> None:
        """Call it once a new configuration is in force."""

    async def _listen(
        self,
        stack: AsyncExitStack,
        key: str,
        tls: ListeningTls | None,
        routes: Iterable[web.RouteDef],
        middlewares: list[Middleware],
    ) -> str:
        address: Address = getattr(self._node(), key)
        app = web.Application(middlewares=middlewares)
        deferred = {"expect_handler": bodies.defer_continue}
        app.add_routes(
            web.RouteDef(each.method, each.path, each.handler, deferred) for each in routes
        )
        runner = web.AppRunner(
            app,
            access_log=None,
            shutdown_timeout=1,
            auto_decompress=False,
            keepalive_timeout=_IDLE_SECONDS,
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        try:
            await web.TCPSite(runner, *address, ssl_context=tls.context if tls else None).start()
        except OSError as error:
            raise StartupError(f"node.{key}: cannot listen on {address}: {error}") from None
        return f"{'https' if tls else 'http'}://{address._replace(port=runner.addresses[0][1])}"
