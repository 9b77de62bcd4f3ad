"""Looks over every certificate of a configuration: when it expires, and what it can sign."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import parse_qsl

from pydantic import BaseModel

from datex_codec.model.notices import Kind, Notice
from datex_service.config import certificates
from datex_service.config.certificates import Certificate
from datex_service.config.settings import CallingPeer, NodeSettings
from datex_service.config.tls import CallingTls, ListeningTls

_WARNING = timedelta(days=30)

# With the key that names it, such as `suppliers[a14].tls.ca`.
Found = tuple[str, Certificate]


def certificates_of(settings: BaseModel) -> list[Found]:
    return list(
        dict.fromkeys(
            (f"{path}.{key}", certificate)
            for path, table in _tables(settings)
            for key, held in _held_by(table).items()
            for certificate in held
        )
    )


def expiring(found: Sequence[Found], now: datetime) -> Iterator[Notice]:
    for key, each in found:
        if each.expires is None:
            yield Notice(
                Kind.CERTIFICATE,
                f"{key}: a certificate is malformed, so the node cannot tell when it expires",
            )
        elif each.expires - now < _WARNING:
            verb = "expired" if each.expires < now else "expires"
            yield Notice(
                Kind.CERTIFICATE,
                f"{key}: the certificate {each.subject!r} {verb} on"
                f" {each.expires:%Y-%m-%d at %H:%M} UTC",
            )


def signing_peers(node: NodeSettings, settings: BaseModel) -> Iterator[Notice]:
    """A plain `openssl req -x509` makes a certificate that is an authority as well."""
    peers = [table for _, table in _tables(settings) if isinstance(table, CallingPeer)]
    if not node.tls or not any(peer.certificate and not peer.pin for peer in peers):
        return
    for each in node.tls.certificates.get("client_ca", ()):
        owners = [peer.name for peer in peers if _is_own(peer, each)]
        if each.can_sign and (owners or each.names_a_host):
            whose = repr(owners[0]) if owners else "a peer"
            yield Notice(
                Kind.SETTING,
                f"node.tls.client_ca holds {each.subject!r}, which is the own certificate of"
                f" {whose} and also a CA: its holder can sign any other peer's name. Ask for one"
                " with CA:FALSE, or give each peer a `pin`",
            )


def _is_own(peer: CallingPeer, certificate: Certificate) -> bool:
    is_named = peer.certificate is not None and peer.certificate.lower() in certificate.names
    return is_named or peer.pins(certificate.fingerprint)


def _tables(table: BaseModel, path: str = "") -> Iterator[tuple[str, BaseModel]]:
    yield path, table
    for key in type(table).model_fields:
        value, at = getattr(table, key), f"{path}.{key}".lstrip(".")
        if isinstance(value, BaseModel):
            yield from _tables(value, at)
        elif isinstance(value, tuple):
            for index, each in enumerate(value):
                if isinstance(each, BaseModel):
                    yield from _tables(each, f"{at}[{getattr(each, 'name', index)}]")


def _held_by(table: BaseModel) -> dict[str, tuple[Certificate, ...]]:
    if isinstance(table, ListeningTls | CallingTls):
        return table.certificates
    if isinstance(table, CallingPeer):  # a fingerprint has no date
        return {"pin": tuple(each for each in table.pin if each.expires)}
    held = {}
    if isinstance(table, NodeSettings) and table.database:
        for option, value in parse_qsl(table.database.get_secret_value().partition("?")[2]):
            if option in ("sslcert", "sslrootcert") and value != "system":
                with suppress(OSError, ValueError):  # connecting reports that
                    held[f"database.{option}"] = certificates.read(Path(value))
    return held
