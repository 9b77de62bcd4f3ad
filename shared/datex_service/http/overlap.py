"""Stores the first items of a large document before the rest has been read.

That is a bet that only more items follow. If the document turns out otherwise, the transaction is
rolled back and the finished document is stored instead, so the result is the same either way.
"""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from datex_codec.model.feeds import SITUATIONS
from datex_codec.wire.reader import Document, Reading
from datex_service.postgres.batches import SLICE, More, no_more

T = TypeVar("T")

# It must call `More` until that is False before it commits.
Store = Callable[[Document, More], Awaitable[T]]


class Checked(NamedTuple):
    document: Document
    warnings: list[str]


class _RevisedError(Exception):
    """The document is not what it seemed."""


async def store_while_reading(
    begin: Callable[[], Reading], finish: Callable[[Reading], Checked], store: Store[T]
) -> tuple[T, Checked]:
    # lxml keeps a table of names for each thread, so a parser must stay on the one that made it.
    thread = ThreadPoolExecutor(1)
    run: Callable[..., Awaitable[Any]] = partial(asyncio.get_running_loop().run_in_executor, thread)
    checked: Checked | None = None

    async def finished() -> Checked:
        nonlocal checked
        checked = checked or await run(finish, reading)
        return checked

    async def more() -> bool:
        if checked is None and (further := await run(reading.next_items, SLICE)):
            items.extend(further)
            return True
        if replace((await finished()).document, notices=()) != so_far:
            raise _RevisedError
        return False

    try:
        reading: Reading = await run(begin)
        items = await run(reading.next_items, 1)
        # Situations are read first, so that their lock, which an alert needs, is held briefly.
        is_worth_it = items and items[0].publication is not SITUATIONS
        if is_worth_it and (so_far := await run(reading.so_far, items)):
            with suppress(_RevisedError):
                return await store(so_far, more), await finished()
        return await store((await finished()).document, no_more), await finished()
    finally:
        thread.shutdown(wait=False)
