"""Who is calling: Basic and Bearer credentials, client certificates and addresses."""

import base64
import hashlib
import hmac
import ipaddress
from collections.abc import Sequence
from typing import TypeVar

from aiohttp import web

from datex_service import logs
from datex_service.monitor import PEER
from datex_service.settings import CallingPeer, Credentials

P = TypeVar("P", bound=CallingPeer)


def basic_header(credentials: Credentials) -> str:
    return "Basic " + base64.b64encode(_pair(credentials).encode()).decode()


def identify(request: web.Request, peers: Sequence[P]) -> P | None:
    """The peer that is calling. None if it shows nothing, and could be one of `anonymous`.

    Raises the 401 or 403 for anyone else. Call it before reading the body.
    """
    # Every peer is tried, so that the time taken does not tell which names exist.
    known = [peer for peer in peers if _proves(request, peer)]
    if known:
        peer = max(known, key=lambda each: bool(each.accept) + bool(each.certificate))
        request[PEER] = peer.name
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
    return _same(_authorization(request, "bearer").encode(errors="surrogateescape"), token.encode())


def challenge() -> web.HTTPUnauthorized:
    return web.HTTPUnauthorized(
        headers={"WWW-Authenticate": 'Basic realm="datex", charset="UTF-8"'}
    )


def _log(request: web.Request) -> logs.Logger:
    return logs.logger(remote=request.remote, path=request.path)


def _proves(request: web.Request, peer: CallingPeer) -> bool:
    """A peer that has both a password and a certificate must show both."""
    proofs = []
    if peer.accept:
        proofs.append(_presents(request, peer.accept))
    if peer.certificate:
        proofs.append(peer.certificate.lower() in _certified_names(request))
    return bool(proofs) and all(proofs)


def _presents(request: web.Request, credentials: Credentials) -> bool:
    try:
        presented = base64.b64decode(_authorization(request, "basic"), validate=True)
    except ValueError:
        return False
    # Older Java and .NET stacks send ISO-8859-1.
    pair = _pair(credentials)
    forms = [pair.encode(), *([pair.encode("latin-1")] if max(pair) <= "\xff" else [])]
    return any(_same(presented, form) for form in forms)


def _same(presented: bytes, secret: bytes) -> bool:
    """In constant time. Digests, so that the secret's length does not show either."""
    return hmac.compare_digest(hashlib.sha256(presented).digest(), hashlib.sha256(secret).digest())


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


def _authorization(request: web.Request, scheme: str) -> str:
    given, _, value = request.headers.get("Authorization", "").partition(" ")
    return value.strip() if given.lower() == scheme else ""


def _pair(credentials: Credentials) -> str:
    return f"{credentials.username}:{credentials.password.get_secret_value()}"
