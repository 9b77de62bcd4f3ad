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
from datex_service.config.credentials import Credentials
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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.admin_token is None and not is_loopback(self.admin_listen.host):
            raise ValueError("admin_token is required unless admin_listen is a loopback address")
        if self.validation == "strict" and self.schema_file is None:
            raise ValueError('validation = "strict" needs a schema')
        if self.listen == self.admin_listen and self.listen.port:
            raise ValueError("listen and admin_listen must differ")
        return self


class CallingPeer(Section):
    """How a peer that calls us is recognised."""

    name: Name
    accept: Credentials | None = None
    # The common name, or a DNS name, of its client certificate.
    certificate: Text | None = None
    anonymous: bool = False
    allow: tuple[IPvAnyNetwork, ...] | None = None

    @model_validator(mode="after")
    def _is_anonymous_or_not(self) -> Self:
        if self.anonymous and (self.accept or self.certificate):
            raise ValueError("`anonymous = true` goes with neither `accept` nor `certificate`")
        return self


def require_recognisable(node: NodeSettings, peers: Sequence[CallingPeer], what: str) -> None:
    require_distinct(f"{what} name", (peer.name for peer in peers))
    require_distinct("username", (peer.accept.username for peer in peers if peer.accept))
    require_distinct(
        "certificate", (p.certificate.lower() for p in peers if p.certificate and not p.accept)
    )
    if any(peer.certificate for peer in peers) and not (node.tls and node.tls.client_ca):
        raise ValueError("a peer's `certificate` needs `client_ca` in [node.tls]")
