"""Writes publications to the outgoing buffer, each in one transaction."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from datex_codec import headers
from datex_codec.feeds import SITUATION_FEED, SITUATIONS, UNFILTERED, Feed
from datex_codec.items import Header
from datex_codec.reader import Payload
from datex_codec.values import microseconds
from datex_service import sql
from datex_service.clock import Clock
from datex_service.database import Connection, Database
from datex_service.documents import compute
from datex_service.errors import DatabaseAwayError
from datex_supplier import storing, views
from datex_supplier.intake import Intake, Outcome, Rules, UpdateMethod
from datex_supplier.settings import SupplierNodeSettings

_SQL = sql.statements(__package__, "ingest")
_EXPIRY_SECONDS = 1
_MIXED_HEADERS = (
    "other active items of this feed have another headerInformation or table version; a file has"
    " room for one header, so it gives them all the most cautious labels and the newest table"
)


class Ingest:
    def __init__(
        self,
        database: Database,
        node: SupplierNodeSettings,
        clock: Clock,
        on_commit: Callable[[], None],
    ) -> None:
        self._database = database
        self._danger = views.danger_pattern(node.immediate_danger)
        self._expire_after = node.expire_after
        self._clock = clock
        self._on_commit = on_commit
        self._turns: dict[Feed, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def prepare(self) -> None:
        await storing.fill_in_checksums(self._database)

    async def publish(self, payload: Payload, method: UpdateMethod) -> Outcome:
        feed = UNFILTERED[payload.publication.type]
        ids = [item.id for item in payload.items]
        async with self._numbering(feed) as (connection, head):
            # Only a situation is ever merged with its earlier self.
            stored = await storing.load(
                connection, feed, ids, with_xml=feed.publication is SITUATIONS
            )
            absent = []
            if method is UpdateMethod.SNAPSHOT:
                rows = await connection.fetch(_SQL["absent"], feed.name, payload.part, ids)
                absent = [row["id"] for row in rows]
                stored |= await storing.load(connection, feed, absent, with_xml=True)
            intake = Intake(stored, head, self._rules())

            def decide() -> None:
                intake.publish(payload.items, method)
                intake.end(absent)

            await compute(items=len(ids) + len(absent), work=decide)
            await storing.write(connection, feed, payload.part, stored, intake)
            if intake.outcome.changed and feed.publication is not SITUATIONS:
                earlier = await connection.fetchval(
                    _SQL["earlier_header"], feed.name, payload.part, head
                )
                if earlier and headers.clash(Header.unpack(earlier), payload.items[0].header):
                    intake.outcome.warn(_MIXED_HEADERS)
        return intake.outcome

    async def end_situation(self, situation_id: str) -> Outcome | None:
        """None if no such situation was ever published."""
        async with self._numbering(SITUATION_FEED) as (connection, head):
            stored = await storing.load(connection, SITUATION_FEED, [situation_id], with_xml=True)
            if not stored:
                return None
            intake = Intake(stored, head, self._rules())
            intake.end([situation_id])
            await storing.write(connection, SITUATION_FEED, "", stored, intake)
        return intake.outcome if intake.changes else Outcome(unchanged=1)

    async def keep_expiring(self) -> None:
        """End the records whose `overallEndTime` is more than `expire_after` past."""
        while self._expire_after is not None:
            with suppress(DatabaseAwayError):
                await self._expire(self._rules())
            await asyncio.sleep(_EXPIRY_SECONDS)

    async def _expire(self, rules: Rules) -> None:
        ids = [
            row["id"] for row in await self._database.fetch(_SQL["expired"], rules.expired_before)
        ]
        if ids:
            async with self._numbering(SITUATION_FEED) as (connection, head):
                stored = await storing.load(connection, SITUATION_FEED, ids, with_xml=True)
                intake = Intake(stored, head, rules)
                await compute(items=len(ids), work=lambda: intake.expire(ids))
                await storing.write(connection, SITUATION_FEED, "", stored, intake)

    def _rules(self) -> Rules:
        if self._expire_after is None:
            return Rules(self._danger)
        return Rules(self._danger, microseconds(self._clock.now()) - int(self._expire_after * 1e6))

    @asynccontextmanager
    async def _numbering(self, feed: Feed) -> AsyncIterator[tuple[Connection, int]]:
        """Each feed has its own lock, so a country's sensors do not hold up an alert."""
        # Publishers queue here and not in Postgres, where each would take up a connection.
        async with self._turns[feed], self._database.transaction() as connection:
            yield connection, await connection.fetchval(_SQL["lock_feed"], feed.name)
        self._on_commit()
