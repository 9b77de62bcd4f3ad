"""Writes publications to the outgoing buffer, each in one transaction."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from datex_codec.model.feeds import SITUATION_FEED, UNFILTERED, Feed
from datex_codec.model.skipped import Doubts
from datex_codec.wire.reader import Payload
from datex_codec.xml.values import microseconds
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres import sql
from datex_service.postgres.batches import More, no_more
from datex_service.postgres.database import Database
from datex_supplier.publishing import upgrade, withdrawals, write
from datex_supplier.publishing.decide import Outcome, Rules, UpdateMethod
from datex_supplier.publishing.transaction import Transaction
from datex_supplier.settings import SupplierNodeSettings
from datex_supplier.store import views

_SQL = sql.named(__package__, "ingest")
_EXPIRY_SECONDS = 1


class Ingest:
    def __init__(
        self,
        database: Database,
        node: SupplierNodeSettings,
        clock: Clock,
        on_commit: Callable[[], None],
        monitor: Monitor | None = None,
        has_sources: bool = False,
    ) -> None:
        self.has_sources = has_sources
        self._monitor = monitor or Monitor()
        self._database = database
        self._danger = views.danger_pattern(node.immediate_danger)
        self._expire_after = node.expire_after
        self._clock = clock
        self._on_commit = on_commit
        self._turns: dict[Feed, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._doubts: dict[tuple[str, Feed], Doubts] = defaultdict(Doubts)

    async def prepare(self) -> None:
        await write.fill_in_checksums(self._database)
        await upgrade.redefine_identities(self._database, self._rules)
        async with self._database.transaction() as connection:
            for notice in await withdrawals.enforce_in_old_log(connection):
                self._monitor.notice(*notice)

    async def publish(
        self, payload: Payload, method: UpdateMethod, merges: bool = False, more: More = no_more
    ) -> Outcome:
        """With `more`, the payload's items are still being read."""
        async with self.transaction([UNFILTERED[payload.publication.type]]) as transaction:
            return await transaction.publish(payload, method, merges, more)

    async def end_situation(self, situation_id: str) -> Outcome | None:
        """None if no such situation was ever published."""
        async with self.transaction([SITUATION_FEED]) as transaction:
            writer = await transaction.end(SITUATION_FEED, [situation_id])
        if not writer.known:
            return None
        return writer.outcome if writer.outcome.ended else Outcome(unchanged=1)

    async def keep_expiring(self) -> None:
        """End the records whose `overallEndTime` is more than `expire_after` past."""
        while self._expire_after is not None:
            with suppress(DatabaseAwayError):
                await self._expire()
            await asyncio.sleep(_EXPIRY_SECONDS)

    async def _expire(self) -> None:
        rows = await self._database.fetch(*_SQL["expired"](before=self._rules().expired_before))
        if rows:
            async with self.transaction([SITUATION_FEED]) as transaction:
                ids = [row["id"] for row in rows]
                await transaction.end(SITUATION_FEED, ids, only_expired=True)

    def _rules(self) -> Rules:
        now, after = microseconds(self._clock.now()), self._expire_after
        return Rules(self._danger, None if after is None else now - int(after * 1e6), now)

    @asynccontextmanager
    async def transaction(
        self, feeds: Iterable[Feed], source: str = ""
    ) -> AsyncIterator[Transaction]:
        """Each feed has its own lock, so a country's sensors do not hold up an alert."""
        ordered = sorted(set(feeds), key=lambda feed: feed.name)
        async with AsyncExitStack() as stack:
            # Publishers queue here and not in Postgres, where each would take up a connection.
            for feed in ordered:
                await stack.enter_async_context(self._turns[feed])
            connection = await stack.enter_async_context(write.locked(self._database, *ordered))
            named = source if self.has_sources else None
            transaction = Transaction(connection, ordered, self._rules, self._doubts, named)
            yield transaction
        if ordered:  # without a feed's lock, nothing was published
            self._on_commit()
        for notice in transaction.notices:
            self._monitor.notice(*notice)

    async def release_sources(self, kept: list[str] | None = None) -> None:
        """Forget the source of each item that is gone, and with `kept`, of all other sources."""
        await self._database.fetch(*_SQL["release"](kept=kept))
