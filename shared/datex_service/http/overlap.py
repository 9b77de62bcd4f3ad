"""Stores the items of a large document while a thread is still reading the rest.

That is a bet that only more items follow. If the document turns out otherwise, the transaction is
rolled back and the finished document is stored instead, so the result is the same either way.
"""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.items import Item
from datex_codec.wire.reader import Document, Reading
from datex_service.postgres.batches import More, no_more

T = TypeVar("T")

# It must call `More` until that is False before it commits.
Store = Callable[[Document, More], Awaitable[T]]
# Is given a reading that has just begun.
Watch = Callable[[Reading], None]


class Checked(NamedTuple):
    document: Document
    warnings: list[str]


class _RevisedError(Exception):
    """The document is not what it seemed."""


async def store_while_reading(
    read: Callable[[Watch], Checked], store: Store[T]
) -> tuple[T, Checked]:
    loop, abandoned = asyncio.get_running_loop(), threading.Event()
    # The document so far, then each further run of items, then None.
    arrivals: asyncio.Queue[Document | list[Item] | None] = asyncio.Queue()

    def watch(reading: Reading) -> None:
        runs = reading.runs()
        first = next(runs, None)
        # Situations are read first, so that their lock, which an alert needs, is held briefly.
        if first and first[0].publication is not SITUATIONS and (so_far := reading.so_far(first)):
            loop.call_soon_threadsafe(arrivals.put_nowait, so_far)
            for run in runs:
                if abandoned.is_set():
                    raise asyncio.CancelledError
                loop.call_soon_threadsafe(arrivals.put_nowait, run)

    finished = asyncio.ensure_future(asyncio.to_thread(read, watch))
    finished.add_done_callback(lambda _: arrivals.put_nowait(None))
    try:
        if isinstance(document := await arrivals.get(), Document) and document.payload:
            items, is_complete = document.payload.items, False

            async def more() -> bool:
                nonlocal is_complete
                if not is_complete and isinstance(run := await arrivals.get(), list):
                    items.extend(run)
                    return True
                is_complete = True
                if replace((await finished).document, notices=()) != document:
                    raise _RevisedError
                return False

            with suppress(_RevisedError):
                return await store(document, more), await finished
        checked = await finished
        return await store(checked.document, no_more), checked
    finally:
        abandoned.set()
        if not finished.cancel() and not finished.cancelled():
            finished.exception()  # or asyncio would log it, where `store` failed first
