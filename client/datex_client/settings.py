"""`client.toml`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from datex_codec.exchange import Pattern
from datex_codec.feeds import Feed
from datex_service.sections import (
    EVERY_UNFILTERED_FEED,
    Address,
    FeedName,
    Feeds,
    FeedWithParts,
    Listen,
    Seconds,
    Section,
    Text,
    Url,
    beside_the_configuration,
    checked_url,
    require_distinct,
)
from datex_service.settings import (
    CalledPeer,
    CallingPeer,
    NodeSettings,
    Party,
    require_recognisable,
)


def _url_or_file(value: str, info: ValidationInfo) -> str:
    if "://" in value:
        return checked_url(value)
    if not (path := beside_the_configuration(Path(value), info)).is_file():
        raise ValueError(f"there is no file {path}")
    return str(path)


Wsdl = Annotated[str, AfterValidator(_url_or_file)]


class ClientNodeSettings(NodeSettings):
    listen: Listen = Address("127.0.0.1", 8090)
    admin_listen: Listen = Address("127.0.0.1", 8091)


class SupplierPeer(Party, CallingPeer, CalledPeer):
    mode: Pattern = Pattern.PUSH_2017
    feeds: Feeds = EVERY_UNFILTERED_FEED
    timeout: Seconds = 90
    update: Literal["singleElementUpdate", "allElementUpdate", "snapshot"] = "singleElementUpdate"
    extensions: bool = True
    url: Url | None = None
    urls: dict[FeedName, Url] = Field(default_factory=dict)
    parts: dict[FeedWithParts, tuple[Text, ...]] = Field(default_factory=dict)
    wsdl: Wsdl | None = None
    poll: Seconds = 60
    realign_with: Literal["pull", "lcp"] = "pull"
    resync_every: Seconds | None = None

    @property
    def reads_files(self) -> bool:
        """Whether its snapshots come by LCP, and not by Pull."""
        by_lcp = self.mode is Pattern.PUSH_2014 and self.realign_with == "lcp"
        return by_lcp or self.mode is Pattern.LCP

    @property
    def sends_whole(self) -> bool:
        return self.update != "singleElementUpdate"

    def parts_of(self, feed: Feed) -> tuple[str, ...] | None:
        """The only parts that its snapshots have, if the configuration names them."""
        return None if self.mode is Pattern.PUSH_2017 else self.parts.get(feed.name)

    def url_of(self, feed: Feed) -> str:
        path = f"lcp/{feed.name}.xml" if self.reads_files else f"pull/{feed.name}"
        return self.urls.get(feed.name) or f"{(self.url or '').rstrip('/')}/{path}"

    @model_validator(mode="before")
    @classmethod
    def _feeds_follow_urls(cls, data: Any) -> Any:
        if isinstance(data, dict) and "url" not in data and isinstance(data.get("urls"), dict):
            return {"feeds": list(data["urls"])} | data
        return data

    @model_validator(mode="after")
    def _can_be_reached_and_recognised(self) -> Self:
        if self.mode.pushes and not (self.accept or self.certificate or self.anonymous):
            raise ValueError(
                "a supplier that pushes needs `accept`, `certificate` or `anonymous = true`"
            )
        lacking = [feed.name for feed in self.feeds if not self.url and feed.name not in self.urls]
        if lacking and self.mode is not Pattern.PUSH_2017:
            raise ValueError(f"{self.mode} needs `url`, or an entry in `urls` for {lacking[0]}")
        return self


class ClientSettings(Section):
    node: ClientNodeSettings
    suppliers: tuple[SupplierPeer, ...] = ()

    def extends(self, supplier: SupplierPeer | None) -> bool:
        """Whether we read and write our own addition to `exchange` with this supplier."""
        return self.node.extensions and (supplier is None or supplier.extensions)

    @model_validator(mode="after")
    def _peers_can_be_told_apart(self) -> Self:
        suppliers = self.suppliers
        require_recognisable(self.node, suppliers, "supplier")
        require_distinct("anonymous supplier", (s.identity for s in suppliers if s.anonymous))
        return self
