"""Who may use the admin port."""

from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from datex_service.config.settings import NodeSettings
from datex_service.config.values import is_loopback
from datex_service.console import page
from datex_service.http import auth
from datex_service.http.problems import ProblemError

PROBES = ("/healthz", "/readyz")
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


def guard(node: NodeSettings) -> Middleware:
    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in PROBES:
            return await handler(request)
        if node.admin_token is None:
            # A foreign page can point its own name at 127.0.0.1, and then shares our origin.
            if not is_loopback(_host(request)):
                raise ProblemError(403, "without admin_token, call the node by a loopback address")
        elif not auth.presents_token(request, node.admin_token.get_secret_value()):
            # The console must load before it can ask for the token. Its files hold no data.
            if page.is_opened(request):
                return page.response(node, 401, _CHALLENGE)
            if not page.is_static(request):
                raise ProblemError(
                    401, "send the admin token as `Authorization: Bearer`", _CHALLENGE
                )
        if request.method not in ("GET", "HEAD") and _is_from_another_origin(request):
            raise ProblemError(403, "a page from another origin may change nothing here")
        return await handler(request)

    return middleware


def _host(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return ""


def _is_from_another_origin(request: web.Request) -> bool:
    if request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
        return True
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.host
