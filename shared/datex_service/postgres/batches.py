"""Stores many items in slices, so that memory stays small and Postgres works while Python does."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Generic, TypeVar

from datex_service.threads import compute

T = TypeVar("T")
L = TypeVar("L")
W = TypeVar("W")

# Waits until a list of items that is still being read has grown. False once it is complete.
More = Callable[[], Awaitable[bool]]

SLICE = 200


async def no_more() -> bool:
    return False


async def complete(more: More) -> None:
    while await more():
        pass


async def in_slices(
    items: Sequence[T],
    identity: Callable[[T], str],
    load: Callable[[list[str]], Awaitable[L]],
    decide: Callable[[Sequence[T], L], W],
    write: Callable[[W], Awaitable[None]],
    write_last: Callable[[W], Awaitable[None]] | None = None,
    more: More = no_more,
) -> None:
    """Postgres writes the slice before and loads the next, while this one is decided in a thread.

    Further items are read after that, and not beside it: two busy threads slow each other down.
    """
    slices = _Slices(items, identity, more)

    def load_slice(some: Sequence[T]) -> Awaitable[L]:
        return load(list(dict.fromkeys(map(identity, some))))

    async def decide_and_read(some: Sequence[T], loaded: L) -> tuple[W, Sequence[T]]:
        decided = await compute(items=len(some), work=partial(decide, some, loaded))
        return decided, await slices.next()

    some, following, unwritten = await slices.next(), await slices.next(), list[W]()
    if not some:
        return
    loaded = await load_slice(some)
    if not following:  # a single event is spared a task
        unwritten, some = [await compute(items=len(some), work=partial(decide, some, loaded))], ()
    while some:
        beside = asyncio.ensure_future(decide_and_read(some, loaded))
        try:
            if unwritten:
                await write(unwritten.pop())
            if some := following:
                loaded = await load_slice(some)
            decided, following = await beside
            unwritten.append(decided)
        finally:
            if not beside.cancel() and not beside.cancelled():
                beside.exception()  # or asyncio would log it, where Postgres failed first
    await (write_last or write)(unwritten.pop())


class _Slices(Generic[T]):
    """Versions of one item stay together, since a slice is loaded before the last is written."""

    def __init__(self, items: Sequence[T], identity: Callable[[T], str], more: More) -> None:
        self._items, self._identity, self._more = items, identity, more
        self._start = 0

    async def next(self) -> Sequence[T]:
        """Empty at the end."""
        items, identity, start = self._items, self._identity, self._start
        stop = start + SLICE
        while len(items) < stop and await self._more():
            pass
        while stop < len(items) and identity(items[stop]) == identity(items[stop - 1]):
            stop += 1
        self._start = stop
        return items[start:stop]
