"""`client.toml`."""

from typing import Literal, Self

from pydantic import model_validator

from datex_service.settings import (
    EVERY_UNFILTERED_FEED,
    Address,
    Credentials,
    Feeds,
    Listen,
    Name,
    NodeSettings,
    Party,
    Seconds,
    Section,
    Url,
    require_distinct,
)


class ClientNodeSettings(NodeSettings):
    listen: Listen = Address("127.0.0.1", 8090)
    admin_listen: Listen = Address("127.0.0.1", 8091)


class SupplierPeer(Party):
    name: Name
    mode: Literal["push-2017"] = "push-2017"
    feeds: Feeds = EVERY_UNFILTERED_FEED
    accept: Credentials | None = None
    anonymous: bool = False
    timeout: Seconds = 90
    update: Literal["singleElementUpdate", "allElementUpdate"] = "singleElementUpdate"
    extensions: bool = True
    url: Url | None = None
    login: Credentials | None = None
    poll: Seconds = 60
    realign_with: Literal["pull", "lcp"] = "pull"

    @model_validator(mode="after")
    def _is_known_when_it_calls(self) -> Self:
        if (self.accept is None) != self.anonymous:
            raise ValueError("a supplier that pushes needs either `accept` or `anonymous = true`")
        return self


class ClientSettings(Section):
    node: ClientNodeSettings
    suppliers: tuple[SupplierPeer, ...] = ()

    @model_validator(mode="after")
    def _peers_can_be_told_apart(self) -> Self:
        suppliers = self.suppliers
        require_distinct("supplier name", (each.name for each in suppliers))
        require_distinct("username", (each.accept.username for each in suppliers if each.accept))
        require_distinct("anonymous supplier", (s.identity for s in suppliers if s.anonymous))
        return self
