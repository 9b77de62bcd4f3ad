"""Opens a node's two ports."""

import asyncio
import ssl
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Middleware

from datex_service.config.settings import NodeSettings
from datex_service.config.values import Address, Section
from datex_service.errors import StartupError
from datex_service.http import auth, bodies, problems, soap
from datex_service.monitoring.monitor import Monitor
from datex_service.operations import admin
from datex_service.ports import forwarding, review, unread
from datex_service.ports.cors import Cors

_IDLE_SECONDS = 120
_REVIEW_SECONDS = 24 * 3600


class _CurrentTls(ssl.SSLContext):
    """Hands each new connection to the context now in force.

    An SNI callback could change the certificate, but would keep the old rule for callers'
    certificates, and resume the sessions of an authority that has been removed.
    """

    current: ssl.SSLContext

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        return self.current.wrap_bio(*arguments, **options)

    async def close_if_outdated(self, request: web.Request, response: web.StreamResponse) -> None:
        """A busy caller would otherwise never meet the new `client_ca`."""
        tls = request.get_extra_info("ssl_object")
        if tls and tls.context is not self.current:
            response.force_close()
            response.headers["Connection"] = "close"


class Ports:
    def __init__(
        self, monitor: Monitor, node: Callable[[], NodeSettings], settings: Callable[[], Section]
    ) -> None:
        """`node` gives the `[node]` table now in force, and `settings` the whole configuration."""
        self._monitor = monitor
        self._node = node
        self._settings = settings
        self._guard = admin.Guard(node)
        self._tls = {key: _CurrentTls(ssl.PROTOCOL_TLS_SERVER) for key in ("tls", "admin_tls")}

    async def open(
        self,
        stack: AsyncExitStack,
        peer_routes: Iterable[web.RouteDef],
        admin_routes: Iterable[web.RouteDef],
        innermost: Middleware,
    ) -> tuple[str, str]:
        """The URLs of the peer port and of the admin port."""
        self.reloaded()
        stack.callback(asyncio.create_task(self._keep_reviewing()).cancel)
        forwarded, cors = forwarding.middleware(self._node), Cors(self._node)
        for_peers = web.Application(
            middlewares=[forwarded, self._monitor.middleware(), soap.faults, innermost]
        )
        guards = [cors.preflights, self._guard.middleware]
        for_admin = web.Application(
            middlewares=[forwarded, problems.middleware, *guards, innermost]
        )
        for_admin.on_response_prepare.append(cors.label)
        return (
            await self._listen(stack, "listen", "tls", for_peers, _with_private(peer_routes)),
            await self._listen(stack, "admin_listen", "admin_tls", for_admin, admin_routes),
        )

    def reloaded(self) -> None:
        """Call it once a new configuration is in force."""
        node, settings = self._node(), self._settings()
        for key, context in self._tls.items():
            if tls := getattr(node, key):
                context.current = tls.context
        self._guard.end_revoked()
        self._monitor.certificates = review.certificates_of(settings)
        for notice in review.signing_peers(node, settings):
            self._monitor.notice(*notice)
        self._tell_of_expiry()

    async def _keep_reviewing(self) -> None:
        while True:
            await asyncio.sleep(_REVIEW_SECONDS)
            self._tell_of_expiry()

    def _tell_of_expiry(self) -> None:
        for notice in review.expiring(self._monitor.certificates, datetime.now(UTC)):
            self._monitor.notice(*notice)

    async def _listen(
        self,
        stack: AsyncExitStack,
        key: str,
        tls_key: str,
        app: web.Application,
        routes: Iterable[web.RouteDef],
    ) -> str:
        address: Address = getattr(self._node(), key)
        tls = self._tls[tls_key] if getattr(self._node(), tls_key) else None
        app.on_response_prepare.append(unread.close_after)
        if tls:
            app.on_response_prepare.append(tls.close_if_outdated)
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
            await web.TCPSite(runner, *address, ssl_context=tls).start()
        except OSError as error:
            raise StartupError(f"node.{key}: cannot listen on {address}: {error}") from None
        return f"{'https' if tls else 'http'}://{address._replace(port=runner.addresses[0][1])}"


def _with_private(routes: Iterable[web.RouteDef]) -> Iterable[web.RouteDef]:
    """Whatever can be read is under `/private` too."""
    for each in routes:
        yield each
        if each.path.startswith(("/lcp/", "/pull/")):
            yield web.RouteDef(each.method, auth.PRIVATE + each.path, each.handler, each.kwargs)
