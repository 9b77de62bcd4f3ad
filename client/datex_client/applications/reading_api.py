"""`/api/v1/readings`: the latest readings as numbers, joined to their sites."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import aclosing
from functools import partial
from itertools import islice
from typing import NamedTuple

from aiohttp import web

from datex_codec.content import entries, json_form, readings
from datex_codec.content.entries import Stored
from datex_codec.geo import roads
from datex_codec.geo.geometry import Box
from datex_codec.geo.locations import Place
from datex_codec.model import identities
from datex_codec.model.feeds import MEASURED_DATA, Feed
from datex_codec.xml import values
from datex_service.http import parameters, problems
from datex_service.http.files import File
from datex_service.http.problems import ProblemError
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Database
from datex_service.readmodel import site_join
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.readmodel.site_join import SiteJoin

_SQL = sql.named(__package__, "reading_api")
_IDS_AT_ONCE = 5000
_ITEMS_AT_ONCE = 250


class _Key(NamedTuple):
    """The place of a reading in the order of all, which a site's next readings do not disturb."""

    supplier: str = ""
    feed: str = ""
    id: str = ""
    position: int = -1


class _Query(NamedTuple):
    sites: frozenset[str]
    roads: frozenset[str]
    box: Box | None
    quantities: frozenset[str]
    after: _Key

    def admits(self, place: Place) -> bool:
        names = map(roads.key, filter(None, (place.road, *place.roads)))
        return (not self.roads or not self.roads.isdisjoint(names)) and (
            self.box is None or any(map(self.box.meets, place.shapes))
        )


_Found = tuple[_Key, bytes]


class ReadingApi:
    def __init__(
        self, database: Database, catalogue: Catalogue, suppliers: Mapping[str, Origin]
    ) -> None:
        self._database = database
        self._catalogue = catalogue
        self._suppliers = suppliers

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/readings", self._readings)]

    async def _readings(self, request: web.Request) -> web.Response:
        parameters.only(
            request, ("supplier", "site", "road", "quantity"), ("bbox", "limit", "after")
        )
        names = parameters.listed(request, "supplier", self._suppliers) or self._suppliers
        query, limit = _query(request), problems.number(request, "limit", 1000, range(1, 10_001))
        off = await self._catalogue.off()
        found: list[_Found] = []
        for name in sorted(names):
            supplier = self._suppliers[name]
            for feed in sorted(supplier.feeds, key=lambda each: each.name):
                is_ahead = (name, feed.name) >= query.after[:2]
                if feed.publication.readings and is_ahead and len(found) <= limit:
                    # One more than the page takes, to know whether another follows.
                    found += await self._of(
                        supplier, feed, query, limit + 1 - len(found), name in off
                    )
        following = parameters.cursor(*map(str, found[limit - 1][0])) if found[limit:] else None
        page = json_form.array([encoded for _, encoded in found[:limit]])
        body = json_form.joined({"next": following}, readings=page)
        return await File(body, "application/json").serve(request)

    async def _of(
        self, supplier: Origin, feed: Feed, query: _Query, most: int, stale: bool
    ) -> list[_Found]:
        found: list[_Found] = []
        join = None
        async with aclosing(self._ids(supplier, feed, query)) as pages:
            async for ids in pages:
                join = join or await site_join.of(self._catalogue, supplier, feed)
                wanted = await asyncio.to_thread(_not_known_elsewhere, ids, join, query)
                for start in range(0, len(wanted), _ITEMS_AT_ONCE):
                    items = await self._items(join, wanted[start : start + _ITEMS_AT_ONCE])
                    matches = (
                        each for item in items for each in self._matches(item, join, query, stale)
                    )
                    found += await asyncio.to_thread(list, islice(matches, most - len(found)))
                    if len(found) == most:
                        return found
        return found

    async def _ids(
        self, supplier: Origin, feed: Feed, query: _Query
    ) -> AsyncGenerator[list[str], None]:
        first = query.after.id if (supplier.name, feed.name) == query.after[:2] else ""
        statement = partial(
            _SQL["ids"],
            supplier=supplier.name,
            feed=feed.name,
            sites=[identities.step(each) for each in query.sites] or None,
            most=_IDS_AT_ONCE,
        )
        rows = await self._database.fetch(*statement(first=first, with_first=True))
        while rows:
            yield [row["id"] for row in rows]
            if len(rows) < _IDS_AT_ONCE:
                return
            rows = await self._database.fetch(*statement(first=rows[-1]["id"], with_first=False))

    async def _items(self, join: SiteJoin, ids: list[str]) -> list[Stored]:
        name, feed = join.supplier.name, join.feed
        rows = await self._database.fetch(*_SQL["contents"](supplier=name, feed=feed.name, ids=ids))
        return await compression.expanded(self._database, partial(Stored, name, feed), rows)

    def _matches(
        self, item: Stored, join: SiteJoin, query: _Query, stale: bool
    ) -> Iterator[_Found]:
        if query.quantities and not readings.may_have(item.xml, query.quantities):
            return
        site = join.site(item.id)
        place = readings.place_of(item, site, join.sites(), join.supplier.geography)
        if not query.admits(place):
            return
        header = entries.header_of(item.header)
        about = {
            "supplier": item.supplier,
            "feed": item.feed.name,
            "table": item.part if item.feed.publication is MEASURED_DATA else None,
            "site": site_join.steps(item.id)[1] or None,
            "name": site.name,
            "road": place.road or next(iter(place.roads), None),
            "km": place.km,
            "direction": place.direction,
            "position": place.properties()["marker"],
            "located": place.located,
            "information_status": entries.field(header, "headerInformation", "informationStatus"),
            "stale": stale,
        }
        made = readings.of(item, join.characteristics(item.id), self._catalogue.zone)
        for position, reading in enumerate(made):
            key = _Key(item.supplier, item.feed.name, item.id, position)
            was_given = key[:3] == query.after[:3] and position <= query.after.position
            if not was_given and (not query.quantities or reading.quantity in query.quantities):
                yield key, json_form.encode(about | reading.json())


def _query(request: web.Request) -> _Query:
    given = request.query
    # A site's own id may have a comma.
    sites = parameters.listed(request, "site").union(
        filter(problems.is_storable, given.getall("site", []))
    )
    return _Query(
        sites,
        frozenset(map(roads.key, parameters.listed(request, "road"))),
        parameters.box(given["bbox"]) if "bbox" in given else None,
        parameters.listed(request, "quantity", readings.QUANTITIES),
        _after(request),
    )


def _after(request: web.Request) -> _Key:
    if not (key := parameters.position(request, len(_Key._fields))):
        return _Key()
    supplier, feed, identity, number = key
    if (position := values.integer(number)) is None or not problems.is_storable(identity):
        raise ProblemError(400, "after must be the `next` of an earlier answer")
    return _Key(supplier, feed, identity, position)


def _not_known_elsewhere(ids: list[str], join: SiteJoin, query: _Query) -> list[str]:
    """The readings of a site that its table puts outside the query need not even be loaded."""
    if not query.roads and query.box is None:
        return ids
    places = (join.site(each).place for each in ids)
    return [i for i, p in zip(ids, places, strict=True) if not p.shapes or query.admits(p)]
