"""`client.toml`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from datex_codec.model.feeds import Feed
from datex_codec.wire.exchange import Pattern
from datex_service.config.settings import (
    CalledPeer,
    CallingPeer,
    NodeSettings,
    Party,
    require_recognisable,
)
from datex_service.config.values import (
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
from datex_service.http.metadata_file import STALE_AFTER


def _url_or_file(value: str, info: ValidationInfo) -> str:
    if "://" in value:
        return checked_url(value)
    if not (path := beside_the_configuration(Path(value), info)).is_file():
        raise ValueError(f"there is no file {path}")
    return str(path)


Wsdl = Annotated[str, AfterValidator(_url_or_file)]


def _one_or_by_feed(value: object, info: ValidationInfo) -> object:
    """A plain union would report a mistake once for each form."""
    form: Any = dict[FeedName, Wsdl] if isinstance(value, dict) else Wsdl
    return TypeAdapter(form).validate_python(value, context=info.context)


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
    layout: Literal["node", "flat"] = "node"
    urls: dict[FeedName, Url] = Field(default_factory=dict)
    parts: dict[FeedWithParts, tuple[Text, ...]] = Field(default_factory=dict)
    wsdl: Annotated[str | dict[str, str], PlainValidator(_one_or_by_feed)] | None = None
    poll: Seconds = 60
    metadata_max_age: Seconds = STALE_AFTER.total_seconds()
    verify_identity: bool = False
    realign_with: Literal["pull", "lcp"] = "pull"
    resync_every: Seconds | None = None
    crs: Text | None = None
    validity: Literal["status", "times"] = "status"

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
        folder, name = ("lcp", f"{feed.name}.xml") if self.reads_files else ("pull", feed.name)
        return self.urls.get(feed.name) or self._under_url(folder, name)

    def listing_url(self, feed: Feed) -> str | None:
        """Where it lists the feed's parts, if it may be one of our nodes."""
        is_configured = self.layout == "flat" or feed.name in self.urls or feed.name in self.parts
        if is_configured or not feed.publication.has_parts:
            return None
        return self._under_url("lcp", f"{feed.name}_parts.json")

    def wsdl_of(self, feed: Feed) -> str | None:
        return self.wsdl.get(feed.name) if isinstance(self.wsdl, dict) else self.wsdl

    def _under_url(self, folder: str, name: str) -> str:
        path = name if self.layout == "flat" else f"{folder}/{name}"
        return f"{(self.url or '').rstrip('/')}/{path}"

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
