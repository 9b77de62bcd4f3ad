"""`supplier.toml`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, model_validator

from datex_codec.content import dangers
from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.model.numbers import SequenceStyle
from datex_codec.wire.exchange import Pattern, UpdateMethod
from datex_service import masking
from datex_service.config.called import CalledPeer
from datex_service.config.settings import CallingPeer, NodeSettings, require_recognisable
from datex_service.config.values import (
    EVERY_UNFILTERED_FEED,
    Count,
    Feeds,
    FeedWithParts,
    File,
    Name,
    Seconds,
    Secret,
    Section,
    Text,
    Url,
    require_distinct,
)
from datex_service.http.metadata_file import STALE_AFTER
from datex_supplier.audience import Audience


def _push_pattern(mode: Pattern) -> Pattern:
    if not mode.pushes:
        raise ValueError(f"must be '{Pattern.PUSH_2017}' or '{Pattern.PUSH_2014}'")
    return mode


class SupplierNodeSettings(NodeSettings):
    source_timeout: Seconds | None = None
    expire_after: Annotated[float, Field(ge=0, le=10**9)] | None = None
    immediate_danger: tuple[Text, ...] = dangers.USUAL
    default_parts: dict[FeedWithParts, Text] = Field(default_factory=dict)


class LinkSettings(CalledPeer):
    url: Url
    mode: Annotated[Pattern, AfterValidator(_push_pattern)] = Pattern.PUSH_2017
    feeds: Feeds = EVERY_UNFILTERED_FEED
    keepalive: Seconds = 30
    retry: Seconds = 1
    retry_max: Seconds = 30
    retry_parked: Seconds = 3600
    interval: Seconds | None = None
    max_items: Count = 1000
    max_bytes: Count = 2**20
    gzip: bool = False
    empty_reply_is_ack: bool = False
    # These two override the client's.
    sequence_style: SequenceStyle | None = None
    extensions: bool | None = None

    @property
    def shown_url(self) -> str:
        """What people know the link by. `url` itself, which may hold a key, is its identity."""
        return masking.shown_apart(self.url)

    @model_validator(mode="after")
    def _has_one_situation_feed_at_most(self) -> Self:
        if sum(feed.publication is SITUATIONS for feed in self.feeds) > 1:
            raise ValueError(
                "`feeds` may hold one situation feed at most, since a message does not say which"
                " it belongs to; give each its own URL"
            )
        return self


class FeedbackSettings(CalledPeer):
    url: Url
    mode: Literal["lcp", "pull"] = "lcp"
    poll: Seconds = 60
    metadata_max_age: Seconds = STALE_AFTER.total_seconds()


class ClientPeer(CallingPeer):
    # What it may read by LCP and Pull.
    feeds: Feeds = tuple(FEEDS.values())
    audience: Audience = Audience.ALL
    sequence_style: SequenceStyle = SequenceStyle.STANDARD
    extensions: bool = True
    # One answer of DeltaPull.
    max_items: Count = 1000
    max_bytes: Count = 4 * 2**20
    push: tuple[LinkSettings, ...] = ()
    feedback: FeedbackSettings | None = None

    @model_validator(mode="after")
    def _links_are_distinct(self) -> Self:
        require_distinct("push url", (link.shown_url for link in self.push))
        return self


class FolderSource(Section):
    name: Name
    folder: File
    # With none, as for a document that is published with no `update`.
    update: UpdateMethod | None = None
    # How long a file must have stayed the same.
    settle: Seconds = 2
    poll: Seconds = 1
    # How long a file that was taken is kept.
    keep: Seconds = 7 * 24 * 3600


class HubSource(CalledPeer):
    speaks_datex: ClassVar[bool] = False

    name: Name
    url: Url
    token: Secret | None = None
    # None for all that the client has.
    suppliers: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    feeds: Feeds | None = None

    def authorizations(self) -> list[str]:
        return ["token"] * bool(self.token) + super().authorizations()


def _folder_or_hub(value: object, info: ValidationInfo) -> object:
    """A plain union would report a mistake once for each form."""
    if isinstance(value, FolderSource | HubSource):
        return value
    if not isinstance(value, dict) or ("folder" in value) == ("url" in value):
        raise ValueError("a source needs either `folder` or `url`")
    form = FolderSource if "folder" in value else HubSource
    return form.model_validate(value, context=info.context)


class SupplierSettings(Section):
    node: SupplierNodeSettings
    clients: tuple[ClientPeer, ...] = ()
    sources: tuple[Annotated[FolderSource | HubSource, PlainValidator(_folder_or_hub)], ...] = ()

    @property
    def folders(self) -> list[FolderSource]:
        return [each for each in self.sources if isinstance(each, FolderSource)]

    @property
    def hubs(self) -> list[HubSource]:
        return [each for each in self.sources if isinstance(each, HubSource)]

    @model_validator(mode="after")
    def _peers_can_be_told_apart(self) -> Self:
        require_recognisable(self.node, self.clients, "client")
        require_distinct("source name", (each.name for each in self.sources))
        folders = [each.folder.resolve() for each in self.folders]
        require_distinct("folder", map(str, folders))
        if inner := [each for each in folders if not set(each.parents).isdisjoint(folders)]:
            raise ValueError(f"the folder {inner[0]} lies within another source's folder")
        return self
