"""This process among the replicas that share a database: its duties, and wake-ups between them.

One connection outside the pool holds an advisory lock for each duty, so a replica that dies loses
them at once. Its ticks are also the heartbeat: the others end every connection of a replica that
has frozen, which frees its duties and rolls back whatever it had locked.
"""

import asyncio
import json
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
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
_FREED = "freed"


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
        # The seconds between two ticks.
        self.period = min(1, takeover / 4)
        # Since when it has had its connection, in monotonic seconds.
        self.present_since = math.inf
        self.on_taking: Callable[[], None] = lambda: None
        self._database = database
        self._takeover = takeover
        self._install = install
        self._log = log
        self._connection: OwnConnection | None = None
        self._duties: dict[str, Duty] = {}
        self._locked: set[str] = set()
        # Each duty that we have handed over, and until when we leave it to the others.
        self._offered: dict[str, float] = {}
        self._reports: dict[str, str] = {}
        # The tenure with which we last took each duty. A lower one shows that data was lost.
        self._taken: dict[str, int] = {}
        self._ticking = asyncio.Lock()
        self._woken = asyncio.Event()
        self._unsent: set[str] = set()
        self._has_unsent = asyncio.Event()
        self._listeners: dict[str, list[Callable[[], None]]] = defaultdict(list)
        self._hearers: dict[str, Callable[[str], None]] = {}
        self.listen(_ORDERS, self._woken.set)
        self.listen(_FREED, self._woken.set)

    @property
    def duties(self) -> Collection[Duty]:
        return self._duties.values()

    def duty(self, *name: str) -> Duty:
        key = " ".join(name)
        return self._duties.setdefault(key, Duty(key, self._database))

    async def drop(self, duties: Collection[Duty]) -> None:
        """For those that are no longer configured, once their jobs have stopped."""
        if duties:
            async with self._ticking:
                for duty in duties:
                    del self._duties[duty.name]
            self._woken.set()

    async def hand_over(self, duty: Duty) -> None:
        """Stop its job, and then free its lock. We take it back if nobody else does."""
        self._offered[duty.name] = math.inf
        await duty.give_up()
        self._offered[duty.name] = time.monotonic() + 2 * self.period
        self._woken.set()

    @contextmanager
    def hearing(self, word: str, hear: Callable[[str], None]) -> Iterator[None]:
        """`hear` gets the rest of each topic of another replica that begins with the word."""
        self._hearers[word] = hear
        try:
            yield
        finally:
            del self._hearers[word]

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
            await sleep_unless(self._woken, self.period)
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
        self.present_since = time.monotonic()
        for topic in list(self._listeners):  # whatever was notified while we were away
            self._wake(topic)
        return connection

    def _leave(self, cause: str) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.terminate()
        self._locked.clear()
        self.present_since = math.inf
        for duty in self._duties.values():
            duty.lose(cause)

    def _notified(self, _connection: object, _pid: int, _channel: str, payload: object) -> None:
        topic, _, sender = str(payload).rpartition("/")
        if sender != self._database.replica:
            self._wake(topic)
            word, _, rest = topic.partition(" ")
            if hear := self._hearers.get(word):
                hear(rest)

    async def _tick(self, connection: OwnConnection) -> None:
        began = time.monotonic()
        (row,) = await connection.fetch(
            *_SQL["fence"](replica=self._database.replica, takeover=self._takeover)
        )
        self.others = row["others"]
        if row["frozen"]:
            self._log.warning("frozen replica cut off", replicas=row["frozen"])
        self._offered = {name: until for name, until in self._offered.items() if until > began}
        await self._unlock(connection)
        if not self._duties:
            return
        known = list(self._duties)  # one that is added meanwhile may be paused
        await self._read(connection)
        if free := [name for name in self._wanted(known) if name not in self._locked]:
            locked = await connection.fetch(*_SQL["lock"](duties=free))
            self._locked.update(name for (name,) in locked)
        for name in self._locked:
            self._duties[name].certain_until = began + self._takeover
        if new := [n for n in self._wanted(self._locked) if self._duties[n].tenure is None]:
            for name, tenure in await connection.fetch(*_SQL["take"](duties=new)):
                self._reports.pop(name, None)
                self._duties[name].take(tenure)
                self._taken[name] = tenure
            self.on_taking()
        await self._report(connection)

    def _wanted(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name not in self._offered]

    async def _unlock(self, connection: OwnConnection) -> None:
        stopped = {name for name, until in self._offered.items() if until < math.inf}
        if surplus := [n for n in self._locked if n in stopped or n not in self._duties]:
            self._locked.difference_update(surplus)
            await connection.execute(*_SQL["unlock"](duties=surplus))
            self.announce(_FREED)

    async def _read(self, connection: OwnConnection) -> None:
        restored = False
        for name, tenure, report, orders in await connection.fetch(
            *_SQL["read"](duties=list(self._duties))
        ):
            duty = self._duties[name]
            if duty.tenure is None:
                duty.reported = report and json.loads(report)
                duty.why_idle = TAKEN_OVER
                restored |= (tenure or 0) < self._taken.get(name, 0)  # a standby that was behind
            elif duty.tenure != tenure:  # only we can change it while we hold the lock
                restored = True
            duty.set_orders({Order(kind): n for kind, n in json.loads(orders or "{}").items()})
        if restored:
            for duty in self._duties.values():
                duty.lose("the database was restored")
            await self._install()
            self._taken.clear()

    async def _report(self, connection: OwnConnection) -> None:
        """So that any replica can show the status of every duty."""
        if not self.others:
            return
        reports = {name: json.dumps(self._duties[name].report()) for name in self._locked}
        if changed := [_Report(*each) for each in reports.items() - self._reports.items()]:
            await connection.execute(*_SQL["report"](reports=changed))
        self._reports = reports
