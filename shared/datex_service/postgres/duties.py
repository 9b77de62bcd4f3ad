"""A duty is work that one replica at a time may do: a link, a poller, compaction."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from enum import StrEnum
from typing import Any

from datex_service.errors import NotOwnerError
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database

_SQL = sql.named(__package__, "duties")
TAKEN_OVER = "another replica has taken over"


class Order(StrEnum):
    """What an operator has asked of a duty, through any replica. It stands until it is done."""

    PAUSE = "pause"
    POLL = "poll"
    SNAPSHOT = "snapshot"
    RETRY = "retry"


class Duty:
    """`Replica` keeps its attributes up to date."""

    def __init__(self, name: str, database: Database) -> None:
        self.name = name
        # Each taking of the duty has a number of its own; None while we do not have it.
        self.tenure: int | None = None
        # No other replica can have taken it from us before this, in monotonic seconds.
        self.certain_until = 0.0
        # Each with a number, which changes if the order is given again.
        self.orders: dict[Order, int] = {}
        # The owner's `report`, while that is another replica.
        self.reported: dict[str, Any] | None = None
        self.report: Callable[[], dict[str, Any] | None] = lambda: None
        self.on_order: Callable[[], None] = lambda: None
        # A job holds this from sending a message until it has stored the outcome.
        self.exchanging = asyncio.Lock()
        # Whether another replica could go on from here, with nothing lost or sent again.
        self.may_move: Callable[[], bool] = lambda: True
        # The tenure under which the running job began. Its writes are conditional on this.
        self.serving: int | None = None
        self.why_idle = "the node started"
        self._database = database
        self._job: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()

    async def run(self, job: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Run the job while we have the duty and it is not paused, afresh each time."""
        while True:
            while self.tenure is None or Order.PAUSE in self.orders:
                self._changed.clear()
                await self._changed.wait()
            self.serving, self._job = self.tenure, asyncio.create_task(job())
            try:
                await self._job
            except asyncio.CancelledError:
                if (own := asyncio.current_task()) and own.cancelling():
                    raise
            finally:
                self.serving = self._job = None

    def restart(self, cause: str) -> None:
        """Cancel the job, if it is running."""
        self.why_idle = cause
        # Once. `cancelling()` cannot tell, since a timeout that has just expired counts in it.
        job, self._job = self._job, None
        if job:
            job.cancel(cause)
        self._changed.set()

    @asynccontextmanager
    async def between_exchanges(self, patience: float) -> AsyncIterator[bool]:
        """No exchange begins in the block. Gives False if one is still under way."""
        is_at_rest = False
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                is_at_rest = await self.exchanging.acquire()
        try:
            yield is_at_rest
        finally:
            if is_at_rest:
                self.exchanging.release()

    async def give_up(self) -> None:
        """Returns once the job has stopped."""
        job = self._job
        self.lose(TAKEN_OVER)
        if job:
            await asyncio.wait([job])

    def take(self, tenure: int) -> None:
        self.tenure, self.reported = tenure, None
        self._changed.set()

    def lose(self, cause: str) -> None:
        self.tenure = self.reported = None
        self.restart(cause)

    def set_orders(self, orders: dict[Order, int]) -> None:
        before, self.orders = self.orders, orders
        if Order.PAUSE in orders:
            self.restart("paused by an operator")
        elif Order.PAUSE in before:
            self._changed.set()
        if orders.items() - before.items():
            self.on_order()

    def require(self) -> None:
        """Call it just before an act that Postgres cannot refuse, such as a push."""
        if self.serving != self.tenure or time.monotonic() > self.certain_until:
            raise NotOwnerError("this replica has been out of touch, and may have been replaced")

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        """It commits before any other replica takes over, or not at all."""
        async with self._database.transaction() as connection:
            await self.confirm(connection)
            yield connection

    async def confirm(self, connection: Connection) -> None:
        """Makes a transaction that has begun already one of these."""
        if not await connection.fetch(*_SQL["confirm"](duty=self.name, tenure=self.serving)):
            raise NotOwnerError(TAKEN_OVER)

    @asynccontextmanager
    async def obeying(self, order: Order) -> AsyncIterator[bool]:
        """Gives whether the order stands. It counts as done if the block ends without error."""
        number = self.orders.get(order)
        yield number is not None
        if number is not None:
            await self._database.fetch(*_SQL["done"](duty=self.name, kind=order, number=number))
            if self.orders.get(order) == number:
                self.orders = {kind: n for kind, n in self.orders.items() if kind is not order}
