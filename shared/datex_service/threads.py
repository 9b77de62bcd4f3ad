"""Keeps long work off the event loop."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_QUICK_BYTES = 32 * 1024
_QUICK_ITEMS = 16


async def compute(*, work: Callable[[], T], size: int = 0, items: int = 0) -> T:
    """Run work on so many bytes or items: in a thread, unless getting there would take longer."""
    quick = size <= _QUICK_BYTES and items <= _QUICK_ITEMS
    return work() if quick else await asyncio.to_thread(work)
