"""This process among the replicas that share a database: its duties, and wake-ups between them.

One connection outside the pool holds an advisory lock for each duty, so a replica that dies loses
them at once. Its ticks are also the heartbeat: the others end every connection of a replica that
has frozen, which frees its duties and rolls back whatever it had locked.
"""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import asyncpg

from datex_service.clock import sleep_unless
from datex_service.errors import DatabaseAwayError
from datex_service.logs import Logger
from datex_service.postgres import sql
from datex_service.postgres.database import Database, OwnConnection
from datex_service.postgres.duties import TAKEN_OVER, Duty, Order

_SQL = sql.named(__package__, "duties")
_ORDERS = "orders"


class _Report(NamedTuple):
    duty: str
    json: str


class Replica:
    def __init__(
        self,
        database: Database,
        takeover: float,
        install: Callable[[], Awaitable[None]],
        log: Logger,
    ) -> None:
        self.others = 0
        self._database = database
        self._takeover = takeover
        self._install = install
        self._log = log
        self._connection: OwnConnection | None = None
        self._duties: dict[str, Duty] = {}
        self._locked: set[str] = set()
        self._reports: dict[str, str] = {}
        self._ticking = asyncio.Lock()
        self._woken = asyncio.Event()
        self._unsent: set[str] = set()
        self._has_unsent = asyncio.Event()
        self._listeners: dict[str, list[Callable[[], None]]] = defaultdict(list)
        self.listen(_ORDERS, self._woken.set)

    def duty(self, *name: str) -> Duty:
        key = " ".join(name)
        return self._duties.setdefault(key, Duty(key, self._database))

    def listen(self, topic: str, wake: Callable[[], None]) -> None:
        """A wake-up is a hint, and can be missed or spurious: a listener must poll as well."""
        self._listeners[topic].append(wake)

    def announce(self, topic: str) -> None:
        """Wake the listeners of every replica. Call it after the commit."""
        self._wake(topic)
        if self.others:
            self._unsent.add(topic)
            self._has_unsent.set()

    async def order(self, duties: Iterable[Duty], order: Order, *, withdraw: bool = False) -> None:
        statement = _SQL["withdraw" if withdraw else "order"]
        await self._database.fetch(*statement(duties=[duty.name for duty in duties], kind=order))
        self.announce(_ORDERS)
        await self.tick()

    @asynccontextmanager
    async def present(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(job) for job in (self._keep_ticking(), self._keep_notifying())]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            if connection := self._connection:
                self._connection = None
                # Politely, so that its locks are free by the time that we have stopped.
                with suppress(DatabaseAwayError), self._database.errors():
                    await connection.close(timeout=1)

    async def tick(self) -> None:
        """Show that we are alive, replace those who are not, and take any duty that is free."""
        async with self._ticking:
            try:
                with self._database.errors():
                    await self._tick(self._connection or await self._join())
            except Exception as error:
                self._leave(str(error))
                raise

    async def _keep_ticking(self) -> None:
        trouble, wiped_at = "", None
        while True:
            await sleep_unless(self._woken, min(1, self._takeover / 4))
            self._woken.clear()
            try:
                # Not at once: an operator may be half-way through a restore.
                if wiped_at and time.monotonic() > wiped_at + self._takeover:
                    await self._install()
                await self.tick()
                if trouble:
                    self._log.info("the database is back")
                trouble, wiped_at = "", None
            except Exception as error:  # start-up reports those that it meets itself
                wiped = isinstance(error.__cause__, asyncpg.UndefinedTableError)
                wiped_at = (wiped_at or time.monotonic()) if wiped else None
                if str(error) != trouble and self._database.is_installed:
                    self._log.warning("duties suspended", cause=(trouble := str(error)))

    async def _keep_notifying(self) -> None:
        """Apart from the transactions, in which NOTIFY would make all their commits queue."""
        while await self._has_unsent.wait():
            self._has_unsent.clear()
            topics, self._unsent = list(self._unsent), set()
            with suppress(DatabaseAwayError):
                await self._database.fetch(
                    *_SQL["notify"](topics=topics, replica=self._database.replica)
                )

    def _wake(self, topic: str) -> None:
        for wake in self._listeners.get(topic, ()):
            wake()

    async def _join(self) -> OwnConnection:
        connection = self._connection = await self._database.connect("duties", self._takeover)

        def closed(_: object) -> None:
            if self._connection is connection:
                self._leave("the database is away: the connection was lost")
                self._woken.set()

        connection.add_termination_listener(closed)
        await connection.add_listener(self._database.schema, self._notified)
        for topic in list(self._listeners):  # whatever was notified while we were away
            self._wake(topic)
        return connection

    def _leave(self, cause: str) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.terminate()
        self._locked.clear()
        for duty in self._duties.values():
            duty.lose(cause)

    def _notified(self, _connection: object, _pid: int, _channel: str, payload: object) -> None:
        topic, _, sender = str(payload).rpartition("/")
        if sender != self._database.replica:
            self._wake(topic)

    async def _tick(self, connection: OwnConnection) -> None:
        began = time.monotonic()
        (row,) = await connection.fetch(
            *_SQL["fence"](replica=self._database.replica, takeover=self._takeover)
        )
        self.others = row["others"]
        if row["frozen"]:
            self._log.warning("frozen replica cut off", replicas=row["frozen"])
        if not self._duties:
            return
        await self._read(connection)
        if free := [name for name in self._duties if name not in self._locked]:
            locked = await connection.fetch(*_SQL["lock"](duties=free))
            self._locked.update(name for (name,) in locked)
        for name in self._locked:
            self._duties[name].certain_until = began + self._takeover
        if new := [name for name in self._locked if self._duties[name].tenure is None]:
            for name, tenure in await connection.fetch(*_SQL["take"](duties=new)):
                self._reports.pop(name, None)
                self._duties[name].take(tenure)
        await self._report(connection)

    async def _read(self, connection: OwnConnection) -> None:
        restored = False
        for name, tenure, report, orders in await connection.fetch(
            *_SQL["read"](duties=list(self._duties))
        ):
            duty = self._duties[name]
            if duty.tenure is None:
                duty.reported = report and json.loads(report)
                duty.why_idle = TAKEN_OVER
            elif duty.tenure != tenure:  # only we can change it while we hold the lock
                restored = True
            duty.set_orders({Order(kind): n for kind, n in json.loads(orders or "{}").items()})
        if restored:
            for duty in self._duties.values():
                duty.lose("the database was restored")
            await self._install()

    async def _report(self, connection: OwnConnection) -> None:
        """So that any replica can show the status of every duty."""
        if not self.others:
            return
        reports = {name: json.dumps(self._duties[name].report()) for name in self._locked}
        if changed := [_Report(*each) for each in reports.items() - self._reports.items()]:
            await connection.execute(*_SQL["report"](reports=changed))
        self._reports = reports
