"""The outgoing buffer: what a version is, and how versions are read."""

import re
from enum import Enum, auto
from typing import NamedTuple, Self

from datex_codec.feeds import FEEDS, SITUATIONS, Feed
from datex_codec.items import Item
from datex_service import sql
from datex_service.database import Database
from datex_supplier.views import Audience, Rendition, view_of

_SQL = sql.statements(__package__, "buffer")

_TABLE_ROW = re.compile(
    rb'<(?:measurementSiteRecord|vmsUnitRecord|predefinedLocation) id="([^"]*)"'
)

NO_LIMIT = 2**63 - 1


class Scope(Enum):
    LOG = auto()  # every version
    ENDINGS = auto()  # the versions that end a record
    ACTIVE = auto()  # the latest version of each active item, without ended records


class Stretch(NamedTuple):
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


def skips_removed(feed: Feed) -> bool:
    """A sign or table that has since been removed would stay at the log's reader for ever."""
    return feed.publication is not SITUATIONS and not feed.publication.readings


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

    def __init__(self, database: Database, audience: Audience = Audience.ALL) -> None:
        self._audience = audience
        self._database = database

    async def heads(self) -> dict[str, int]:
        """The highest number of each feed. Everything up to it is committed."""
        heads = {row["name"]: row["head"] for row in await self._database.fetch(_SQL["heads"])}
        return {name: heads[feed.source.name] for name, feed in FEEDS.items()}

    async def read(
        self, feed: Feed, stretch: Stretch, limits: Limits, part: str | None = None
    ) -> list[Version]:
        """The start of the stretch, in order: enough to fill `limits`, if there is that much."""
        arguments = (feed.source.name, view_of(feed, self._audience), part, *stretch[1:], *limits)
        if stretch.scope is Scope.ACTIVE:
            rows = await self._database.fetch(_SQL["active"], *arguments)
        else:
            endings_only = stretch.scope is Scope.ENDINGS
            rows = await self._database.fetch(
                _SQL["log"], *arguments, endings_only, skips_removed(feed)
            )
        return [Version(*row) for row in rows]
