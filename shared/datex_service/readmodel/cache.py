"""Lets many callers share one piece of work."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Fresh(Generic[T]):
    """Callers share a query, but only one that began after they asked: no answer is stale."""

    def __init__(self, query: Callable[[], Awaitable[T]]) -> None:
        self._query = query
        self._turn = asyncio.Lock()
        self._waiting: list[asyncio.Future[T]] = []
        self._tasks: set[asyncio.Task[None]] = set()

    def get(self) -> Awaitable[T]:
        if not self._waiting:
            self._tasks.add(task := asyncio.create_task(self._answer()))
            task.add_done_callback(self._tasks.remove)
        self._waiting.append(answer := asyncio.get_running_loop().create_future())
        return answer

    async def _answer(self) -> None:
        async with self._turn:
            waiting, self._waiting = self._waiting, []
            try:
                result = await self._query()
            except Exception as error:
                for answer in waiting:
                    if not answer.done():
                        answer.set_exception(error)
            else:
                for answer in waiting:
                    if not answer.done():
                        answer.set_result(result)


class Recent(Generic[T]):
    """Results that cannot change, kept for a few seconds and up to a total size."""

    def __init__(self, seconds: float, room: int, size: Callable[[T], int]) -> None:
        self._seconds = seconds
        self._room = room
        self._size = size
        self._tasks: dict[Hashable, asyncio.Task[T]] = {}
        self._kept: dict[Hashable, tuple[int, asyncio.TimerHandle]] = {}

    async def get(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> T:
        task = self.begin(key, make)
        return task.result() if task.done() else await asyncio.shield(task)

    def begin(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> "asyncio.Task[T]":
        if key not in self._tasks:
            self._tasks[key] = _started(self._make(key, make))
        return self._tasks[key]

    async def _make(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> T:
        try:
            result = await make()
        except BaseException:
            del self._tasks[key]
            raise
        timer = asyncio.get_running_loop().call_later(self._seconds, self._drop, key)
        self._kept[key] = (size := self._size(result), timer)
        self._room -= size
        while self._room < 0:
            self._drop(next(iter(self._kept)))
        return result

    def _drop(self, key: Hashable) -> None:
        size, timer = self._kept.pop(key)
        timer.cancel()
        self._room += size
        del self._tasks[key]


def _started(work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
    task = asyncio.create_task(work)
    # Every caller may have been cancelled by then, and an error that nobody takes gets logged.
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task
