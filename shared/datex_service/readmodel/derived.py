"""What readers derive from a role's active items. Only an item that changed is derived again."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, NamedTuple, TypeVar

from datex_codec.content.entries import Stored
from datex_codec.model.feeds import Feed
from datex_service.readmodel.cache import Cache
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


class _DerivedItem(NamedTuple, Generic[T]):
    version: object
    value: T
    size: int


class Derived(NamedTuple, Generic[T]):
    """One form of all the active items of a feed's part. It is replaced, never changed."""

    stamp: object
    basis: object
    kept: dict[str, _DerivedItem[T]]
    values: list[T]  # in order of id
    size: int

    def has(self, identity: str, version: object) -> bool:
        return identity in self.kept and self.kept[identity].version == version


class Changes(NamedTuple):
    """The active items: the ids of those that are derived already, and the rest with versions."""

    stamp: object
    same: list[str]
    changed: list[tuple[object, Stored]]


class Listing(NamedTuple):
    """The active items at one moment."""

    # By id, a value that differs whenever the item does.
    versions: Mapping[str, object]
    load: Callable[[list[str]], Awaitable[Iterable[Stored]]]


class ActiveItems(ABC):
    """A role's store, as the read model sees it."""

    @abstractmethod
    async def stamp(self, key: Key) -> object:
        """A cheap value that differs whenever an item has come, changed or gone."""

    @abstractmethod
    def listing(self, key: Key) -> AbstractAsyncContextManager[Listing]: ...

    async def changes(self, key: Key, old: Derived[Any]) -> Changes | None:
        """None if there are none. The stamp is read first: it must not be newer than the items."""
        if (stamp := await self.stamp(key)) == old.stamp:
            return None
        async with self.listing(key) as (versions, load):
            same: list[str] = []
            changed: list[str] = []
            for identity, version in versions.items():
                (same if old.has(identity, version) else changed).append(identity)
            items = await load(changed)
        return Changes(stamp, same, [(versions[item.id], item) for item in items])


class ReadModel:
    """A form is kept or dropped whole, since every read needs all its items."""

    def __init__(
        self,
        changes: Callable[[Key, Derived[Any]], Awaitable[Changes | None]],
        budget: int = BUDGET_BYTES,
    ) -> None:
        self._changes = changes
        self._cache: Cache[Derived[Any]] = Cache(budget=budget, size=lambda derived: derived.size)

    async def get(self, key: Key, derive: Derive[T], basis: object = None) -> Derived[T]:
        """`basis` stands for all else that `derive` reads: when it differs, nothing is reused."""

        async def update() -> Derived[T]:
            old = self._cache.kept(key)
            if old is None or old.basis != basis:
                old = Derived(None, basis, {}, [], 0)
            changes = await self._changes(key, old)
            return await _updated(old, changes, derive) if changes else old

        return await self._cache.fresh(key, update, basis)


async def _updated(old: Derived[T], changes: Changes, derive: Derive[T]) -> Derived[T]:
    def work() -> Derived[T]:
        kept = {identity: old.kept[identity] for identity in changes.same}
        for version, item in changes.changed:
            kept[item.id] = _DerivedItem(version, *derive(item))
        values = [kept[identity].value for identity in sorted(kept)]
        size = sum(each.size + _BYTES_PER_ITEM for each in kept.values())
        return Derived(changes.stamp, old.basis, kept, values, size)

    if changes.changed:  # even one small item may need a large table merged for it
        return await asyncio.to_thread(work)
    return await compute(work=work, items=len(changes.same))
