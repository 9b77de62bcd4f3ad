"""Publishes what a source has learned, in one transaction with its record of the client's items."""

import time
from collections.abc import Awaitable, Callable, Collection, Sequence

from datex_codec.model.feeds import FEEDS
from datex_codec.model.notices import Kind
from datex_codec.wire.reader import Payload
from datex_service.postgres import sql
from datex_service.postgres.database import Connection
from datex_supplier.publishing.decide import UpdateMethod
from datex_supplier.sources.hub.copies import Copy, Fate, News, Plan
from datex_supplier.sources.parts import Context

_SQL = sql.named(__package__, "writing")
_NO_LISTING = -1

# Writes what else must commit with the data. It is told whether there is any.
Alongside = Callable[[Connection, bool], Awaitable[None]]
# The feeds that are taken of the supplier of that name.
Wanted = Callable[[str], Collection[str]]


def now() -> int:
    return time.time_ns() // 1000


class Writer:
    def __init__(self, context: Context, source: str, alongside: Alongside) -> None:
        # No copy is to be dropped before this. None if no copy is waiting for that.
        self.next_due: int | None = None
        self._ingest = context.ingest
        self._database = context.node.database
        self._monitor = context.node.monitor
        self._source = source
        self._alongside = alongside

    async def write(
        self, news: Sequence[News], listing: int | None = None, alongside: Alongside | None = None
    ) -> Plan:
        keys = list({each[:2] for each in news})
        statement = _SQL["held"](
            source=self._source, suppliers=[key[0] for key in keys], ids=[key[1] for key in keys]
        )
        plan = Plan([Copy(*row) for row in await self._database.fetch(*statement)], now(), listing)
        for each in news:
            plan.take(each)
        runs, (saved, deleted) = list(plan.runs()), plan.differences()
        async with self._ingest.transaction({each[0] for each in runs}, self._source) as turn:
            await (alongside or self._alongside)(turn.connection, bool(runs))
            for feed, part, run in runs:
                if run.precedence is None:
                    await turn.end(feed, list(run.items), part)
                else:
                    items = [item for item in run.items.values() if item]
                    payload = Payload(feed.publication, part, items, None)
                    await turn.publish(
                        payload, UpdateMethod.ALL_ELEMENTS, precedence=run.precedence
                    )
            if saved or deleted:
                await turn.connection.execute(
                    *_SQL["write"](source=self._source, saved=saved, deleted=deleted)
                )
        self.next_due = min(filter(None, [self.next_due, *(c.due for c in saved)]), default=None)
        return plan

    async def end_unlisted(self, supplier: str, feed: str, listing: int) -> bool:
        """Returns whether another feed now has to stand for some item."""
        statement = _SQL["unlisted"](
            source=self._source, supplier=supplier, feed=feed, listing=listing
        )
        is_handed_over = False
        while rows := await self._database.fetch(*statement):
            plan = await self.write(
                [News(supplier, id_, FEEDS[feed], Fate.GONE) for (id_,) in rows]
            )
            is_handed_over |= plan.is_handed_over
        return is_handed_over

    async def end_unwanted(self, among: Collection[str], wanted: Wanted) -> None:
        """Ends the items of the feeds `among`, but for those that are `wanted` of each supplier."""
        for supplier, feed in await self._database.fetch(*_SQL["feeds"](source=self._source)):
            if feed in among and feed not in wanted(supplier):
                await self.end_unlisted(supplier, feed, _NO_LISTING)
                self._monitor.notice(
                    Kind.SETTING,
                    f"the source {self._source!r} no longer has {feed} of {supplier!r}, so the"
                    " items that came by it alone are ended",
                )

    async def end_overdue(self) -> None:
        while self.next_due is not None and self.next_due <= (moment := now()):
            rows = await self._database.fetch(*_SQL["due"](source=self._source))
            if gone := [News(s, i, FEEDS[f], Fate.GONE) for s, i, f, due in rows if due <= moment]:
                await self.write(gone)
            else:
                self.next_due = rows[0]["due"] if rows else None
