"""Names the mistake behind a failed call, as far as the caller can tell."""

import json
import re
import ssl
from urllib.parse import urljoin

import aiohttp

from datex_service import masking
from datex_service.config.called import CalledPeer
from datex_service.errors import describe
from datex_service.http.calling.answers import Response

_USE_HTTPS = "the URL must begin with https://"
_SPEAKS_TLS = f"the port speaks TLS, so {_USE_HTTPS}"
# What OpenSSL makes of an HTTP reply, by its version.
_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "PACKET_LENGTH_TOO_LONG")
# How nginx, Apache, Go and Tomcat say it.
_WANTS_TLS = re.compile(rb"(?i)HTTP request.{1,20}HTTPS|plain HTTP to an SSL|requires TLS")
_TLS_ALERT = r"\x15\x03"
_PAGE_BYTES = 4096
_TARGET_LENGTH = 200


def of_connection(error: Exception, url: str, *, has_answered: bool) -> str:
    """For a call with no answer. A port that `has_answered` before has the right scheme."""
    is_plain = not is_tls(url)
    if isinstance(error, aiohttp.ClientConnectorError):
        below = error.os_error if isinstance(error, aiohttp.ClientConnectorSSLError) else None
        if isinstance(below, ssl.SSLError) and any(each in str(below) for each in _NOT_TLS):
            where = f"{error.host}:{error.port}"
            return f"{where} does not speak TLS; if it is the right port, its URL must be http://"
    elif isinstance(error, aiohttp.ClientResponseError):
        if is_plain and _TLS_ALERT in error.message:
            return f"the reply is not HTTP; {_SPEAKS_TLS}"
        # The rest quotes the reply.
        what = re.split(r"[:\n]", error.message.strip(), maxsplit=1)[0]
        return f"the reply is not valid HTTP: {what}"
    elif isinstance(error, aiohttp.ClientConnectionError | ConnectionError):
        closed = "the connection was closed with no answer"
        if has_answered:
            return closed
        if is_plain:
            return f"{closed}; if the port speaks TLS, {_USE_HTTPS}"
        return f"{closed}; the server may want a client certificate, or another one: see `tls`"
    return describe(error)


def of_proxy(proxy: str, status: int, reason: str, *, has_login: bool) -> str:
    refusal = f"the proxy {proxy} answered HTTP {status} {reason}".rstrip()
    if status in (401, 407):
        if has_login:
            return f"{refusal}; it does not accept the user and password in `proxy`"
        return f"{refusal}; put USER:PASSWORD@ before the host in `proxy`"
    if status >= 500:
        return f"{refusal}; it cannot reach the server"
    return f"{refusal}; it does not allow a tunnel to this host and port"


def of_address(response: Response) -> str:
    """What an answer says against the URL, whoever gave it. Empty if nothing."""
    if response.status // 100 == 3 and (location := response.headers.get("Location")):
        try:
            target = masking.shown(urljoin(response.url, location))[:_TARGET_LENGTH]
        except ValueError:
            target = "an address that is not valid"
        return f"it redirects to {target}, and the node follows no redirect"
    is_suspect = response.status in (400, 497) and not is_tls(response.url)
    return _SPEAKS_TLS if is_suspect and _WANTS_TLS.search(response.body[:_PAGE_BYTES]) else ""


def of_status(response: Response, peer: CalledPeer) -> str:
    """The likely mistake behind a peer's refusal. Empty if there is none to name."""
    keys = peer.authorizations() or ["headers"] * bool(peer.headers)
    if peer.speaks_datex and _is_admin_port(response, keys):
        return "this looks like the admin port of a datex node; call its `listen` port"
    if response.status == 401:
        return _of_challenge(response, keys)
    if response.status == 403:
        return "the peer does not allow this call, from our address or with our credentials"
    return of_address(response)


def is_tls(url: str) -> bool:
    return url[:6].lower() == "https:"


def _of_challenge(response: Response, keys: list[str]) -> str:
    if _asks_for(response, "bearer") and keys in ([], ["login"]):
        return "the peer asks for a Bearer token: give `oauth2`, or Authorization in `headers`"
    if not keys:
        return "the peer asks for credentials: give `login`, `headers` or `oauth2`"
    what = {"login": "the username and password in `login`", "oauth2": "a fresh token of `oauth2`"}
    return f"the peer does not accept {what.get(keys[0], f'what is in `{keys[0]}`')}"


def _asks_for(response: Response, scheme: str) -> bool:
    return response.headers.get("WWW-Authenticate", "").lower().startswith(scheme)


def _is_admin_port(response: Response, keys: list[str]) -> bool:
    """A gateway that was sent a token may well answer 401 or 403 in the same form."""
    if not response.headers.get("Content-Type", "").startswith("application/problem+json"):
        return False
    if response.status in (401, 403):
        if keys not in ([], ["login"]):
            return False
        if response.status == 401 and not _asks_for(response, "bearer"):
            return False
    elif response.status not in (404, 405):
        return False
    try:
        problem = json.loads(response.body[:_PAGE_BYTES])
    except (ValueError, RecursionError):
        return False
    return isinstance(problem, dict) and problem.keys() == {"title", "status", "detail"}
