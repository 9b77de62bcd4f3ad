"""`supplier.toml`."""

from typing import Literal, Self

from pydantic import model_validator

from datex_codec.numbers import SequenceStyle
from datex_service.settings import (
    EVERY_UNFILTERED_FEED,
    Count,
    Credentials,
    Feeds,
    Name,
    NodeSettings,
    Seconds,
    Section,
    Url,
    require_distinct,
)


class LinkSettings(Section):
    url: Url
    mode: Literal["push-2017"] = "push-2017"
    feeds: Feeds = EVERY_UNFILTERED_FEED
    login: Credentials | None = None
    keepalive: Seconds = 30
    timeout: Seconds = 30
    retry: Seconds = 1
    retry_max: Seconds = 30
    interval: Seconds | None = None
    max_items: Count = 1000
    max_bytes: Count = 2**20
    gzip: bool = False
    empty_reply_is_ack: bool = False
    # These two override the client's.
    sequence_style: SequenceStyle | None = None
    extensions: bool | None = None


class ClientPeer(Section):
    name: Name
    accept: Credentials | None = None
    sequence_style: SequenceStyle = SequenceStyle.STANDARD
    extensions: bool = True
    push: tuple[LinkSettings, ...] = ()


class SupplierSettings(Section):
    node: NodeSettings
    clients: tuple[ClientPeer, ...] = ()

    @model_validator(mode="after")
    def _peers_are_distinct(self) -> Self:
        require_distinct("client name", (client.name for client in self.clients))
        for client in self.clients:
            require_distinct("push url", (link.url for link in client.push))
        return self
