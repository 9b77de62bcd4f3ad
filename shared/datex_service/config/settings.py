"""The parts of a configuration that both roles have."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    model_validator,
)

from datex_codec.wire.exchange import Identity
from datex_codec.xml import parsing
from datex_service.config.certificates import Pins
from datex_service.config.credentials import Accepted, Credentials, Overlapping, Token
from datex_service.config.origins import ANY_ORIGIN, Origin, PublicUrl
from datex_service.config.tiles import TileUrl
from datex_service.config.tls import ListeningTls
from datex_service.config.values import (
    Address,
    Count,
    Country,
    File,
    Listen,
    Name,
    Seconds,
    Secret,
    Section,
    Text,
    is_loopback,
    require_distinct,
)


def _database(value: SecretStr) -> SecretStr:
    if not value.get_secret_value().startswith(("postgresql://", "postgres://")):
        raise ValueError("must be a postgresql:// URL")
    return value


class Party(Section):
    country: Country
    id: Text

    @property
    def identity(self) -> Identity:
        return Identity(self.country, self.id)


class NodeSettings(Party):
    database: Annotated[SecretStr, AfterValidator(_database)] | None = None
    data_dir: File = Field(Path("datex-data"), validate_default=True)
    listen: Listen = Address("127.0.0.1", 8080)
    admin_listen: Listen = Address("127.0.0.1", 8081)
    admin_token: Secret | None = None
    tokens: tuple[Token, ...] = ()
    cors_origins: tuple[Origin, ...] = ()
    # The peer port, as peers know it.
    public_url: PublicUrl | None = None
    trusted_proxies: tuple[IPvAnyNetwork, ...] = ()
    schema_file: File | None = Field(None, alias="schema")
    validation: Literal["warn", "strict"] = "warn"
    timezone: ZoneInfo = ZoneInfo("Europe/Rome")
    max_document_bytes: Count = 512 * 2**20
    max_depth: Annotated[Count, Field(ge=20, le=parsing.WIDEST.depth)] = parsing.USUAL.depth
    max_elements: Count = parsing.USUAL.elements
    max_large_bodies: Count = 8
    body_timeout: Seconds = 300
    tls: ListeningTls | None = None
    admin_tls: ListeningTls | None = None
    extensions: bool = True
    retention: Seconds = 24 * 3600
    retention_bytes: Count = 20 * 2**30
    ending_retention: Seconds = 30 * 24 * 3600
    history: Seconds = 90 * 24 * 3600
    location_tables: tuple[File, ...] = ()
    km_posts: File | None = None
    takeover: Annotated[Seconds, Field(ge=0.5)] = 10
    map_tiles: TileUrl | None = None
    map_attribution: Text | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def endings_kept(self) -> float:
        return max(self.ending_retention, self.retention)

    @property
    def is_guarded(self) -> bool:
        """Whether the admin port asks for a token."""
        return self.admin_token is not None or bool(self.tokens)

    @model_validator(mode="after")
    def _guards_the_admin_port(self) -> Self:
        if not self.is_guarded and not is_loopback(self.admin_listen.host):
            raise ValueError(
                "admin_token is required unless admin_listen is a loopback address, or there are"
                " [[node.tokens]]"
            )
        if not self.is_guarded and ANY_ORIGIN in self.cors_origins:
            raise ValueError('"*" in cors_origins needs a token, or any web page could read all')
        require_distinct("token name", (each.name for each in self.tokens))
        names = {self.admin_token: "admin_token"}
        for each in self.tokens:
            if each.token in names:
                raise ValueError(f"the token {each.name!r} is the same as {names[each.token]}")
            names[each.token] = repr(each.name)
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.validation == "strict" and self.schema_file is None:
            raise ValueError('validation = "strict" needs a schema')
        if self.listen == self.admin_listen and self.listen.port:
            raise ValueError("listen and admin_listen must differ")
        return self


class CallingPeer(Section):
    """How a peer that calls us is recognised."""

    name: Name
    accept: Accepted | None = None
    # The common name, or a DNS name, of its client certificate.
    certificate: Text | None = None
    # The only client certificates that count for it.
    pin: Pins = ()
    anonymous: bool = False
    allow: tuple[IPvAnyNetwork, ...] | None = None

    @property
    def accepted(self) -> tuple[Credentials, ...]:
        if isinstance(self.accept, Overlapping):
            return (self.accept, *self.accept.others)
        return (self.accept,) if self.accept else ()

    @property
    def needs_certificate(self) -> bool:
        return bool(self.certificate or self.pin)

    def pins(self, fingerprint: bytes) -> bool:
        return any(each.fingerprint == fingerprint for each in self.pin)

    @model_validator(mode="after")
    def _is_anonymous_or_not(self) -> Self:
        if self.anonymous and (self.accept or self.needs_certificate):
            raise ValueError(
                "`anonymous = true` goes with neither `accept` nor `certificate` nor `pin`"
            )
        return self


def require_recognisable(node: NodeSettings, peers: Sequence[CallingPeer], what: str) -> None:
    require_distinct(f"{what} name", (peer.name for peer in peers))
    require_distinct("username", (n for p in peers for n in {c.username for c in p.accepted}))
    require_distinct(
        "certificate", (p.certificate.lower() for p in peers if p.certificate and not p.accept)
    )
    require_distinct(
        "pin", (f for p in peers if not p.accept for f in {c.fingerprint.hex() for c in p.pin})
    )
    if any(peer.needs_certificate for peer in peers) and not (node.tls and node.tls.client_ca):
        raise ValueError("a peer's `certificate` or `pin` needs `client_ca` in [node.tls]")
