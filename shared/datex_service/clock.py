"""The time, as an object that tests can replace."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime


class Clock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()


def why_cancelled(cancellation: asyncio.CancelledError) -> str:
    return str(cancellation) or "the node is stopping"


async def sleep_unless(woken: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await woken.wait()
