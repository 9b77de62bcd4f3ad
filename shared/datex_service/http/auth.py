"""Who is calling: Basic and Bearer credentials, client certificates and addresses."""

import base64
import hashlib
import hmac
import ipaddress
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import TypeVar

from aiohttp import web
from pydantic import IPvAnyNetwork

from datex_service import logs
from datex_service.config import certificates
from datex_service.config.credentials import Credentials
from datex_service.config.settings import CallingPeer
from datex_service.monitoring.monitor import CALL, note_anonymous, note_caller, note_turned_away

P = TypeVar("P", bound=CallingPeer)

# Under this prefix nobody is anonymous, for callers that send credentials only when asked.
PRIVATE = "/private"
_UNDER_PRIVATE = f"{PRIVATE}/"


def basic(user: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def basic_header(credentials: Credentials) -> str:
    return basic(credentials.username, credentials.password.get_secret_value())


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
            raise web.HTTPForbidden(
                text=f"this peer may not call from this address, {request.remote}"
            )
        return peer
    shows_credentials = "Authorization" in request.headers
    if not shows_credentials and (candidates := anonymous(request, peers)):
        note_anonymous(request, candidates)
        return None
    if mistakes := list(_mistakes(request, peers, presented)):
        note_turned_away(request, *mistakes[0])
    if shows_credentials:
        _log(request).warning("wrong credentials")
    elif any(peer.accept and _shows_certificate(request, peer) for peer in peers):
        raise challenge()  # .NET begins every call so
    else:
        request[CALL].fail("HTTP 401 Unauthorized", "us")  # no password would help
    if names := _certified_names(request):
        _log(request).warning("certificate not enough", names=sorted(names))
    raise challenge()


def anonymous(request: web.Request, peers: Sequence[P]) -> list[P]:
    """The peers that need no credentials, and may call from this address."""
    if request.path.startswith(_UNDER_PRIVATE):
        return []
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


def is_within(address: str | None, networks: Sequence[IPvAnyNetwork]) -> bool:
    try:
        parsed = ipaddress.ip_address(address or "")
    except ValueError:
        return False
    parsed = getattr(parsed, "ipv4_mapped", None) or parsed
    return any(parsed in network for network in networks)


def _log(request: web.Request) -> logs.Logger:
    return logs.logger(remote=request.remote, path=request.path)


def _proofs_needed(peer: CallingPeer) -> int:
    """A pin outranks a name, which an authority could give to anyone."""
    return 2 * (bool(peer.accept) + peer.needs_certificate) + bool(peer.pin)


def _proves(request: web.Request, peer: CallingPeer, presented: bytes) -> bool:
    """A peer that has both a password and a certificate must show both."""
    if peer.accept is None:
        return peer.needs_certificate and _shows_certificate(request, peer)
    return _knows_password(peer, presented) and _shows_certificate(request, peer)


def _knows_password(peer: CallingPeer, presented: bytes) -> bool:
    known = False
    for credentials in peer.accepted:
        for digest in _accepted_digests(credentials.pair):
            known |= hmac.compare_digest(presented, digest)
    return known


def _shows_certificate(request: web.Request, peer: CallingPeer) -> bool:
    """True also for a peer that needs none."""
    if peer.certificate and peer.certificate.lower() not in _certified_names(request):
        return False
    return not peer.pin or peer.pins(_fingerprint(request))


def _mistakes(
    request: web.Request, peers: Sequence[CallingPeer], presented: bytes
) -> Iterator[tuple[str, str]]:
    """The peers that a refused caller seems to be, the likeliest first, each with its mistake.

    The words hold nothing that the caller chose, so they leak no secret and cannot be varied.
    """
    username, _, password = _basic(request.headers.get("Authorization", "")).partition(b":")
    for peer in peers:
        if _knows_password(peer, presented):
            shown = "another" if _fingerprint(request) else "no"
            yield peer.name, f"a call had the right password, but {shown} client certificate"
        for each in peer.accepted:
            if username in _spellings(each.username):
                yield peer.name, f"a call had the username {each.username!r} and a wrong password"
    for peer in peers:
        named = peer.certificate and peer.certificate.lower() in _certified_names(request)
        if named and not _shows_certificate(request, peer):
            yield peer.name, "a call had a certificate with its name, but not the one in `pin`"
    by_password = [peer for peer in peers if _has_password(peer, password)]
    by_certificate = [p for p in peers if p.needs_certificate and _shows_certificate(request, p)]
    by_address = [peer for peer in peers if peer.allow and _is_allowed(request, peer)]
    for found, sign in (
        (by_password, "with its password"),
        (by_certificate, "with its certificate"),
        (by_address, "from its address"),
    ):
        # Several peers may have one password or one network, and then it tells nothing.
        if username and len(found) == 1 and (accept := found[0].accept):
            yield found[0].name, f"a call {sign} had a wrong username, not {accept.username!r}"


def _has_password(peer: CallingPeer, password: bytes) -> bool:
    return any(
        hmac.compare_digest(_digest(password), digest)
        for each in peer.accepted
        for digest in _accepted_digests(each.password.get_secret_value())
    )


@lru_cache(maxsize=256)
def _basic_digest(authorization: str) -> bytes:
    return _digest(_basic(authorization))


def _basic(authorization: str) -> bytes:
    try:
        return base64.b64decode(_value(authorization, "basic"), validate=True)
    except ValueError:
        return b""


@cache
def _accepted_digests(secret: str) -> tuple[bytes, ...]:
    return tuple(map(_digest, _spellings(secret)))


def _spellings(text: str) -> tuple[bytes, bytes]:
    """Older Java and .NET stacks send ISO-8859-1."""
    return text.encode(), text.encode("latin-1" if max(text) <= "\xff" else "utf-8")


def _digest(secret: bytes) -> bytes:
    """Secrets are compared in constant time, and as digests so that no length shows either."""
    return hashlib.sha256(secret).digest()


def _certified_names(request: web.Request) -> set[str]:
    """The common name and DNS names of a certificate that the handshake has verified."""
    certificate = request.get_extra_info("peercert") or {}
    fields = [field for part in certificate.get("subject", ()) for field in part]
    fields += certificate.get("subjectAltName", ())
    return {value.lower() for kind, value in fields if kind in ("commonName", "DNS")}


def _fingerprint(request: web.Request) -> bytes:
    """Of a certificate that the handshake has verified. Empty if there is none."""
    tls = request.get_extra_info("ssl_object")
    der = tls.getpeercert(binary_form=True) if tls else None
    return certificates.fingerprint(der) if der else b""


def _is_allowed(request: web.Request, peer: CallingPeer) -> bool:
    """`remote` is the socket's address, or the one that a trusted proxy gives."""
    return peer.allow is None or is_within(request.remote, peer.allow)


def _value(authorization: str, scheme: str) -> str:
    given, _, value = authorization.partition(" ")
    return value.strip() if given.lower() == scheme else ""
