"""Stores many items in slices, so that memory stays small and Postgres works while Python does."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from datex_service.documents import compute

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
    """`load` and `write` take turns on the connection; `decide` runs beside the last `write`."""
    unwritten: list[W] = []
    for some in _slices(items, identity):
        loaded = await load(list(dict.fromkeys(map(identity, some))))
        deciding = compute(items=len(some), work=partial(decide, some, loaded))
        if not unwritten:
            unwritten.append(await deciding)
            continue
        beside = asyncio.ensure_future(deciding)
        try:
            await write(unwritten.pop())
            unwritten.append(await beside)
        finally:
            beside.cancel()
    for last in unwritten:
        await write(last)


def _slices(items: Sequence[T], identity: Callable[[T], str]) -> Iterator[Sequence[T]]:
    """Versions of one item stay together, since a slice is loaded before the last is written."""
    start = 0
    while start < len(items):
        stop = start + _SLICE
        while stop < len(items) and identity(items[stop]) == identity(items[stop - 1]):
            stop += 1
        yield items[start:stop]
        start = stop
