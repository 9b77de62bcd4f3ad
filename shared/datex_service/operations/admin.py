"""Who may use the admin port."""

from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from datex_service import logs
from datex_service.config.credentials import Scope
from datex_service.config.origins import origin_of
from datex_service.config.settings import NodeSettings
from datex_service.config.values import is_loopback
from datex_service.console import page
from datex_service.http import auth
from datex_service.http.problems import ProblemError
from datex_service.operations import scopes

PROBES = ("/healthz", "/readyz")
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_EVERY_SCOPE = frozenset(Scope)


def guard(node: NodeSettings) -> Middleware:
    """For settings that never change."""
    return Guard(lambda: node).middleware


class Guard:
    def __init__(self, node: Callable[[], NodeSettings]) -> None:
        self._node = node
        self._reading: dict[int, web.Request] = {}

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in PROBES:
            return await handler(request)
        node = self._node()
        if node.is_guarded:
            # The console must load before it can ask for the token. Its files hold no data.
            if page.is_static(request):
                return await handler(request)
            if page.is_opened(request) and _holder(request, node) is None:
                return page.response(node, 401, _CHALLENGE)
        name, held = _admit(request, node)
        request[page.VISIT] = page.Visit(node, held)
        if request.method in scopes.READING:
            self._reading[id(request)] = request
        elif _is_from_another_origin(request, node):
            raise ProblemError(
                403,
                "a page from another origin may change nothing here; a proxy must pass on `Host`,"
                " or be in trusted_proxies and send `X-Forwarded-Host`",
            )
        elif _needed(request) is Scope.OPERATE:
            logs.logger(remote=request.remote, path=request.path).info("order", by=name)
        try:
            return await handler(request)
        finally:
            self._reading.pop(id(request), None)

    def end_revoked(self) -> None:
        """A stream of changes would otherwise outlive its token."""
        for request in self._reading.values():
            try:
                _admit(request, self._node())
            except ProblemError:
                if request.transport:
                    request.transport.close()


def _admit(request: web.Request, node: NodeSettings) -> tuple[str | None, frozenset[Scope]]:
    """The name and the scopes of the caller's token."""
    if not node.is_guarded:
        # A foreign page can point its own name at 127.0.0.1, and then shares our origin.
        # It can also claim a forwarded host, so the real header counts too.
        if not all(map(_is_loopback, {request.host, request.headers.get("Host", request.host)})):
            raise ProblemError(403, "without admin_token, call the node by a loopback address")
        return None, _EVERY_SCOPE
    if (holder := _holder(request, node)) is None:
        raise ProblemError(401, "send the admin token as `Authorization: Bearer`", _CHALLENGE)
    name, held = holder
    if (scope := _needed(request)) and scope not in held:
        challenge = {"WWW-Authenticate": f'Bearer error="insufficient_scope", scope="{scope}"'}
        raise ProblemError(403, f"the token {name!r} lacks the scope `{scope}`", challenge)
    return holder


def _holder(request: web.Request, node: NodeSettings) -> tuple[str, frozenset[Scope]] | None:
    """Every token is tried, so that the time taken tells nothing."""
    known = [(each.token, each.name, each.scopes) for each in node.tokens]
    if node.admin_token:
        known.append((node.admin_token, "admin_token", _EVERY_SCOPE))
    found = [
        (name, held)
        for token, name, held in known
        if auth.presents_token(request, token.get_secret_value())
    ]
    return found[0] if found else None


def _needed(request: web.Request) -> Scope | None:
    """None if there is no such route."""
    resource = request.match_info.route.resource
    return None if resource is None else scopes.needed(request.method, resource.canonical)


def _is_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _is_from_another_origin(request: web.Request, node: NodeSettings) -> bool:
    """The browser knows best, whatever a proxy did to `Host`. It tells only over HTTPS."""
    site = request.headers.get("Sec-Fetch-Site", "none")
    if site != "none":
        return site != "same-origin"
    origin = request.headers.get("Origin")
    if origin is None or (node.public_url and origin == origin_of(node.public_url)):
        return False
    return origin.partition("://")[2] != request.host
