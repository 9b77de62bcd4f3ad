"""One supplier's rows of the history, and their conversion."""

import hashlib
from collections.abc import Callable
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

import datex_codec
from datex_codec.content import record_types
from datex_codec.content.entries import Stored
from datex_codec.content.situations import Situation
from datex_codec.geo.locations import Sites
from datex_codec.model import splitting
from datex_codec.model.feeds import FEEDS, SITUATION_FEED, SITUATIONS
from datex_codec.model.items import Header, Item
from datex_service.readmodel.catalogue import Catalogue, Origin


class Version(NamedTuple):
    id: str
    cursor: int
    feed: str
    since: datetime
    until: datetime | None
    ended: bool
    # 0 if it has never been indexed.
    basis: int
    header: bytes
    # With any records that it ended.
    xml: bytes
    converted: bytes | None

    def item(self) -> Item:
        return splitting.restore(SITUATIONS, self.xml, self.id, "", Header.unpack(self.header))


class Converter(NamedTuple):
    catalogue: Catalogue
    origin: Origin
    sites: Callable[[], Sites]
    # It stands for all but the XML that a conversion depends on, and is above 0.
    basis: int

    def situation(self, version: Version, xml: bytes) -> Situation:
        """Call it off the event loop."""
        stored = Stored(
            self.origin.name,
            FEEDS[version.feed],
            version.id,
            "",
            version.header,
            xml,
            version.since,
        )
        return self.catalogue.situation_of(self.origin, stored, self.sites())


async def converter(catalogue: Catalogue, origin: Origin) -> Converter:
    sites, stamps = await catalogue.sites(origin, SITUATION_FEED)
    vocabulary, geography = catalogue.vocabulary, origin.geography
    types = sorted(
        record_types.lineage(each, vocabulary) for each in record_types.known(vocabulary)
    )
    settings = (origin.name, origin.by_times, geography.digest, geography.crs, str(catalogue.zone))
    digest = hashlib.sha256(repr((_source(), settings, types, stamps)).encode()).digest()
    return Converter(catalogue, origin, sites, 1 + int.from_bytes(digest[:7]))


@cache
def _source() -> str:
    """So that another release never serves what this one has converted."""
    codec, own = Path(datex_codec.__file__).parent, Path(__file__).parent
    files = [*codec.rglob("*"), *own.iterdir()]
    digest = hashlib.sha256()
    for file in sorted(each for each in files if each.is_file() and each.suffix != ".pyc"):
        digest.update(file.read_bytes())
    return digest.hexdigest()
