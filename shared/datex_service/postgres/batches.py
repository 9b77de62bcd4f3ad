"""Stores many items in slices, so that memory stays small and Postgres works while Python does."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from contextlib import aclosing
from functools import partial
from typing import TypeVar

from datex_service.threads import compute

T = TypeVar("T")
L = TypeVar("L")
W = TypeVar("W")

# Waits until a list of items that is still being read has grown. False once it is complete.
More = Callable[[], Awaitable[bool]]

_SLICE = 150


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
    """While `decide` runs in a thread, the slice before is written and the next is loaded."""

    async def load_next() -> tuple[Sequence[T], L] | None:
        some = await anext(slices, None)
        return (some, await load(list(dict.fromkeys(map(identity, some))))) if some else None

    async with aclosing(_slices(items, identity, more)) as slices:
        loaded, unwritten = await load_next(), list[W]()
        if loaded and len(loaded[0]) == len(items) < _SLICE:
            unwritten, loaded = (
                [await compute(items=len(items), work=partial(decide, *loaded))],
                None,
            )
        while loaded:
            deciding = compute(items=len(loaded[0]), work=partial(decide, *loaded))
            beside = asyncio.ensure_future(deciding)
            try:
                if unwritten:
                    await write(unwritten.pop())
                loaded = await load_next()
                unwritten.append(await beside)
            finally:
                beside.cancel()
    if unwritten:
        await (write_last or write)(unwritten.pop())


async def _slices(
    items: Sequence[T], identity: Callable[[T], str], more: More
) -> AsyncGenerator[Sequence[T], None]:
    """Versions of one item stay together, since a slice is loaded before the last is written."""
    start = 0
    while True:
        stop = start + _SLICE
        while len(items) < stop and await more():
            pass
        if start >= len(items):
            return
        while stop < len(items) and identity(items[stop]) == identity(items[stop - 1]):
            stop += 1
        yield items[start:stop]
        start = stop
