"""The three earlier caches, which are now `Cache` and the `ReadModel` that uses it."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, Generic, TypeVar

from datex_client.applications.readmodel import MirrorItems
from datex_service.clock import Clock
from datex_service.postgres.database import Database
from datex_service.readmodel.cache import Cache
from datex_service.readmodel.derived import BUDGET_BYTES, Changes, Derive, Derived, Key, ReadModel
from datex_supplier.store.buffer import Buffer
from datex_supplier.store.readmodel import BufferItems

T = TypeVar("T")


class Fresh(Generic[T]):
    def __init__(self, query: Callable[[], Awaitable[T]]) -> None:
        self._query = query
        self._cache: Cache[T] = Cache()

    def get(self) -> Awaitable[T]:
        return self._cache.fresh(None, self._query)


class Recent(Cache[T]):
    def __init__(self, seconds: float, room: int, size: Callable[[T], int]) -> None:
        super().__init__(budget=room, size=size, seconds=seconds)

    def begin(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> "asyncio.Task[T]":
        task = asyncio.create_task(self.get(key, make))
        # The caller need not await it, and an error that nobody takes gets logged.
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return task


class Shelves(ReadModel, ABC):
    def __init__(self, budget: int = BUDGET_BYTES) -> None:
        super().__init__(self.stock, budget)

    @abstractmethod
    async def stock(self, key: Key, old: Derived[Any]) -> Changes | None: ...

    async def shelf(self, key: Key, derive: Derive[T], basis: object = None) -> Derived[T]:
        return await self.get(key, derive, basis)


class MirrorShelves(Shelves):
    def __init__(self, database: Database, budget: int = BUDGET_BYTES) -> None:
        super().__init__(budget)
        self._items = MirrorItems(database)

    async def stock(self, key: Key, old: Derived[Any]) -> Changes | None:
        return await self._items.changes(key, old)


class BufferShelves(Shelves):
    def __init__(self, buffer: Buffer, clock: Clock) -> None:
        super().__init__()
        self._items = BufferItems(buffer, clock)

    async def stock(self, key: Key, old: Derived[Any]) -> Changes | None:
        return await self._items.changes(key, old)
