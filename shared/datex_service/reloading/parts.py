"""The work that follows from the configuration, in parts that start and stop by themselves.

A role plans a part for each link, polled supplier, webhook or source. A reload stops those whose
plan has gone or has another basis, starts the new ones, and leaves the rest running.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import Any, NamedTuple

from datex_service.config.called import CalledPeer
from datex_service.http.documents import DocumentReader
from datex_service.http.outgoing import Caller
from datex_service.jobs import Job, Jobs
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres.duties import Duty
from datex_service.postgres.replica import Replica
from datex_service.reloading.callers import RenewableCaller

_CAUSE = "the configuration changed"
# How long a part that must stop has to finish its exchanges.
_GRACE_SECONDS = 5


class Plan(NamedTuple):
    # Fills in a new part.
    build: Callable[["Part"], None]
    # All that the part depends on, apart from how its caller gets through to the peer.
    basis: object
    calls: CalledPeer | None = None
    # The peer in whose trace those calls go.
    peer: str | None = None


Plans = dict[tuple[str, ...], Plan]


class Part:
    # Only if its plan has `calls`.
    caller: Caller

    def __init__(self, basis: object) -> None:
        self.basis = basis
        self.duties: list[Duty] = []
        # They make its rows: before its jobs start, and again after a restore or a wipe.
        self.installs: list[Callable[[], Awaitable[None]]] = []
        self.jobs: list[Callable[[], Job]] = []
        # Closed once its jobs have stopped.
        self.stack = AsyncExitStack()

    def does(self, duty: Duty, job: Callable[[], Job]) -> None:
        """A job that runs only while this replica has the duty."""
        self.duties.append(duty)
        self.jobs.append(lambda: duty.run(job))

    def lists(self, where: dict[Any, Any], key: object, value: object) -> None:
        """Keep an entry in a role's table for as long as the part lasts."""
        where[key] = value
        self.stack.callback(where.pop, key)


class Parts:
    def __init__(
        self,
        documents: DocumentReader,
        replica: Replica,
        monitor: Monitor,
        jobs: Jobs,
    ) -> None:
        self._documents = documents
        self._replica = replica
        self._monitor = monitor
        self._jobs = jobs
        self._parts: dict[tuple[str, ...], Part] = {}
        self._tasks: dict[Part, list[asyncio.Task[None]]] = {}
        self._callers: dict[Part, RenewableCaller] = {}
        # Those of stopped parts. A part that only changes keeps its duty on this replica.
        self._left: set[Duty] = set()

    async def stop_outdated(self, plans: Plans) -> None:
        outdated = [
            key
            for key, part in self._parts.items()
            if key not in plans or plans[key].basis != part.basis
        ]
        async with asyncio.TaskGroup() as group:
            for key in outdated:
                group.create_task(self._stop(key))

    async def start(self, plans: Plans) -> None:
        """After `stop_outdated`. If it raises `DatabaseAwayError`, call it again."""
        for key, plan in plans.items():
            if key not in self._parts:
                await self._build(key, plan)
        in_use = {duty for part in self._parts.values() for duty in part.duties}
        await self._replica.drop(self._left - in_use)
        self._left.clear()
        for part in [each for each in self._parts.values() if each not in self._tasks]:
            for install in part.installs:
                await install()
            self._tasks[part] = [self._jobs.start(job()) for job in part.jobs]

    async def renew_callers(self, plans: Plans) -> None:
        """After `stop_outdated`."""
        for key, part in self._parts.items():
            if how := plans[key].calls:
                await self._callers[part].renew(how)

    async def install(self) -> None:
        for part in list(self._tasks):
            for install in part.installs:
                await install()

    async def close(self) -> None:
        """Once the node has cancelled every job."""
        for part in self._parts.values():
            await part.stack.aclose()
        self._parts.clear()
        self._tasks.clear()

    async def _build(self, key: tuple[str, ...], plan: Plan) -> None:
        part = self._parts[key] = Part(plan.basis)
        if plan.calls:
            monitor = self._monitor.peers[plan.peer] if plan.peer else None
            caller = RenewableCaller(self._documents, plan.calls, monitor)
            part.caller = await part.stack.enter_async_context(caller)
            part.lists(self._callers, part, caller)
        plan.build(part)

    async def _stop(self, key: tuple[str, ...]) -> None:
        part = self._parts[key]
        async with AsyncExitStack() as resting:
            for duty in part.duties:
                await resting.enter_async_context(duty.between_exchanges(_GRACE_SECONDS))
                duty.why_idle = _CAUSE
            tasks = self._tasks.pop(part, [])  # none if it was waiting for the database
            for task in tasks:
                task.cancel(_CAUSE)
            if tasks:
                await asyncio.wait(tasks)
        await part.stack.aclose()
        del self._parts[key]
        self._left.update(part.duties)
