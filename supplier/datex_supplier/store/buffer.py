"""The outgoing buffer: what a version is, and how versions are read."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple, Self

from datex_codec.model.digests import Digests
from datex_codec.model.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.model.items import Item
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Database
from datex_service.postgres.retention import Horizon
from datex_service.readmodel.cache import Cache
from datex_supplier.audience import Audience
from datex_supplier.store.views import Rendition, view_of

_SQL = sql.named(__package__, "buffer")

_TABLE_ROW = re.compile(
    rb'<(?:measurementSiteRecord|vmsUnitRecord|predefinedLocation) id="([^"]*)"'
)

NO_LIMIT = 2**63 - 1
_SOURCES = {name: feed.source.name for name, feed in FEEDS.items()}
_XML = attrgetter("xml")
_WORTH_READING_AHEAD = 64 * 1024
_PAGE_SECONDS = 2
_PAGES_BYTES = 16 * 2**20


class Scope(Enum):
    LOG = auto()  # every version that the profile can express
    PULLED = auto()  # the same for DeltaPull, whose reader may have had a version in a snapshot
    HISTORY = auto()  # every version, removals too, for a reader that self-checks
    ENDINGS = auto()  # the versions that end a record
    ACTIVE = auto()  # the latest version of each active item, without ended records


class NumberRange(NamedTuple):
    """The numbers above `after`, up to and including `upto`."""

    scope: Scope
    after: int
    upto: int = NO_LIMIT


class Limits(NamedTuple):
    items: int
    bytes: int


class Version(NamedTuple):
    number: int
    id: str
    header: bytes
    xml: bytes
    record_ids: list[str]
    ending: bool = False

    @property
    def is_removal(self) -> bool:
        return self.ending and not self.xml


class FeedHead(NamedTuple):
    """A feed's highest number, and the digests of its active set there."""

    number: int
    digests: Digests | None = None
    # For the public. Once it changes, what was read of the log before must not be sent.
    withdrawn: int | None = None


def is_whole(read: Sequence[Version], limits: Limits, upto: int) -> bool:
    """Whether a read got all that there was, and was not stopped by its limits."""
    return (len(read) < limits.items and xml_size(read) < limits.bytes) or read[-1].number >= upto


def xml_size(versions: Sequence[Version]) -> int:
    return sum(map(len, map(_XML, versions)))


class _Page(NamedTuple):
    """A read that links share."""

    versions: list[Version]
    # What to read ahead, if that is worth it.
    rest: NumberRange | None

    def size(self) -> int:
        return sum([len(version.xml) + len(version.header) + 300 for version in self.versions])


def skips_removed(feed: Feed, scope: Scope = Scope.LOG, audience: Audience = Audience.ALL) -> bool:
    """Whether the log passes over the versions that precede an item's removal.

    A reader that is told of no removal would keep them for ever, but a link sends each reading
    once. To the public, a removed item is a withdrawn one.
    """
    if feed.publication is SITUATIONS:
        return False
    if audience is Audience.PUBLIC or scope is Scope.PULLED:
        return True
    return scope is not Scope.HISTORY and not feed.publication.readings


def _inner_ids(item: Item) -> list[str]:
    """The ids inside an item that the XSD requires to be unique in a whole document."""
    if item.publication is SITUATIONS:
        return [record.id for record in item.records]
    if item.publication.sequence:  # signs and readings have none
        return []
    return [found.decode() for found in _TABLE_ROW.findall(item.xml())]


class VersionRow(NamedTuple):
    """A row of the table `version`."""

    feed: str
    number: int
    views: int
    id: str
    part: str
    header: bytes
    xml: bytes | None
    ending: bool
    remainder: bytes | None
    record_ids: list[str]

    @classmethod
    def of(cls, feed: Feed, number: int, rendition: Rendition) -> Self:
        views, item = rendition
        situation = item.publication is SITUATIONS
        ending = len(item.active) < len(item.records)
        return cls(
            feed.name,
            number,
            views,
            item.id,
            item.part,
            item.header.pack(),
            item.xml(numbered=True) if situation or not ending else None,
            ending,
            item.active_xml(numbered=True) if ending else None,
            _inner_ids(item),
        )


class Buffer:
    """The buffer as one audience sees it."""

    def __init__(
        self, database: Database, audience: Audience = Audience.ALL, *, for_links: bool = False
    ) -> None:
        self._database = database
        self._audience = audience
        self._withdrawn: dict[str, int | None] = {}
        self._views = {name: view_of(feed, audience) for name, feed in FEEDS.items()}
        # Links that are woken together, or realign together, then cost one query.
        self._feed_heads: Cache[dict[str, FeedHead]] = Cache()
        self._pages: Cache[_Page] | None = None
        if for_links:
            self._pages = Cache(budget=_PAGES_BYTES, size=_Page.size, seconds=_PAGE_SECONDS)

    async def heads(self) -> dict[str, int]:
        """Only the number of each feed's head. Everything up to it is committed."""
        return {name: head.number for name, head in (await self.feed_heads()).items()}

    async def feed_heads(self) -> Mapping[str, FeedHead]:
        return await self._feed_heads.fresh(None, self._read_feed_heads)

    async def horizon(self, feed: Feed) -> Horizon:
        (row,) = await self._database.fetch(*_SQL["horizon"](**self._view(feed)))
        return Horizon(*row)

    async def read(
        self, feed: Feed, number_range: NumberRange, limits: Limits, part: str | None = None
    ) -> list[Version]:
        """The start of the range, in order: enough to fill `limits`, if there is that much."""
        if self._pages is None or number_range.upto == NO_LIMIT:
            return await self._read(feed, number_range, limits, part)
        key = (feed, limits, part, self._withdrawn.get(feed.source.name))
        read = partial(self._read_page, feed, limits, part)
        versions, rest = await self._pages.get((key, number_range), partial(read, number_range))
        if rest:
            self._pages.prefetch((key, rest), partial(read, rest))
        return versions

    async def _read_page(
        self, feed: Feed, limits: Limits, part: str | None, number_range: NumberRange
    ) -> _Page:
        read = await self._read(feed, number_range, limits, part)
        if xml_size(read) > _WORTH_READING_AHEAD and not is_whole(read, limits, number_range.upto):
            return _Page(read, number_range._replace(after=read[-1].number))
        return _Page(read, None)

    async def _read(
        self, feed: Feed, number_range: NumberRange, limits: Limits, part: str | None
    ) -> list[Version]:
        scope, after, upto = number_range
        statement, which = _SQL["active"], {}
        if scope is not Scope.ACTIVE:
            statement = _SQL["log"]
            which = self._removals(feed, scope) | {"endings_only": scope is Scope.ENDINGS}
        query = statement(
            **self._view(feed),
            **which,
            part=part,
            after=after,
            upto=upto,
            max_items=limits.items,
            max_bytes=limits.bytes,
        )
        return await self._versions(query)

    async def next_of_item(
        self, feed: Feed, item_id: str, number_range: NumberRange
    ) -> Version | None:
        scope, after, upto = number_range
        query = _SQL["next_of_item"](
            **self._view(feed), **self._removals(feed, scope), id=item_id, after=after, upto=upto
        )
        return next(iter(await self._versions(query)), None)

    async def _versions(self, query: tuple[Any, ...]) -> list[Version]:
        return await compression.expanded(
            self._database, Version, await self._database.fetch(*query)
        )

    async def _read_feed_heads(self) -> dict[str, FeedHead]:
        numbers: dict[str, int] = {}
        digests: dict[tuple[str, int], dict[str, int]] = defaultdict(dict)
        views = sum(set(self._views.values()))
        rows = await self._database.fetch(
            *_SQL["feed_heads"](views=views, public=self._audience is Audience.PUBLIC)
        )
        for source, highest, withdrawn, view, part, digest in rows:
            self._withdrawn[source] = withdrawn
            numbers[source], digests[source, view][part] = highest, digest
        return {
            name: FeedHead(
                numbers[source], digests[source, self._views[name]], self._withdrawn[source]
            )
            for name, source in _SOURCES.items()
        }

    def _view(self, feed: Feed) -> dict[str, object]:
        return {"feed": feed.source.name, "view": self._views[feed.name]}

    def _removals(self, feed: Feed, scope: Scope) -> dict[str, bool]:
        skips = skips_removed(feed, scope, self._audience)
        return {"removals": scope is Scope.HISTORY, "skips_removed": skips}


async def has_withdrawn_since(buffer: Buffer, feed_heads: Mapping[str, FeedHead]) -> bool:
    """If so, their digests may count versions that a read made since did not get."""
    if all(head.withdrawn is None for head in feed_heads.values()):
        return False
    now = await buffer.feed_heads()
    return any(head.withdrawn != now[name].withdrawn for name, head in feed_heads.items())
