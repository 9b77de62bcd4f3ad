"""Writes publications to the outgoing buffer, each in one transaction."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from datex_codec.model import notices
from datex_codec.model.feeds import SITUATION_FEED, SITUATIONS, UNFILTERED, Feed
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import active_ids, unpack_marks
from datex_codec.model.skipped import Doubts
from datex_codec.wire.labels import Division
from datex_codec.wire.reader import Payload
from datex_codec.xml.values import microseconds
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres import sql
from datex_service.postgres.batches import More, no_more
from datex_service.postgres.database import Connection, Database
from datex_supplier.publishing import upgrade, withdrawals, write
from datex_supplier.publishing.decide import Outcome, Rules, UpdateMethod
from datex_supplier.publishing.write import Writer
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
    ) -> None:
        self._monitor = monitor or Monitor()
        self._database = database
        self._danger = views.danger_pattern(node.immediate_danger)
        self._expire_after = node.expire_after
        self._clock = clock
        self._on_commit = on_commit
        self._turns: dict[Feed, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._doubts: dict[Feed, Doubts] = defaultdict(Doubts)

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
        feed = UNFILTERED[payload.publication.type]
        async with self._writing(feed, payload.part, payload.published) as (connection, writer):
            found = await _second_part(connection, feed, payload)
            if method is UpdateMethod.SNAPSHOT:
                found += await self._replace(connection, feed, payload, writer, more)
            else:
                await writer.publish(payload.items, method, merges, more)
            writer.notices += await withdrawals.enforce_unlogged(
                connection, writer.restricted, writer.began_at
            )
            if writer.outcome.changed and feed.publication is not SITUATIONS:
                earlier = await connection.fetchval(
                    *_SQL["earlier_header"](feed=feed.name, part=payload.part, upto=writer.began_at)
                )
                both = [(h, b"") for h in (earlier, payload.items[0].header.pack()) if h]
                found += Division(feed.publication, both).notices(feed, payload.part, "/lcp")
        for notice in found:
            writer.outcome.warn(notice.detail)
        for notice in (*writer.notices, *found):
            self._monitor.notice(*notice)
        return writer.outcome

    async def _replace(
        self, connection: Connection, feed: Feed, payload: Payload, writer: Writer, more: More
    ) -> list[Notice]:
        key = {"feed": feed.name, "part": payload.part}
        active = await connection.fetchval(*_SQL["count_active"](**key))
        await writer.publish(payload.items, UpdateMethod.SNAPSHOT, more=more)
        listed = [item.id for item in payload.items]
        rows = await connection.fetch(
            *_SQL["absent"](**key, listed=listed, with_marks=bool(payload.skipped))
        )
        absent = [row["id"] for row in rows]
        if payload.skipped:
            records = {row["id"]: set(active_ids(unpack_marks(row["marks"]))) for row in rows}
            spared = self._doubts[feed].spared(payload.skipped, records)
            absent = [each for each in absent if each not in spared]
        before = writer.outcome.ended
        await writer.end(absent)
        return notices.mass_ending(feed.name, writer.outcome.ended - before, active)

    async def end_situation(self, situation_id: str) -> Outcome | None:
        """None if no such situation was ever published."""
        async with self._writing(SITUATION_FEED) as (_, writer):
            await writer.end([situation_id])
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
            async with self._writing(SITUATION_FEED) as (_, writer):
                await writer.end([row["id"] for row in rows], only_expired=True)

    def _rules(self) -> Rules:
        now, after = microseconds(self._clock.now()), self._expire_after
        return Rules(self._danger, None if after is None else now - int(after * 1e6), now)

    @asynccontextmanager
    async def _writing(
        self, feed: Feed, part: str = "", published: int | None = None
    ) -> AsyncIterator[tuple[Connection, Writer]]:
        """Each feed has its own lock, so a country's sensors do not hold up an alert."""
        # Publishers queue here and not in Postgres, where each would take up a connection.
        async with self._turns[feed], write.locked(self._database, feed) as connection:
            writer = Writer(connection, feed, part, 0, self._rules(), published)
            yield connection, writer
            if feed is SITUATION_FEED and writer.hides:
                for notice in await withdrawals.enforce(connection, writer.began_at):
                    self._monitor.notice(*notice)
        self._on_commit()


async def _second_part(connection: Connection, feed: Feed, payload: Payload) -> list[Notice]:
    if not (feed.publication.has_parts and payload.items):
        return []
    detail = (
        "{feed} has the part {new!r} beside {first!r}: a reader of its file or Pull that knows no"
        " ?part= sees only one; see default_parts"
    )
    return [
        Notice(Kind.APART, detail.format(feed=feed.name, new=payload.part, first=first))
        for (first,) in await connection.fetch(
            *_SQL["other_part"](feed=feed.name, part=payload.part)
        )
    ]
