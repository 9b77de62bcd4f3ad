"""`client.toml`."""

import base64
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from datex_codec.content import dangers
from datex_codec.model.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.wire.exchange import Pattern
from datex_service import masking
from datex_service.config.called import CalledPeer
from datex_service.config.settings import CallingPeer, NodeSettings, Party, require_recognisable
from datex_service.config.values import (
    EVERY_UNFILTERED_FEED,
    Address,
    Count,
    Crs,
    FeedName,
    Feeds,
    FeedWithParts,
    Listen,
    Name,
    Seconds,
    Secret,
    Section,
    Text,
    Url,
    beside_the_configuration,
    checked_url,
    require_distinct,
)
from datex_service.http.metadata_file import STALE_AFTER

# Marks a secret that is its key in base64, as Standard Webhooks writes them.
_ENCODED_KEY = "whsec_"


def _url_or_file(value: str, info: ValidationInfo) -> str:
    if "://" in value:
        return checked_url(value)
    if not (path := beside_the_configuration(Path(value), info)).is_file():
        raise ValueError(f"there is no file {masking.shown(str(path)) if '?' in value else path}")
    return str(path)


Wsdl = Annotated[str, AfterValidator(_url_or_file)]


def _one_or_by_feed(value: object, info: ValidationInfo) -> object:
    """A plain union would report a mistake once for each form."""
    form: Any = dict[FeedName, Wsdl] if isinstance(value, dict) else Wsdl
    return TypeAdapter(form).validate_python(value, context=info.context)


class ClientNodeSettings(NodeSettings):
    listen: Listen = Address("127.0.0.1", 8090)
    admin_listen: Listen = Address("127.0.0.1", 8091)
    immediate_danger: tuple[Text, ...] = dangers.USUAL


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
    crs: Crs | None = None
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

    def shown_url_of(self, feed: Feed) -> str:
        return masking.shown(self.url_of(feed))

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
        base, mark, query = (self.url or "").partition("?")
        return f"{base.rstrip('/')}/{path}{mark}{query}"

    @model_validator(mode="before")
    @classmethod
    def _feeds_follow_urls(cls, data: Any) -> Any:
        if isinstance(data, dict) and "url" not in data and isinstance(data.get("urls"), dict):
            return {"feeds": list(data["urls"])} | data
        return data

    @model_validator(mode="after")
    def _can_be_reached_and_recognised(self) -> Self:
        if self.mode.pushes and not (self.accept or self.needs_certificate or self.anonymous):
            raise ValueError(
                "a supplier that pushes needs `accept`, `certificate`, `pin` or `anonymous = true`"
            )
        lacking = [feed.name for feed in self.feeds if not self.url and feed.name not in self.urls]
        if lacking and self.mode is not Pattern.PUSH_2017:
            raise ValueError(f"{self.mode} needs `url`, or an entry in `urls` for {lacking[0]}")
        return self


class ChangeFormat(StrEnum):
    XML = "xml"
    JSON = "json"


def _one_or_several(value: object) -> object:
    if value == []:
        raise ValueError("must name one or more; leave the key out to get all")
    return [value] if isinstance(value, str) else value


def _now_or_cursor(value: object) -> object:
    if value != "now" and not (type(value) is int and 0 <= value < 2**63):
        raise ValueError('must be "now", or the cursor of a change, or 0')
    return value


class Webhook(CalledPeer):
    speaks_datex: ClassVar[bool] = False

    name: Name
    url: Url
    secret: Secret
    supplier: Annotated[tuple[Name, ...], BeforeValidator(_one_or_several)] = ()
    feed: Annotated[tuple[FeedName, ...], BeforeValidator(_one_or_several)] = ()
    danger: bool = False
    format: ChangeFormat = ChangeFormat.JSON
    after: Annotated[int | Literal["now"], PlainValidator(_now_or_cursor)] = "now"
    limit: Annotated[Count, Field(le=10_000)] = 100
    retry: Seconds = 1
    retry_max: Seconds = 30

    @property
    def shown_url(self) -> str:
        return masking.shown(self.url)

    @property
    def key(self) -> bytes:
        """What its messages are signed with."""
        secret = self.secret.get_secret_value()
        if not secret.startswith(_ENCODED_KEY):
            return secret.encode()
        encoded = secret.removeprefix(_ENCODED_KEY).rstrip("=")
        try:
            return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            return b""

    def check_filters(self, suppliers: tuple[SupplierPeer, ...]) -> None:
        """A filter that can select nothing would pass for a quiet road."""
        about, names = f"the webhook {self.name!r}", [each.name for each in suppliers]
        if unknown := [name for name in self.supplier if name not in names]:
            known = ", ".join(names) or "none"
            raise ValueError(f"{about} names the supplier {unknown[0]!r}; known: {known}")
        chosen = [each for each in suppliers if each.name in (self.supplier or names)]
        taken = {feed.name for each in chosen for feed in each.feeds}
        if unknown := [name for name in self.feed if name not in taken]:
            raise ValueError(f"{about} names {unknown[0]}, which is not in its suppliers' `feeds`")
        publications = {FEEDS[name].publication for name in self.feed or taken}
        if self.danger and SITUATIONS not in publications:
            raise ValueError(f"{about} has `danger = true`, but no feed of situations")

    @model_validator(mode="after")
    def _has_a_key(self) -> Self:
        if not self.key:
            raise ValueError(f"a secret that begins with {_ENCODED_KEY} must go on in base64")
        return self


class ClientSettings(Section):
    node: ClientNodeSettings
    suppliers: tuple[SupplierPeer, ...] = ()
    webhooks: tuple[Webhook, ...] = ()

    def extends(self, supplier: SupplierPeer | None) -> bool:
        """Whether we read and write our own addition to `exchange` with this supplier."""
        return self.node.extensions and (supplier is None or supplier.extensions)

    @model_validator(mode="after")
    def _peers_can_be_told_apart(self) -> Self:
        suppliers = self.suppliers
        require_recognisable(self.node, suppliers, "supplier")
        require_distinct("anonymous supplier", (s.identity for s in suppliers if s.anonymous))
        return self

    @model_validator(mode="after")
    def _webhooks_fit_the_suppliers(self) -> Self:
        require_distinct("webhook name", (webhook.name for webhook in self.webhooks))
        for webhook in self.webhooks:
            webhook.check_filters(self.suppliers)
        return self
