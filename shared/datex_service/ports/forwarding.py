"""Behind a reverse proxy: who the caller is, and by which address it knows us."""

import re
from collections.abc import Callable, Sequence

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import IPvAnyNetwork

from datex_service.config.settings import NodeSettings
from datex_service.http import auth, soap

# Some balancers add the caller's port.
_HOP = re.compile(r"\[([0-9a-f:.]+)\](?::\d+)?|([\d.]+):\d+|([0-9a-f:.]+)", re.IGNORECASE)
_SCHEME = re.compile("https?")
_HOST = re.compile(r"[\w.:\[\]-]+", re.ASCII)
_PREFIX = re.compile(r"(/[\w.~%-]+)+", re.ASCII)


def middleware(node: Callable[[], NodeSettings]) -> Middleware:
    """Outside all others, so that `request.remote` is the caller's address for each of them."""

    @web.middleware
    async def forwarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        settings = node()
        if proxies := settings.trusted_proxies:
            prefix = ""
            if auth.is_within(request.remote, proxies):
                prefix = _said(request, "X-Forwarded-Prefix", _PREFIX)
                request = _as_the_caller_sent_it(request, proxies)
            request[soap.ROOT] = f"{request.scheme}://{request.host}{prefix}"
        if settings.public_url:
            request[soap.ROOT] = settings.public_url
        return await handler(request)

    return forwarded


def _as_the_caller_sent_it(request: web.Request, proxies: Sequence[IPvAnyNetwork]) -> web.Request:
    return request.clone(
        remote=_caller(request, proxies),
        scheme=_said(request, "X-Forwarded-Proto", _SCHEME) or request.scheme,
        host=_said(request, "X-Forwarded-Host", _HOST) or request.host,
    )


def _caller(request: web.Request, proxies: Sequence[IPvAnyNetwork]) -> str:
    """Each proxy adds its caller at the end, so all before the last stranger is only a claim.

    `Forwarded` and `X-Real-IP` are never read: a proxy that does not set one passes it on.
    """
    caller = request.remote or ""
    hops = [
        hop for line in request.headers.getall("X-Forwarded-For", ()) for hop in line.split(",")
    ]
    while hops and auth.is_within(caller, proxies):
        match = _HOP.fullmatch(hops.pop().strip())
        caller = match[1] or match[2] or match[3] if match else "unknown"
    return caller


def _said(request: web.Request, header: str, form: re.Pattern[str]) -> str:
    """The first of a list is from the proxy that the caller reached."""
    value = request.headers.get(header, "").partition(",")[0].strip().rstrip("/")
    return value if form.fullmatch(value) else ""
