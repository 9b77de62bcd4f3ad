"""Lets callers share one computation, and keeps its result within a budget."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


@dataclass(slots=True)
class _Computation(Generic[T]):
    make: Callable[[], Awaitable[T]]
    inputs: object = None
    has_begun: bool = False
    # A future for each caller, so that one who is cancelled does not cancel the others.
    answers: list[asyncio.Future[T]] = field(default_factory=list)

    def join(self) -> asyncio.Future[T]:
        self.answers.append(answer := asyncio.get_running_loop().create_future())
        return answer

    def unanswered(self) -> list[asyncio.Future[T]]:
        return [answer for answer in self.answers if not answer.done()]


class _Kept(NamedTuple, Generic[T]):
    result: T
    size: int
    expiry: asyncio.TimerHandle | None


class Cache(Generic[T]):
    """The computations of one key run one after another. A failure is shared, but never kept.

    Results are kept only if they have a `size`: up to `budget` in all, and for `seconds` if that is
    given. The one computed longest ago is dropped first.
    """

    def __init__(
        self,
        *,
        budget: int = 0,
        size: Callable[[T], int] | None = None,
        seconds: float | None = None,
    ) -> None:
        self._budget = budget
        self._size = size
        self._seconds = seconds
        self._used = 0
        self._kept: dict[Hashable, _Kept[T]] = {}
        self._queues: dict[Hashable, list[_Computation[T]]] = {}
        self._tasks: dict[Hashable, asyncio.Task[None]] = {}

    async def get(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> T:
        """For a result that cannot change: the one that is kept or under way, if there is one."""
        if kept := self._kept.get(key):
            return kept.result
        queue = self._queues.get(key)
        return await (queue[0] if queue else self._add(key, _Computation(make))).join()

    def prefetch(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> None:
        if key not in self._kept and key not in self._queues:
            self._add(key, _Computation(make))

    def fresh(
        self, key: Hashable, make: Callable[[], Awaitable[T]], inputs: object = None
    ) -> Awaitable[T]:
        """From a computation that begins after this call, so that the answer is never stale.

        It is shared with the callers whose `make` has equal `inputs`.
        """
        for computation in self._queues.get(key, ()):
            if not computation.has_begun and computation.inputs == inputs:
                return computation.join()
        return self._add(key, _Computation(make, inputs)).join()

    def kept(self, key: Hashable) -> T | None:
        """The last result, from which a `make` can start."""
        return kept.result if (kept := self._kept.get(key)) else None

    def _add(self, key: Hashable, computation: _Computation[T]) -> _Computation[T]:
        (queue := self._queues.setdefault(key, [])).append(computation)
        if len(queue) == 1:
            self._tasks[key] = asyncio.create_task(self._work_off(key, queue))
        return computation

    async def _work_off(self, key: Hashable, queue: list[_Computation[T]]) -> None:
        try:
            while queue:
                await self._compute(key, queue[0])
                del queue[0]
                if queue:  # those just answered may ask again in time for the next
                    await asyncio.sleep(0)
        finally:
            del self._queues[key], self._tasks[key]
            for computation in queue:
                for answer in computation.unanswered():
                    answer.cancel()

    async def _compute(self, key: Hashable, computation: _Computation[T]) -> None:
        computation.has_begun = True
        try:
            result = await computation.make()
            if self._size:
                self._keep(key, result, self._size(result))
        except Exception as error:
            for answer in computation.unanswered():
                answer.set_exception(error)
        else:
            for answer in computation.unanswered():
                answer.set_result(result)

    def _keep(self, key: Hashable, result: T, size: int) -> None:
        if key in self._kept:
            self._drop(key)
        if size > self._budget:
            return
        expiry = None
        if self._seconds is not None:
            expiry = asyncio.get_running_loop().call_later(self._seconds, self._drop, key)
        self._kept[key] = _Kept(result, size, expiry)
        self._used += size
        while self._used > self._budget:
            self._drop(next(iter(self._kept)))

    def _drop(self, key: Hashable) -> None:
        kept = self._kept.pop(key)
        self._used -= kept.size
        if kept.expiry:
            kept.expiry.cancel()
