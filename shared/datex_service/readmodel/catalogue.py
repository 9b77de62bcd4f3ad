"""A supplier's items in the forms that applications read, joined to that supplier's tables."""

from collections.abc import Awaitable, Callable, Collection, Iterable
from datetime import tzinfo
from functools import cache, partial
from typing import NamedTuple, TypeVar

from datex_codec.content import entries, features, json_form, situations, tables
from datex_codec.content.entries import Stored
from datex_codec.content.situations import Situation
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.geometry import Shape
from datex_codec.geo.locations import Sites
from datex_codec.model.feeds import MEASUREMENT_SITES, SITUATION_FEED, SITUATIONS, VMS_TABLES, Feed
from datex_codec.model.notices import Kind, Notice
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_service import logs
from datex_service.errors import describe
from datex_service.readmodel.derived import Key, ReadModel

# What the objects weigh, roughly.
_BYTES_PER_POSITION = 120
_BYTES_PER_RECORD = 800

T = TypeVar("T")

# Gives the names of the suppliers that are OFF.
Off = Callable[[], Awaitable[Collection[str]]]


class Origin(NamedTuple):
    """A supplier, those of its feeds that the node holds, and how its items are to be read."""

    name: str
    feeds: tuple[Feed, ...]
    geography: Geography = NO_GEOGRAPHY
    by_times: bool = False

    @property
    def basis(self) -> object:
        """It differs whenever the same items are to be read otherwise."""
        return self.geography.digest, self.geography.crs, self.by_times


async def _none_off() -> Collection[str]:
    return ()


class Catalogue:
    def __init__(
        self,
        derived: ReadModel,
        zone: tzinfo,
        vocabulary: Vocabulary = STANDARD,
        off: Off = _none_off,
        notify: Callable[[str, Notice], None] | None = None,
    ) -> None:
        """`notify` is told a supplier's name, and what is doubtful in its items."""
        self.vocabulary = vocabulary
        self.zone = zone
        # What is derived never has `stale`, which changes by itself: add it to each answer.
        self.off = off
        self._derived = derived
        self._notify = notify

    async def entries(self, supplier: Origin, feed: Feed, part: str) -> list[bytes]:
        def derive(item: Stored) -> tuple[bytes, int]:
            entry = entries.entry(item)
            return entry, len(entry)

        return (await self._derived.get(Key("json", supplier.name, feed, part), derive)).values

    async def features(self, supplier: Origin, feed: Feed, part: str) -> list[bytes]:
        if feed.publication is SITUATIONS:
            found = await self.situations(supplier, feed)
            return [record.feature for each in found for record in each.records]
        notices: list[Notice] = []

        def derive(item: Stored, sites: Sites) -> tuple[list[bytes], int]:
            made = self.features_of(supplier, item, sites, notices)
            return made, sum(map(len, made))

        derived = await self.form("geojson", supplier, feed, part, derive)
        self.report(supplier, notices)
        return [feature for each in derived for feature in each]

    async def situations(self, supplier: Origin, feed: Feed) -> list[Situation]:
        def derive(item: Stored, sites: Sites) -> tuple[Situation, int]:
            made = self.situation_of(supplier, item, sites)
            return made, len(made.entry) + sum(_weight(r.feature, r.shapes) for r in made.records)

        return await self.form("situations", supplier, feed, "", derive)

    async def form(
        self,
        name: str,
        supplier: Origin,
        feed: Feed,
        part: str,
        derive: Callable[[Stored, Sites], tuple[T, int]],
    ) -> list[T]:
        """What `derive` makes of each active item, in order of id. It also gives the size."""
        sites, basis = await self.sites(supplier, feed)
        key = Key(name, supplier.name, feed, part)
        return (await self._derived.get(key, lambda item: derive(item, sites()), basis)).values

    def situation_of(self, supplier: Origin, item: Stored, sites: Sites) -> Situation:
        """One that cannot be converted has no records, and a notice."""
        try:
            return situations.read(
                item,
                sites,
                self.zone,
                self.vocabulary,
                supplier.geography,
                by_times=supplier.by_times,
            )
        except Exception as error:
            entry = json_form.encode(item.about() | {"data": None})
            rank, notices = (0, "", item.updated_at), (_failure(item, error),)
            return Situation(item.supplier, item.id, rank, entry, (), notices)

    def features_of(
        self, supplier: Origin, item: Stored, sites: Sites, notices: list[Notice] | None = None
    ) -> list[bytes]:
        """Of any version of any item. Call it off the event loop."""
        if item.feed.publication is SITUATIONS:
            return [record.feature for record in self.situation_of(supplier, item, sites).records]
        try:
            return features.of(item, sites, self.zone, supplier.geography, notices)
        except Exception as error:
            ([] if notices is None else notices).append(_failure(item, error))
            return []

    async def sites(self, supplier: Origin, feed: Feed) -> tuple[Callable[[], Sites], object]:
        """The records to which the feed refers, and a value that changes when they do.

        They are merged only once an item needs them, which is off the event loop.
        """
        indexes: list[Sites] = []
        stamps: tuple[object, ...] = (supplier.basis,)
        notices: list[Notice] = []
        for table in tables.needed_by(feed.publication):
            if table in supplier.feeds:
                index = partial(_index, _merged(indexes), supplier.geography, notices)
                derived = await self._derived.get(Key("index", supplier.name, table), index, stamps)
                indexes, stamps = indexes + derived.values, (*stamps, derived.stamp)
        self.report(supplier, notices)
        return _merged(indexes), stamps

    async def check_tables(self, supplier: Origin) -> None:
        """Report what is doubtful in the tables that have changed, though nobody has read them."""
        predefined, basis = await self.sites(supplier, SITUATION_FEED)
        notices: list[Notice] = []

        def check(item: Stored) -> tuple[None, int]:
            _index(predefined, supplier.geography, notices, item)
            return None, 0

        for feed in supplier.feeds:
            if feed.publication in (VMS_TABLES, MEASUREMENT_SITES):
                await self._derived.get(Key("checked", supplier.name, feed), check, basis)
        self.report(supplier, notices)

    def report(self, supplier: Origin, notices: list[Notice]) -> None:
        if self._notify:
            for notice in notices:
                self._notify(supplier.name, notice)


def _failure(item: Stored, error: Exception) -> Notice:
    """A fault of ours with one item must hide no other, and must not stop the node."""
    logs.logger().error("conversion failed", item=item.name, exc_info=error)
    return Notice(
        Kind.SKIPPED,
        f"{item.name} is missing from queries, features and the console, by an internal error"
        f" ({describe(error)}); its XML is delivered",
    )


def _merged(indexes: list[Sites]) -> Callable[[], Sites]:
    @cache
    def merged() -> Sites:
        if len(indexes) == 1:
            return indexes[0]
        return {key: site for index in indexes for key, site in index.items()}

    return merged


def _index(
    earlier: Callable[[], Sites], geography: Geography, notices: list[Notice], item: Stored
) -> tuple[Sites, int]:
    try:
        sites = tables.index(item.feed.publication, item.id, item.xml, earlier(), geography)
    except Exception as error:
        notices.append(_failure(item, error))
        return {}, 0
    distinct = {id(site): site for site in sites.values()}.values()
    notices += [notice for site in distinct for notice in site.place.notices]
    return sites, sum(_weight(site.json, site.place.shapes) for site in distinct)


def _weight(encoded: bytes, shapes: Iterable[Shape]) -> int:
    positions = sum(len(shape.positions) for shape in shapes)
    return len(encoded) + _BYTES_PER_RECORD + positions * _BYTES_PER_POSITION
