"""HTTP Basic and Bearer authentication. Secrets are compared in constant time."""

import base64
import hmac
from collections.abc import Sequence
from typing import Protocol, TypeVar

from aiohttp import web

from datex_service import logs
from datex_service.settings import Credentials


def basic_header(credentials: Credentials) -> str:
    return "Basic " + base64.b64encode(_pair(credentials).encode()).decode()


class Peer(Protocol):
    @property
    def accept(self) -> Credentials | None: ...
    @property
    def anonymous(self) -> bool: ...


P = TypeVar("P", bound=Peer)


def identify(request: web.Request, peers: Sequence[P]) -> P | None:
    """The peer whose credentials came. None if none came, and some peer needs none.

    Raises the 401 for anyone else. Call it before reading the body.
    """
    for peer in peers:
        if peer.accept and _presents(request, peer.accept):
            return peer
    if "Authorization" in request.headers:
        logs.logger(remote=request.remote, path=request.path).warning("wrong credentials")
    elif any(peer.anonymous for peer in peers):
        return None
    raise challenge()


def _presents(request: web.Request, credentials: Credentials) -> bool:
    try:
        presented = base64.b64decode(_authorization(request, "basic"), validate=True)
    except ValueError:
        return False
    # Older Java and .NET stacks send ISO-8859-1.
    pair = _pair(credentials)
    forms = [pair.encode(), *([pair.encode("latin-1")] if max(pair) <= "\xff" else [])]
    return any(hmac.compare_digest(presented, form) for form in forms)


def presents_token(request: web.Request, token: str) -> bool:
    presented = _authorization(request, "bearer").encode(errors="surrogateescape")
    return hmac.compare_digest(presented, token.encode())


def challenge() -> web.HTTPUnauthorized:
    return web.HTTPUnauthorized(
        headers={"WWW-Authenticate": 'Basic realm="datex", charset="UTF-8"'}
    )


def _authorization(request: web.Request, scheme: str) -> str:
    given, _, value = request.headers.get("Authorization", "").partition(" ")
    return value.strip() if given.lower() == scheme else ""


def _pair(credentials: Credentials) -> str:
    return f"{credentials.username}:{credentials.password.get_secret_value()}"
