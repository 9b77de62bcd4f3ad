"""The changes that an application has asked for, in its format: for pages, streams and webhooks."""

import asyncio
import json
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from datex_client.settings import ChangeFormat
from datex_client.store import changes
from datex_client.store.changes import PAGE_BYTES, Logged
from datex_client.store.dangers import SITUATION_FEEDS, Dangers
from datex_codec.content import json_form
from datex_codec.content.entries import Stored
from datex_codec.geo.locations import Sites
from datex_codec.model import endings
from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.xml import fragments
from datex_codec.xml.names import d2
from datex_service.postgres.database import Database
from datex_service.postgres.retention import Horizon
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.threads import compute

# Few situations are dangers, so many are looked at however few are wanted.
_SEARCHED_AT_ONCE = 1000


class Selection(NamedTuple):
    """An empty set selects all."""

    suppliers: frozenset[str] = frozenset()
    feeds: frozenset[str] = frozenset()
    danger: bool = False
    format: ChangeFormat = ChangeFormat.XML


class Encoded(NamedTuple):
    cursor: int
    json: bytes


class Batch(NamedTuple):
    """It may have no changes though more follow, since one read looks only so far."""

    changes: list[Encoded]
    next: int
    horizon: Horizon
    is_at_end: bool


def page(found: list[Encoded], **fields: object) -> bytes:
    return json_form.joined(fields, changes=json_form.array([each.json for each in found]))


class ChangeReader:
    def __init__(
        self,
        database: Database,
        catalogue: Catalogue,
        suppliers: Mapping[str, Origin],
        dangers: Dangers,
    ) -> None:
        self.suppliers = suppliers
        self._database = database
        self._catalogue = catalogue
        self._dangers = dangers

    async def read(
        self, selection: Selection, after: int, limit: int, size: int = PAGE_BYTES
    ) -> Batch:
        """Up to `limit` changes, and no more than it takes to pass `size` bytes of XML."""
        feeds: Collection[str] | None = selection.feeds or None
        most = limit
        if selection.danger:
            feeds, most = SITUATION_FEEDS.intersection(feeds or FEEDS), _SEARCHED_AT_ONCE
        found, following, horizon, is_at_end = await changes.scan(
            self._database, after, most, selection.suppliers or None, feeds, size
        )
        if selection.danger:
            found = await self._dangers.concerning(found)
        if found[limit:]:
            found, following, is_at_end = found[:limit], found[limit - 1].cursor, False
        if found and selection.format is ChangeFormat.JSON:
            return Batch(await self._as_json(found), following, horizon, is_at_end)
        return Batch(await self._as_xml(found, selection.danger), following, horizon, is_at_end)

    async def _as_xml(self, found: list[Logged], with_danger: bool) -> list[Encoded]:
        def encoded(change: Logged) -> Encoded:
            danger = {"danger": self._dangers.is_one(change)} if with_danger else {}
            return Encoded(change.cursor, json.dumps(change.with_xml() | danger).encode())

        return await compute(items=len(found), work=lambda: list(map(encoded, found)))

    async def _as_json(self, found: list[Logged]) -> list[Encoded]:
        off = await self._catalogue.off()
        sites: dict[tuple[str, str], Callable[[], Sites]] = {}
        for name, feed in {(each.supplier, each.feed) for each in found}:
            sites[name, feed], _ = await self._catalogue.sites(self._origin(name), FEEDS[feed])

        def encoded(change: Logged) -> Encoded:
            stale = change.supplier in off or change.supplier not in self.suppliers
            features = self._features(change, sites[change.supplier, change.feed](), stale)
            about = change.about() | {"danger": self._dangers.is_one(change), "stale": stale}
            return Encoded(change.cursor, json_form.joined(about, features=features))

        # Even one small change may need a large table merged for it.
        return await asyncio.to_thread(lambda: list(map(encoded, found)))

    def _features(self, change: Logged, sites: Sites, stale: bool) -> bytes:
        feed = FEEDS[change.feed]
        item = Stored(
            change.supplier,
            feed,
            change.id,
            change.part,
            change.header,
            change.xml,
            change.received_at,
        )
        features = self._catalogue.features_of(self._origin(change.supplier), item, sites)
        ended = [change.ended] * len(features)
        if feed.publication is SITUATIONS and features and not change.ended:
            records = fragments.parse(change.xml)[0].iterchildren(d2("situationRecord"))
            ended = [endings.is_over(record) for record in records]
        return json_form.array(
            [
                json_form.with_properties(feature, ended=is_over, stale=stale)
                for feature, is_over in zip(features, ended, strict=True)
            ]
        )

    def _origin(self, name: str) -> Origin:
        """The log may have changes of a supplier that is no longer configured."""
        return self.suppliers.get(name, Origin(name, ()))
