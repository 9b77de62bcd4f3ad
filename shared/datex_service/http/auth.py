"""Who is calling: Basic and Bearer credentials, client certificates and addresses."""

import base64
import hashlib
import hmac
import ipaddress
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import TypeVar

from aiohttp import web

from datex_service import logs
from datex_service.config.credentials import Credentials
from datex_service.config.settings import CallingPeer
from datex_service.monitoring.monitor import note_caller

P = TypeVar("P", bound=CallingPeer)


def basic_header(credentials: Credentials) -> str:
    return "Basic " + base64.b64encode(credentials.pair.encode()).decode()


def identify(request: web.Request, peers: Sequence[P]) -> P | None:
    """The peer that is calling. None if it shows nothing, and could be one of `anonymous`.

    Raises the 401 or 403 for anyone else. Call it before reading the body.
    """
    # Every peer is tried, so that the time taken does not tell which names exist.
    presented = _basic_digest(request.headers.get("Authorization", ""))
    known = [peer for peer in peers if _proves(request, peer, presented)]
    if known:
        peer = max(known, key=_proofs_needed) if known[1:] else known[0]
        note_caller(request, peer.name)
        if not _is_allowed(request, peer):
            _log(request).warning("address not allowed", peer=peer.name)
            raise web.HTTPForbidden(text="this peer may not call from this address")
        return peer
    if "Authorization" in request.headers:
        _log(request).warning("wrong credentials")
    elif anonymous(request, peers):
        return None
    if names := _certified_names(request):
        _log(request).warning("certificate not enough", names=sorted(names))
    raise challenge()


def anonymous(request: web.Request, peers: Sequence[P]) -> list[P]:
    """The peers that need no credentials, and may call from this address."""
    return [peer for peer in peers if peer.anonymous and _is_allowed(request, peer)]


def presents_token(request: web.Request, token: str) -> bool:
    given = _value(request.headers.get("Authorization", ""), "bearer")
    return hmac.compare_digest(
        _digest(given.encode(errors="surrogateescape")), _digest(token.encode())
    )


def challenge() -> web.HTTPUnauthorized:
    return web.HTTPUnauthorized(
        headers={"WWW-Authenticate": 'Basic realm="datex", charset="UTF-8"'}
    )


def _log(request: web.Request) -> logs.Logger:
    return logs.logger(remote=request.remote, path=request.path)


def _proofs_needed(peer: CallingPeer) -> int:
    return bool(peer.accept) + bool(peer.certificate)


def _proves(request: web.Request, peer: CallingPeer, presented: bytes) -> bool:
    """A peer that has both a password and a certificate must show both."""
    if peer.certificate and peer.certificate.lower() not in _certified_names(request):
        return False
    if peer.accept is None:
        return bool(peer.certificate)
    usual, latin = _accepted_digests(peer.accept.pair)
    return hmac.compare_digest(presented, usual) | hmac.compare_digest(presented, latin)


@lru_cache(maxsize=256)
def _basic_digest(authorization: str) -> bytes:
    try:
        return _digest(base64.b64decode(_value(authorization, "basic"), validate=True))
    except ValueError:
        return b""


@cache
def _accepted_digests(pair: str) -> tuple[bytes, bytes]:
    """Older Java and .NET stacks send ISO-8859-1."""
    return _digest(pair.encode()), _digest(
        pair.encode("latin-1" if max(pair) <= "\xff" else "utf-8")
    )


def _digest(secret: bytes) -> bytes:
    """Secrets are compared in constant time, and as digests so that no length shows either."""
    return hashlib.sha256(secret).digest()


def _certified_names(request: web.Request) -> set[str]:
    """The common name and DNS names of a certificate that the handshake has verified."""
    certificate = request.get_extra_info("peercert") or {}
    fields = [field for part in certificate.get("subject", ()) for field in part]
    fields += certificate.get("subjectAltName", ())
    return {value.lower() for kind, value in fields if kind in ("commonName", "DNS")}


def _is_allowed(request: web.Request, peer: CallingPeer) -> bool:
    """By the socket's address: a forwarding header is whatever the caller says it is."""
    if peer.allow is None:
        return True
    if not request.remote:
        return False
    address = ipaddress.ip_address(request.remote)
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in network for network in peer.allow)


def _value(authorization: str, scheme: str) -> str:
    given, _, value = authorization.partition(" ")
    return value.strip() if given.lower() == scheme else ""
