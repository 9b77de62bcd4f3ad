"""The active set as a document, which both a file and a Pull serve. Built once per change."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from aiohttp import web

from datex_codec.model.notices import Kind
from datex_service.clock import Clock
from datex_service.http.files import File
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Connection, Database
from datex_service.readmodel.cache import Cache
from datex_service.threads import compute
from datex_supplier.serving.access import ReaderProfile
from datex_supplier.serving.variants import USUAL, Variant, Variants
from datex_supplier.settings import SupplierNodeSettings
from datex_supplier.store.views import view_of

_SQL = sql.named(__package__, "snapshots")


class _Item(NamedTuple):
    header: bytes
    xml: bytes


class Part(NamedTuple):
    name: str
    number: int
    changed_at: datetime


class Catalogue(NamedTuple):
    head: int
    parts: dict[str, Part]
    created_at: datetime

    def part(self, name: str) -> Part:
        # Dated before anything that can be published, whichever part that turns out to be in.
        return self.parts.get(name) or Part(name, 0, self.created_at - timedelta(seconds=1))


@dataclass
class Snapshot:
    part: Part
    variants: Variants
    modified: datetime | None = None


class Snapshots:
    def __init__(
        self,
        database: Database,
        node: SupplierNodeSettings,
        clock: Clock,
        has_replicas: Callable[[], bool] = lambda: False,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._has_replicas = has_replicas
        self._database = database
        self._node = node
        self._clock = clock
        self._catalogues: Cache[Catalogue] = Cache()
        self._latest: dict[tuple[ReaderProfile, str], Snapshot] = {}
        self._served_at: dict[tuple[ReaderProfile, str], datetime] = {}
        self._building: dict[tuple[ReaderProfile, str], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._dating: dict[tuple[ReaderProfile, str], asyncio.Lock] = defaultdict(asyncio.Lock)

    async def catalogue(self, profile: ReaderProfile) -> Catalogue:
        return await self._fresh_catalogue(profile)

    async def part(self, profile: ReaderProfile, asked: str | None) -> Part:
        """The part asked for, else the configured default, the nameless one, or the first."""
        catalogue = await self._fresh_catalogue(profile)
        if asked is not None and asked in catalogue.parts:
            return catalogue.part(asked)
        first = "" if "" in catalogue.parts else next(iter(catalogue.parts), "")
        default = self._node.default_parts.get(profile.feed.name) or first
        if asked and asked != default:
            raise web.HTTPNotFound(text="this feed has no such part")
        if not asked and catalogue.parts and default not in catalogue.parts:
            self._monitor.notice(
                Kind.SETTING,
                f"default_parts names {default!r} for {profile.feed.name}, which has only other"
                " parts, so a reader that gives no ?part= gets nothing",
            )
        return catalogue.part(asked or default)

    async def current(self, profile: ReaderProfile, part: Part) -> Snapshot:
        """At least as new as `part`."""
        key = (profile, part.name)
        on_arrival = self._latest.get(key)
        if on_arrival and on_arrival.part == part:
            return on_arrival
        async with self._building[key]:
            built = self._latest.get(key)
            if built is None or built is on_arrival or built.part.number < part.number:
                built = self._latest[key] = await self._build(profile, part.name)
            return built

    async def dated(
        self, profile: ReaderProfile, part: Part, variant: Variant = USUAL
    ) -> tuple[File, datetime]:
        """With a Last-Modified that no other version had, and that is not in the future.

        Such times are whole seconds, so a second version within one waits for the next.
        """
        key = (profile, part.name)
        if (snapshot := self._latest.get(key)) is None or snapshot.part != part:
            snapshot = await self.current(profile, part)
        while snapshot.modified is None:
            async with self._dating[key]:
                snapshot = self._latest[key]
                if snapshot.modified is None and not await self._date(profile, snapshot):
                    snapshot = await self.current(profile, await self.part(profile, part.name))
        self._served_at[key] = self._clock.now()
        return snapshot.variants.file(variant), snapshot.modified

    def _fresh_catalogue(self, profile: ReaderProfile) -> Awaitable[Catalogue]:
        return self._catalogues.fresh(profile, lambda: _catalogue(self._database, profile))

    async def _date(self, profile: ReaderProfile, snapshot: Snapshot) -> bool:
        name, number, earliest = snapshot.part
        # Some readers send the time of their last request, so that second is taken too.
        # Another replica may have served the last version right up to the change.
        if served_at := earliest if self._has_replicas() else self._served_at.get((profile, name)):
            earliest = max(earliest, served_at + timedelta(seconds=1))
        query = _SQL["date_file"](**_view(profile), part=name, number=number, earliest=earliest)
        for (modified,) in await self._database.fetch(*query):
            await _sleep_until(modified, self._clock)
            snapshot.modified = modified
        return snapshot.modified is not None

    async def _build(self, profile: ReaderProfile, name: str) -> Snapshot:
        async with self._database.read_only() as connection:
            part = (await _catalogue(connection, profile)).part(name)
            rows = await connection.fetch(*_SQL["active"](**_view(profile), part=name))
        items = await compression.expanded(self._database, _Item, rows)
        identity, size = self._node.identity, sum(len(xml) for _, xml in items)
        write = partial(Variants, profile, name, items, identity, part.number, part.changed_at)
        variants = await compute(items=len(items), size=size, work=write)
        for notice in variants.notices:
            self._monitor.notice(*notice)
        return Snapshot(part, variants)


async def _sleep_until(moment: datetime, clock: Clock) -> None:
    """For a second at most, should Postgres's clock be ahead. uvloop's timers can fire early."""
    left = min((moment - clock.now()).total_seconds(), 1)
    deadline = clock.monotonic() + left
    while left > 0:
        await asyncio.sleep(max(left, 0.001))
        left = deadline - clock.monotonic()


def _view(profile: ReaderProfile) -> dict[str, object]:
    return {"feed": profile.feed.source.name, "view": view_of(profile.feed, profile.audience)}


async def _catalogue(connection: Connection | Database, profile: ReaderProfile) -> Catalogue:
    rows = await connection.fetch(*_SQL["parts"](**_view(profile)))
    parts = {
        row["part"]: Part(row["part"], row["number"], row["changed_at"])
        for row in rows
        if row["part"] is not None
    }
    return Catalogue(rows[0]["head"], parts, rows[0]["created_at"])
