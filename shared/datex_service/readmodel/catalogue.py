"""A supplier's items in the forms that applications read, joined to that supplier's tables."""

from collections.abc import Callable, Iterable
from datetime import tzinfo
from functools import cache, partial
from typing import NamedTuple

from datex_codec.content import entries, features, situations, tables
from datex_codec.content.entries import Stored
from datex_codec.content.situations import Situation
from datex_codec.geo.geometry import Shape
from datex_codec.geo.locations import Sites
from datex_codec.model.feeds import SITUATIONS, Feed
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_service.readmodel.derived import Key, ReadModel

# What the objects weigh, roughly.
_BYTES_PER_POSITION = 120
_BYTES_PER_RECORD = 800


class Origin(NamedTuple):
    """A supplier, and those of its feeds that the node holds."""

    name: str
    feeds: tuple[Feed, ...]


class Catalogue:
    def __init__(self, derived: ReadModel, zone: tzinfo, vocabulary: Vocabulary = STANDARD) -> None:
        self._vocabulary = vocabulary
        self._derived = derived
        self._zone = zone

    async def entries(self, supplier: Origin, feed: Feed, part: str) -> list[bytes]:
        def derive(item: Stored) -> tuple[bytes, int]:
            entry = entries.entry(item)
            return entry, len(entry)

        return (await self._derived.get(Key("json", supplier.name, feed, part), derive)).values

    async def features(self, supplier: Origin, feed: Feed, part: str) -> list[bytes]:
        if feed.publication is SITUATIONS:
            found = await self.situations(supplier, feed)
            return [record.feature for each in found for record in each.records]
        sites, basis = await self._sites(supplier, feed)

        def derive(item: Stored) -> tuple[list[bytes], int]:
            made = features.of(item, sites(), self._zone)
            return made, sum(map(len, made))

        derived = await self._derived.get(Key("geojson", supplier.name, feed, part), derive, basis)
        return [feature for each in derived.values for feature in each]

    async def situations(self, supplier: Origin, feed: Feed) -> list[Situation]:
        sites, basis = await self._sites(supplier, feed)

        def derive(item: Stored) -> tuple[Situation, int]:
            made = situations.read(item, sites(), self._zone, self._vocabulary)
            return made, len(made.entry) + sum(_weight(r.feature, r.shapes) for r in made.records)

        key = Key("situations", supplier.name, feed)
        return (await self._derived.get(key, derive, basis)).values

    async def _sites(self, supplier: Origin, feed: Feed) -> tuple[Callable[[], Sites], object]:
        """The records to which the feed refers, and a value that changes when they do.

        They are merged only once an item needs them, which is off the event loop.
        """
        indexes: list[Sites] = []
        stamps: tuple[object, ...] = ()
        for table in tables.needed_by(feed.publication):
            if table in supplier.feeds:
                key = Key("index", supplier.name, table)
                derived = await self._derived.get(key, partial(_index, _merged(indexes)), stamps)
                indexes, stamps = indexes + derived.values, (*stamps, derived.stamp)
        return _merged(indexes), stamps


def _merged(indexes: list[Sites]) -> Callable[[], Sites]:
    @cache
    def merged() -> Sites:
        if len(indexes) == 1:
            return indexes[0]
        return {key: site for index in indexes for key, site in index.items()}

    return merged


def _index(earlier: Callable[[], Sites], item: Stored) -> tuple[Sites, int]:
    sites = tables.index(item.feed.publication, item.id, item.xml, earlier())
    distinct = {id(site): site for site in sites.values()}.values()
    return sites, sum(_weight(site.json, site.place.shapes) for site in distinct)


def _weight(encoded: bytes, shapes: Iterable[Shape]) -> int:
    positions = sum(len(shape.positions) for shape in shapes)
    return len(encoded) + _BYTES_PER_RECORD + positions * _BYTES_PER_POSITION
