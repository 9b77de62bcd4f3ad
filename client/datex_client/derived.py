"""What readers derive from the mirror's items, kept until those items change."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from datex_codec.entries import Stored
from datex_codec.feeds import Feed
from datex_service import sql
from datex_service.database import Database
from datex_service.documents import compute

T = TypeVar("T")

_SQL = sql.statements(__package__, "derived")
_BUDGET_BYTES = 256 * 2**20
_BYTES_PER_ITEM = 400  # what an item's own objects weigh

# Gives what is derived from an item, and about how many bytes that takes.
Derive = Callable[[Stored], tuple[T, int]]


class Key(NamedTuple):
    form: str
    supplier: str
    feed: Feed
    part: str = ""


class _Kept(NamedTuple, Generic[T]):
    updated_at: datetime
    value: T
    size: int


class Shelf(NamedTuple, Generic[T]):
    """One form of all the active items of a feed's part. It is replaced, never changed."""

    stamp: object
    basis: object
    kept: dict[str, _Kept[T]]
    values: list[T]  # in order of id
    size: int


class Derived:
    """Drops whole shelves, least recently used first, since every read needs a whole one."""

    def __init__(self, database: Database, budget: int = _BUDGET_BYTES) -> None:
        self._database = database
        self._budget = budget
        self._shelves: dict[Key, Shelf[Any]] = {}
        self._locks: WeakValueDictionary[Key, asyncio.Lock] = WeakValueDictionary()

    async def shelf(self, key: Key, derive: Derive[T], basis: object = None) -> Shelf[T]:
        """`basis` stands for all else that `derive` reads: when it differs, nothing is reused."""
        # Readers that come together wait for one derivation.
        async with self._locks.setdefault(key, asyncio.Lock()):
            old = self._shelves.get(key)
            if old is None or old.basis != basis:
                old = Shelf(None, basis, {}, [], 0)
            shelf = await self._refreshed(key, old, derive)
            self._keep(key, shelf)
            return shelf

    async def _refreshed(self, key: Key, old: Shelf[T], derive: Derive[T]) -> Shelf[T]:
        feed = (key.supplier, key.feed.name)
        async with self._database.connection() as connection:
            # Taken before the items, so it is never newer than they are.
            stamp = tuple((await connection.fetch(_SQL["stamp"], *feed, key.part))[0])
            if stamp == old.stamp:
                return old
            async with connection.transaction(isolation="repeatable_read", readonly=True):
                versions = await connection.fetch(_SQL["versions"], *feed, key.part)
                kept = {
                    identity: held
                    for identity, updated_at in versions
                    if (held := old.kept.get(identity)) and held.updated_at == updated_at
                }
                changed = [identity for identity, _ in versions if identity not in kept]
                rows = await connection.fetch(_SQL["contents"], *feed, changed)

        def work() -> Shelf[T]:
            for row in rows:
                item = Stored(key.supplier, key.feed, *row)
                kept[item.id] = _Kept(item.updated_at, *derive(item))
            values = [kept[identity].value for identity in sorted(kept)]
            size = sum(each.size + _BYTES_PER_ITEM for each in kept.values())
            return Shelf(stamp, old.basis, kept, values, size)

        # Even one small item may need a large table merged for it.
        return await (asyncio.to_thread(work) if rows else compute(work=work, items=len(kept)))

    def _keep(self, key: Key, shelf: Shelf[Any]) -> None:
        self._shelves.pop(key, None)
        if shelf.size <= self._budget:
            self._shelves[key] = shelf
        while sum(each.size for each in self._shelves.values()) > self._budget:
            del self._shelves[next(iter(self._shelves))]
