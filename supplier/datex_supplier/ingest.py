"""Writes publications to the outgoing buffer, each in one transaction."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from datex_codec.feeds import SITUATION_FEED, SITUATIONS, UNFILTERED, Feed
from datex_codec.reader import Payload
from datex_codec.revisions import ITEM, Held, Revision, pack_marks
from datex_service import sql
from datex_service.database import Connection, Database, columns
from datex_service.documents import compute
from datex_supplier.buffer import VersionRow
from datex_supplier.intake import Intake, Outcome, UpdateMethod

_SQL = sql.statements(__package__, "ingest")

Row = tuple[Any, ...]


class Ingest:
    def __init__(self, database: Database, on_commit: Callable[[], None]) -> None:
        self._database = database
        self._on_commit = on_commit
        self._turns: dict[Feed, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def prepare(self) -> None:
        await self._database.fetch(_SQL["add_feeds"], [feed.name for feed in UNFILTERED.values()])

    async def publish(self, payload: Payload, method: UpdateMethod) -> Outcome:
        feed = UNFILTERED[payload.publication.type]
        ids = [item.id for item in payload.items]
        async with self._numbering(feed) as (connection, head):
            # Only a situation is ever merged with its earlier self.
            held = await _held(connection, feed, ids, with_xml=feed.publication is SITUATIONS)
            absent = []
            if method is UpdateMethod.SNAPSHOT:
                rows = await connection.fetch(_SQL["absent"], feed.name, payload.part, ids)
                absent = [row["id"] for row in rows]
                held |= await _held(connection, feed, absent, with_xml=True)
            intake = Intake(held, head)

            def decide() -> tuple[list[Row], list[Row]]:
                intake.publish(payload.items, method)
                intake.end(absent)
                return _rows(feed, intake.revisions)

            versions, items = await compute(items=len(ids) + len(absent), work=decide)
            await _write(connection, feed, intake.head, versions, items)
        return intake.outcome

    async def end_situation(self, situation_id: str) -> Outcome | None:
        """None if no such situation was ever published."""
        async with self._numbering(SITUATION_FEED) as (connection, head):
            held = await _held(connection, SITUATION_FEED, [situation_id], with_xml=True)
            if not held:
                return None
            intake = Intake(held, head)
            intake.end(held)
            rows = _rows(SITUATION_FEED, intake.revisions)
            await _write(connection, SITUATION_FEED, intake.head, *rows)
        return intake.outcome if intake.revisions else Outcome(unchanged=1)

    @asynccontextmanager
    async def _numbering(self, feed: Feed) -> AsyncIterator[tuple[Connection, int]]:
        """Each feed has its own lock, so a country's sensors do not hold up an alert."""
        # Publishers queue here and not in Postgres, where each would take up a connection.
        async with self._turns[feed], self._database.transaction() as connection:
            yield connection, await connection.fetchval(_SQL["lock_feed"], feed.name)
        self._on_commit()


async def _held(
    connection: Connection, feed: Feed, ids: list[str], *, with_xml: bool
) -> dict[str, Held]:
    rows = await connection.fetch(_SQL["held"], feed.name, ids, with_xml) if ids else []
    return await compute(
        items=len(rows),
        work=lambda: {row["id"]: Held.unpack(feed.publication, *row) for row in rows},
    )


def _rows(feed: Feed, revisions: list[Revision]) -> tuple[list[Row], list[Row]]:
    latest = {item.id: (item, marks) for item, marks, _ in revisions}
    return [VersionRow.of(feed, revision) for revision in revisions], [
        (item.id, item.part, marks[ITEM].number, not marks[ITEM].ended, pack_marks(marks))
        for item, marks in latest.values()
    ]


async def _write(
    connection: Connection, feed: Feed, head: int, versions: list[Row], items: list[Row]
) -> None:
    if versions:
        await connection.copy_records_to_table(
            "version", records=versions, columns=VersionRow._fields
        )
        await connection.execute(_SQL["write_items"], feed.name, head, *columns(items))
