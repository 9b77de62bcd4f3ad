"""Stores many items in slices, so that memory stays small and Postgres works while Python does."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from datex_service.threads import compute

T = TypeVar("T")
L = TypeVar("L")
W = TypeVar("W")

_SLICE = 150


async def in_slices(
    items: Sequence[T],
    identity: Callable[[T], str],
    load: Callable[[list[str]], Awaitable[L]],
    decide: Callable[[Sequence[T], L], W],
    write: Callable[[W], Awaitable[None]],
) -> None:
    """While `decide` runs in a thread, the last slice is written and the next is loaded."""
    slices = list(_slices(items, identity))
    if not slices:
        return None

    def load_slice(index: int) -> Awaitable[L]:
        return load(list(dict.fromkeys(map(identity, slices[index]))))

    loaded, unwritten = await load_slice(0), list[W]()
    for index, some in enumerate(slices):
        deciding = compute(items=len(some), work=partial(decide, some, loaded))
        if len(slices) == 1:
            return await write(await deciding)
        beside = asyncio.ensure_future(deciding)
        try:
            if unwritten:
                await write(unwritten.pop())
            if index + 1 < len(slices):
                loaded = await load_slice(index + 1)
            unwritten.append(await beside)
        finally:
            beside.cancel()
    return await write(unwritten.pop())


def _slices(items: Sequence[T], identity: Callable[[T], str]) -> Iterator[Sequence[T]]:
    """Versions of one item stay together, since a slice is loaded before the last is written."""
    start = 0
    while start < len(items):
        stop = start + _SLICE
        while stop < len(items) and identity(items[stop]) == identity(items[stop - 1]):
            stop += 1
        yield items[start:stop]
        start = stop
