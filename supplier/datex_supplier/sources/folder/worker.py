"""A thread for one folder's file work."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_Calls = SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]


class Worker:
    """Python waits at exit for an executor's threads, so a hanging share would keep it alive."""

    def __init__(self) -> None:
        self._calls: _Calls | None = None

    def submit(self, call: Callable[[], T]) -> asyncio.Future[T]:
        """Starts the thread if there is none."""
        if self._calls is None:
            self._calls = SimpleQueue()
            threading.Thread(target=_work, args=[self._calls], name="folder", daemon=True).start()
        future: Future[T] = Future()
        self._calls.put((future, call))
        return asyncio.wrap_future(future)

    def close(self) -> None:
        calls, self._calls = self._calls, None
        if calls:
            calls.put(None)


def _work(calls: _Calls) -> None:
    while task := calls.get():
        future, call = task
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)
