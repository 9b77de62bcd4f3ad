"""The routes that give situations: a query, one situation, and its history."""

import asyncio
from collections.abc import Collection
from datetime import datetime

from aiohttp import web

from datex_codec.content import json_form, record_types
from datex_codec.content.json_form import Json
from datex_codec.content.situations import Selection, Situation
from datex_service.clock import Clock
from datex_service.http import json_answers, parameters, problems
from datex_service.http.problems import ProblemError
from datex_service.situations import query, versions
from datex_service.situations.index import Index
from datex_service.situations.query import Page, Query
from datex_service.situations.versions import Converter, Version

# Without the patterns, aiohttp would match no id that has braces.
_ONE = "/api/v1/suppliers/{name:[^/]+}/situations/{id:[^/]+}"


class SituationApi:
    def __init__(self, index: Index, clock: Clock) -> None:
        self._index = index
        self._catalogue = index.catalogue
        self._clock = clock

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/situations", self._entries),
            web.get("/api/v1/situations.geojson", self._features),
            web.get(_ONE, self._one),
            web.get(f"{_ONE}/history", self._history),
        ]

    async def _entries(self, request: web.Request) -> web.Response:
        page, about, off = await self._page(request)
        entries = (
            json_form.with_fields(
                each.entry, matching=[record.id for record in records], stale=each.supplier in off
            )
            for each, records in page.matches
        )
        return await json_answers.listing(request, about, "situations", entries, len(page.matches))

    async def _features(self, request: web.Request) -> web.Response:
        page, about, off = await self._page(request)
        features = (
            json_form.with_properties(record.feature, stale=each.supplier in off)
            for each, records in page.matches
            for record in records
        )
        return await json_answers.features(request, about, features, len(page.matches))

    async def _page(self, request: web.Request) -> tuple[Page, Json, Collection[str]]:
        asked = query.read(request, self._index.origins, self._catalogue.zone, self._clock.now())
        await self._check_types(asked)
        page = await self._index.page(asked)
        about = {"next": page.next, "missed": await self._missed(asked.as_of)}
        return page, about, await self._catalogue.off()

    async def _check_types(self, asked: Query) -> None:
        known = record_types.known(self._catalogue.vocabulary)
        for name in sorted(asked.selection.types - known):
            of_type = Query(asked.suppliers, Selection(frozenset([name])), (), 1, as_of=asked.as_of)
            if not (await self._index.page(of_type)).matches:
                raise query.unknown_type(name, known)

    async def _missed(self, as_of: datetime | None) -> str | None:
        whole_since = as_of and await self._index.whole_since()
        return "versions" if as_of and whole_since and as_of < whole_since else None

    async def _one(self, request: web.Request) -> web.Response:
        parameters.only(request, [], ["as_of"])
        converter, identity = await self._named(request)
        as_of = query.as_of(request, self._catalogue.zone, self._clock.now())
        asked = Query(frozenset(), Selection(), (), 1, as_of=as_of)
        copies = await self._index.held(converter, asked, identity)
        stale = converter.origin.name in await self._catalogue.off()

        def work() -> bytes | None:
            xmls = [(each, xml) for each in copies if (xml := each.item().active_xml())]
            found = [(converter.situation(each, xml), xml) for each, xml in xmls]
            newest = max(found, key=lambda each: each[0].rank, default=None)
            return newest and _whole(*newest, stale)

        if body := await asyncio.to_thread(work):
            return await json_answers.body(request, body)
        if await self._index.versions(converter.origin, identity, 0, 1):
            when = "was not active then" if as_of else "has ended"
            raise ProblemError(404, f"situation {identity!r} {when}; its /history has its versions")
        raise _no_such(identity)

    async def _history(self, request: web.Request) -> web.Response:
        parameters.only(request, [], ["after", "limit"])
        converter, identity = await self._named(request)
        after = problems.number(request, "after", 0, range(2**63))
        limit = problems.number(request, "limit", 1000, range(1, 10_001))
        found = await self._index.versions(converter.origin, identity, after, limit + 1)
        if not found and not after:
            raise _no_such(identity)
        stale = converter.origin.name in await self._catalogue.off()

        def whole(version: Version) -> bytes:
            item = version.item()
            ended = {record.id for record in item.records if record.mark.ended}
            situation = converter.situation(version, item.xml())
            body = _whole(situation, item.xml(), stale, ended)
            return json_form.with_fields(body, cursor=version.cursor, ended=version.ended)

        listed = await asyncio.to_thread(lambda: [*map(whole, _once(found[:limit]))])
        about = {"next": found[limit - 1].cursor if len(found) > limit else None}
        return await json_answers.listing(request, about, "versions", listed, len(listed))

    async def _named(self, request: web.Request) -> tuple[Converter, str]:
        origin = problems.lookup(self._index.origins, request.match_info["name"], "supplier")
        if not problems.is_storable(identity := request.match_info["id"]):
            raise _no_such(identity)
        return await versions.converter(self._catalogue, origin), identity


def _whole(situation: Situation, xml: bytes, stale: bool, ended: Collection[str] = ()) -> bytes:
    features = [
        json_form.with_properties(record.feature, stale=stale, ended=record.id in ended)
        for record in situation.records
    ]
    entry = json_form.with_fields(situation.entry, stale=stale, xml=xml.decode())
    return b'%s,"features":%s}' % (entry[:-1], json_form.array(features))


def _once(found: list[Version]) -> list[Version]:
    """A version that came by several feeds is one version. One that a feed brings again is not."""
    feeds: dict[bytes, set[str]] = {}
    kept = []
    for version in found:
        came_by = feeds.setdefault(version.xml, set())
        if version.feed in came_by:
            came_by.clear()
        if not came_by:
            kept.append(version)
        came_by.add(version.feed)
    return kept


def _no_such(identity: str) -> ProblemError:
    return ProblemError(404, f"there is no situation {identity!r}")
