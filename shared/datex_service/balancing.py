"""Shares the duties of each kind evenly among the replicas.

A replica asks in turn for each duty that it could do, and says how many of that kind it has. The
owner hands it over if it has at least two more. So each hand-over narrows a gap, and they come to
an end whatever each replica has configured. A request also shows that its sender is alive.
"""

import asyncio
import time
from collections import defaultdict
from itertools import count

from datex_service.clock import sleep_unless
from datex_service.logs import Logger
from datex_service.postgres.duties import Duty
from datex_service.postgres.replica import Replica

_WANTED = "wanted"


class Balancer:
    def __init__(self, replica: Replica, takeover: float, log: Logger) -> None:
        self._replica = replica
        self._takeover = takeover
        self._log = log
        self._giving: dict[str, asyncio.Task[None]] = {}
        self._has_gained = asyncio.Event()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            with self._replica.hearing(_WANTED, lambda request: self._asked(request, tasks)):
                self._replica.on_taking = self._has_gained.set
                for turn in count():
                    await sleep_unless(self._has_gained, self._replica.period)
                    self._has_gained.clear()
                    # One that keeps failing, or losing the database, must not disturb the rest.
                    if time.monotonic() - self._replica.present_since >= self._takeover:
                        self._ask(turn)

    def _ask(self, turn: int) -> None:
        lacking: dict[str, list[Duty]] = defaultdict(list)
        for duty in self._replica.duties:
            if duty.tenure is None:
                lacking[_kind(duty)].append(duty)
        for kind, duties in lacking.items():
            name = duties[turn % len(duties)].name
            self._replica.announce(f"{_WANTED} {self._held(kind)} {name}")

    def _asked(self, request: str, tasks: asyncio.TaskGroup) -> None:
        theirs, _, name = request.partition(" ")
        duty = next((each for each in self._replica.duties if each.name == name), None)
        if duty is None or duty.tenure is None or not theirs.isdecimal():
            return
        # One of a kind at a time, since the count in a request would be out of date afterwards.
        giving = self._giving.get(kind := _kind(duty))
        if (giving is None or giving.done()) and self._held(kind) >= int(theirs) + 2:
            self._giving[kind] = tasks.create_task(self._give(duty))

    async def _give(self, duty: Duty) -> None:
        """An exchange is never cut short for this. The other replica will ask again."""
        async with duty.between_exchanges(self._replica.period) as is_at_rest:
            if is_at_rest and duty.tenure is not None and duty.may_move():
                self._log.info("duty handed over", kind=_kind(duty))
                await self._replica.hand_over(duty)

    def _held(self, kind: str) -> int:
        return sum(each.tenure is not None and _kind(each) == kind for each in self._replica.duties)


def _kind(duty: Duty) -> str:
    """Such as "link" or "poll". Those that serve the whole node, such as compaction, are one."""
    kind, _, whose = duty.name.partition(" ")
    return kind if whose else "upkeep"
