"""A node's background jobs."""

import asyncio
from collections.abc import Coroutine
from typing import Any

Job = Coroutine[Any, Any, None]


class Jobs:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()
        self._failed: asyncio.Queue[asyncio.Task[None]] = asyncio.Queue()

    def start(self, job: Job) -> asyncio.Task[None]:
        task = asyncio.create_task(job)
        self._running.add(task)
        task.add_done_callback(self._ended)
        return task

    async def failure(self) -> None:
        """Wait until a job fails, and raise its error."""
        (await self._failed.get()).result()

    async def stop(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception():
            self._failed.put_nowait(task)
