"""What readers derive from a role's active items, kept until those items change."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from datex_codec.content.entries import Stored
from datex_codec.model.feeds import Feed
from datex_service.threads import compute

T = TypeVar("T")

BUDGET_BYTES = 256 * 2**20
_BYTES_PER_ITEM = 400  # what an item's own objects weigh

# Gives what is derived from an item, and about how many bytes that takes.
Derive = Callable[[Stored], tuple[T, int]]


class Key(NamedTuple):
    form: str
    supplier: str
    feed: Feed
    part: str = ""


class _Kept(NamedTuple, Generic[T]):
    version: object
    value: T
    size: int


class Shelf(NamedTuple, Generic[T]):
    """One form of all the active items of a feed's part. It is replaced, never changed."""

    stamp: object
    basis: object
    kept: dict[str, _Kept[T]]
    values: list[T]  # in order of id
    size: int

    def has(self, identity: str, version: object) -> bool:
        return identity in self.kept and self.kept[identity].version == version


class Stock(NamedTuple):
    """The active items: the ids of those that a shelf has, and the rest with their versions."""

    stamp: object
    same: list[str]
    changed: list[tuple[object, Stored]]


class Shelves(ABC):
    """Drops whole shelves, least recently used first, since every read needs a whole one."""

    def __init__(self, budget: int = BUDGET_BYTES) -> None:
        self._budget = budget
        self._shelves: dict[Key, Shelf[Any]] = {}
        self._locks: WeakValueDictionary[Key, asyncio.Lock] = WeakValueDictionary()

    @abstractmethod
    async def stock(self, key: Key, old: Shelf[Any]) -> Stock | None:
        """None if the old stamp still holds. A stamp must never be newer than its items."""

    async def shelf(self, key: Key, derive: Derive[T], basis: object = None) -> Shelf[T]:
        """`basis` stands for all else that `derive` reads: when it differs, nothing is reused."""
        # Readers that come together wait for one derivation.
        async with self._locks.setdefault(key, asyncio.Lock()):
            shelf = self._shelves.get(key)
            if shelf is None or shelf.basis != basis:
                shelf = Shelf(None, basis, {}, [], 0)
            if stock := await self.stock(key, shelf):
                shelf = await _refreshed(shelf, stock, derive)
            self._keep(key, shelf)
            return shelf

    def _keep(self, key: Key, shelf: Shelf[Any]) -> None:
        self._shelves.pop(key, None)
        if shelf.size <= self._budget:
            self._shelves[key] = shelf
        while sum(each.size for each in self._shelves.values()) > self._budget:
            del self._shelves[next(iter(self._shelves))]


async def _refreshed(old: Shelf[T], stock: Stock, derive: Derive[T]) -> Shelf[T]:
    def work() -> Shelf[T]:
        kept = {identity: old.kept[identity] for identity in stock.same}
        for version, item in stock.changed:
            kept[item.id] = _Kept(version, *derive(item))
        values = [kept[identity].value for identity in sorted(kept)]
        size = sum(each.size + _BYTES_PER_ITEM for each in kept.values())
        return Shelf(stock.stamp, old.basis, kept, values, size)

    if stock.changed:  # even one small item may need a large table merged for it
        return await asyncio.to_thread(work)
    return await compute(work=work, items=len(stock.same))
