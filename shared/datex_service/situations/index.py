"""Finds situations by what Postgres keeps of them.

SQL only narrows the search, and `Query.matching` decides. A version is indexed in the background,
or else by the first query that needs it, so an answer is never behind the node's data.
"""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext, suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from datex_codec.content.situations import Situation
from datex_codec.model.feeds import SITUATIONS
from datex_service.errors import DatabaseAwayError
from datex_service.postgres import compression, history, sql
from datex_service.postgres.database import Database, joined
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.situations import stored_form, versions
from datex_service.situations.query import Match, Page, Query
from datex_service.situations.versions import Converter, Version
from datex_service.threads import compute

_SQL = sql.named(__package__, "index")
# Which index is best depends on how many situations a query's filters leave.
_PLAN_FOR_THE_ARGUMENTS = (
    "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL enable_bitmapscan = on"
)
_FEWEST_CANDIDATES = 200
_SLICE = 100
_IDLE_SECONDS = 0.5
# For this long after new data, indexing takes at most this share of the time.
_BUSY_SECONDS, _BUSY_SHARE = 10, 0.05
_LONGEST_PAUSE = 10
# Other settings are noticed at once by a query, and this often in the background.
_REVIEW_SECONDS = 60
_TABLES_SECONDS = 3
_WORTH_ANALYSING = 1000


class _Indexed(NamedTuple):
    id: str
    cursor: int
    keys: str
    area: str | None
    in_force_from: int
    in_force_to: int
    converted: bytes | None


class Index:
    def __init__(
        self,
        database: Database,
        catalogue: Catalogue,
        origins: Mapping[str, Origin],
        logged_as: Callable[[str], str] = str,
    ) -> None:
        """`logged_as` gives the name that a supplier has in the role's log."""
        self.catalogue = catalogue
        self.origins = origins
        self._database = database
        self._logged_as = logged_as
        self._history = history.History(database)
        self._cursor = self._unanalysed = 0
        self._arrived = -float(_BUSY_SECONDS)
        self._has_work = True

    async def page(self, query: Query) -> Page:
        await self._catch_up()
        matches: list[Match] = []
        first, after = query.after or ("", "")
        for name in sorted(each for each in query.suppliers if each >= first):
            converter = await versions.converter(self.catalogue, self.origins[name])
            last: str | None = after if name == first else ""
            while last is not None and len(matches) <= query.limit:
                most = max(query.limit + 1 - len(matches), _FEWEST_CANDIDATES)
                found = await self._candidates(converter, query, most, after=last)
                copies = await self._situations(converter, found)
                matches += await compute(items=len(copies), work=partial(query.matching, copies))
                ids = {each.id for each in found}
                last = max(ids) if len(ids) == most else None
            if len(matches) > query.limit:
                break
        return Page.of(matches, query.limit)

    async def held(self, converter: Converter, query: Query, identity: str) -> list[Version]:
        """One situation's copy in each feed."""
        await self._catch_up()
        return await self._candidates(converter, query, 1, identity=identity)

    async def versions(self, origin: Origin, identity: str, after: int, most: int) -> list[Version]:
        """Oldest first."""
        await self._catch_up()
        statement = _SQL["versions"](**self._scope(origin), id=identity, after=after, most=most)
        return await self._expanded(await self._database.fetch(*statement))

    async def whole_since(self) -> datetime | None:
        """Versions that were held before this may be gone."""
        return next((row[0] for row in await self._database.fetch(*_SQL["whole_since"]())), None)

    async def keep_indexing(self) -> None:
        reviewed = tables_checked = time.monotonic()
        while True:
            began, pause = time.monotonic(), _IDLE_SECONDS
            if began - reviewed > _REVIEW_SECONDS:
                reviewed, self._has_work = began, True
            with suppress(DatabaseAwayError):
                await self._catch_up()
                if self._has_work and await self._index_some():
                    pause = 0
                if began - tables_checked > _TABLES_SECONDS:
                    tables_checked = began
                    for origin in self.origins.values():
                        await self.catalogue.check_tables(origin)
            if (now := time.monotonic()) - self._arrived < _BUSY_SECONDS:
                pause = max(pause, min((now - began) / _BUSY_SHARE, _LONGEST_PAUSE))
            await asyncio.sleep(pause)

    async def _catch_up(self) -> None:
        # By the cursor, since another replica, or compaction, may have done the copying.
        if (cursor := await self._history.catch_up()) != self._cursor:
            self._cursor, self._arrived, self._has_work = cursor, time.monotonic(), True

    async def _index_some(self) -> bool:
        """Returns whether there may be more."""
        cursor, more = self._cursor, False
        for origin in self.origins.values():
            converter = await versions.converter(self.catalogue, origin)
            statement = _SQL["unindexed"](
                supplier=self._logged_as(origin.name), basis=converter.basis, most=_SLICE
            )
            found = await self._expanded(await self._database.fetch(*statement))
            await self._situations(converter, found, must_save=True)
            more |= len(found) == _SLICE
        if not more and self._unanalysed >= _WORTH_ANALYSING:
            self._unanalysed = 0
            await self._database.fetch(*_SQL["analyse"]())
        self._has_work = more or cursor != self._cursor
        return more

    async def _candidates(
        self,
        converter: Converter,
        query: Query,
        most: int,
        after: str = "",
        identity: str | None = None,
    ) -> list[Version]:
        types, box, moment = query.selection[:3]
        statement = _SQL["candidates"](
            **self._scope(converter.origin),
            basis=converter.basis,
            after=after,
            id=identity,
            as_of=query.as_of,
            types=[*map(stored_form.type_key, types)] or None,
            roads=[*map(stored_form.road_key, query.roads)] or None,
            area=box and (box[:2], box[2:]),
            moment=moment,
            most=most,
        )
        async with self._database.transaction_from(_PLAN_FOR_THE_ARGUMENTS) as connection:
            rows = await connection.fetch(*statement)
        return await self._expanded(rows)

    async def _situations(
        self, converter: Converter, found: list[Version], *, must_save: bool = False
    ) -> list[Situation]:
        """Each version as it was held. Those that had not been indexed now are."""
        name, rows, made = converter.origin.name, list[_Indexed](), list[Situation]()

        def situation(packing: stored_form.Packing, version: Version) -> Situation | None:
            if version.converted:
                return packing.unpack(version.converted, name, version.id, version.since)
            xml = None if version.ended else version.item().active_xml()
            converted = converter.situation(version, xml) if xml else None
            if version.basis != converter.basis:
                rows.append(_indexed(version, converted, packing))
                if converted and (version.until is None or not version.basis):
                    made.append(converted)
            return converted

        def work() -> list[Situation]:
            packing = stored_form.Packing(self.catalogue.zone)
            return [each for version in found if (each := situation(packing, version))]

        # Even one small situation may need a large table merged for it.
        is_converted = all(version.converted for version in found)
        situations = await (
            compute(items=len(found), work=work) if is_converted else asyncio.to_thread(work)
        )
        if rows:
            # A full disk can still be read.
            with nullcontext() if must_save else suppress(DatabaseAwayError):
                await self._save(converter, rows)
                notices = [notice for each in made for notice in each.notices]
                self.catalogue.report(converter.origin, notices)
        return situations

    async def _save(self, converter: Converter, rows: list[_Indexed]) -> None:
        supplier = self._logged_as(converter.origin.name)
        async with self._database.transaction_from(history.LOCK) as connection:
            await connection.execute(
                *_SQL["save"](supplier=supplier, basis=converter.basis, rows=rows)
            )
        self._unanalysed += len(rows)

    async def _expanded(self, rows: Iterable[Any]) -> list[Version]:
        return await compression.expanded(self._database, Version, list(rows))

    def _scope(self, origin: Origin) -> dict[str, object]:
        feeds = [feed.name for feed in origin.feeds if feed.publication is SITUATIONS]
        return {"supplier": self._logged_as(origin.name), "feeds": feeds}


def _indexed(
    version: Version, situation: Situation | None, packing: stored_form.Packing
) -> _Indexed:
    if situation is None:
        return _Indexed(version.id, version.cursor, "", None, 0, 0, None)
    keys, area, in_force = stored_form.extent(situation)
    return _Indexed(
        version.id,
        version.cursor,
        joined(keys),
        area and ",".join(map(repr, area)),
        *in_force,
        packing.pack(situation) if version.until is None else None,
    )
