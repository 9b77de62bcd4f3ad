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
from datex_service.errors import DatabaseAwayError
from datex_supplier import storing, views
from datex_supplier.intake import Outcome, Rules, UpdateMethod
from datex_supplier.settings import SupplierNodeSettings
from datex_supplier.storing import Writer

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
        async with self._numbering(feed) as (connection, head):
            writer = Writer(connection, feed, payload.part, head, self._rules())
            await writer.publish(payload.items, method)
            if method is UpdateMethod.SNAPSHOT:
                ids = [item.id for item in payload.items]
                absent = await connection.fetch(_SQL["absent"], feed.name, payload.part, ids)
                await writer.end([row["id"] for row in absent])
            if writer.outcome.changed and feed.publication is not SITUATIONS:
                earlier = await connection.fetchval(
                    _SQL["earlier_header"], feed.name, payload.part, head
                )
                if earlier and headers.clash(Header.unpack(earlier), payload.items[0].header):
                    writer.outcome.warn(_MIXED_HEADERS)
        return writer.outcome

    async def end_situation(self, situation_id: str) -> Outcome | None:
        """None if no such situation was ever published."""
        async with self._numbering(SITUATION_FEED) as (connection, head):
            writer = Writer(connection, SITUATION_FEED, "", head, self._rules())
            await writer.end([situation_id])
        if not writer.known:
            return None
        return writer.outcome if writer.outcome.ended else Outcome(unchanged=1)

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
                await Writer(connection, SITUATION_FEED, "", head, rules).end(
                    ids, only_expired=True
                )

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
