"""The events and signs that the console draws: the same routes in both roles.

A console asks every few seconds, so the features are cut down to what it shows, and an answer that
it already has is not sent again.
"""

import json
from collections.abc import Callable, Iterable, Sequence

from aiohttp import web

from datex_codec.content import json_form, situations
from datex_codec.content.json_form import Json
from datex_codec.model.feeds import SITUATIONS, VMS
from datex_codec.xml import values
from datex_service.clock import Clock
from datex_service.console import answers, places
from datex_service.http import problems
from datex_service.http.files import File
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.threads import compute

_COMMON = ("supplier", "information_status", "marker", "roads", "places", "time")
_PLACE = ("road", "from", "to", "towards", "direction", "km", "km_end", "located", "codes")
_WORDS = ("category", "summary", "where", "what")
_IMPACT = ("lanes_closed", "lanes_total", "queue_length", "delay")
_EVENT = ("situation_id", "record_id", "version", "type", "severity", "comments", "start", "end")
_SIGN = ("table_id", "unit_id", "vms_index", "name", "working", "pages", "pictograms")


class Road:
    def __init__(self, catalogue: Catalogue, origins: Sequence[Origin], clock: Clock) -> None:
        self._catalogue = catalogue
        self._origins = origins
        self._clock = clock
        self._brief_events, self._brief_signs = _Briefs(_event), _Briefs(_sign)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/console/events.geojson", self._events),
            web.get("/api/v1/console/signs.geojson", self._signs),
        ]

    async def _events(self, request: web.Request) -> web.Response:
        problems.only_parameters(request, [])
        held = []
        for origin in self._origins:
            for feed in origin.feeds:
                if feed.publication is SITUATIONS:
                    held += await self._catalogue.situations(origin, feed)
        now = values.microseconds(self._clock.now())
        off = await self._catalogue.off()

        def work() -> File:
            records = [
                (record, each.supplier in off)
                for each in situations.distinct(held)
                for record in each.records
            ]
            briefs = self._brief_events.of([record.feature for record, _ in records])
            # These two change with no new version, so they are no part of what is kept.
            return _collection(
                json_form.with_properties(
                    brief, in_force=record.validity.active_at(now), stale=stale
                )
                for brief, (record, stale) in zip(briefs, records, strict=True)
            )

        return await answers.unkept(request, await compute(items=len(held), work=work))

    async def _signs(self, request: web.Request) -> web.Response:
        problems.only_parameters(request, [])
        off = await self._catalogue.off()
        held: list[tuple[bytes, bool]] = []
        for origin in self._origins:
            for feed in origin.feeds:
                if feed.publication is VMS:
                    features = await self._catalogue.features(origin, feed, "")
                    held += [(feature, origin.name in off) for feature in features]

        def work() -> File:
            briefs = self._brief_signs.of([feature for feature, _ in held])
            return _collection(
                json_form.with_properties(brief, stale=stale)
                for brief, (_, stale) in zip(briefs, held, strict=True)
            )

        return await answers.unkept(request, await compute(items=len(held), work=work))


class _Briefs:
    """The short forms of the features that were last asked for. `properties` comes last in each."""

    def __init__(self, choose: Callable[[Json], Json]) -> None:
        self._choose = choose
        self._kept: dict[bytes, bytes] = {}

    def of(self, features: list[bytes]) -> list[bytes]:
        kept = {each: self._kept.get(each) or self._shorten(each) for each in features}
        self._kept = kept
        return [kept[each] for each in features]

    def _shorten(self, encoded: bytes) -> bytes:
        feature = json.loads(encoded)
        properties = self._choose(feature.pop("properties"))
        return json_form.encode(feature | {"properties": properties})


def _event(full: Json) -> Json:
    # Such as accidentType or roadMaintenanceType, which say more than the record's own type.
    named = (value for key, value in full["data"].items() if key.endswith("Type"))
    listed = (each for value in named for each in (value if isinstance(value, list) else [value]))
    details = [each for each in listed if isinstance(each, str)]
    wanted = (*_COMMON, *_PLACE, *_EVENT, *_WORDS, *_IMPACT, "wrong_way")
    return {key: full[key] for key in wanted} | {"details": details}


def _sign(full: Json) -> Json:
    # A Dutch extension, which gives a picture of the sign in place of its text.
    picture = b'vmsImage":' in json_form.encode(full["data"])
    more = {"picture": picture, "where": places.where(places.of_properties(full))}
    return {key: full[key] for key in (*_COMMON, *_PLACE, *_SIGN)} | more


def _collection(features: Iterable[bytes]) -> File:
    body = json_form.joined({"type": "FeatureCollection"}, features=json_form.array([*features]))
    return File(body, "application/geo+json")
