"""One transaction's publications, by the control centre or by one source."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from datex_codec.model import notices
from datex_codec.model.feeds import SITUATION_FEED, SITUATIONS, UNFILTERED, Feed
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import Held, active_ids, unpack_marks
from datex_codec.model.skipped import Doubts
from datex_codec.wire.labels import Division
from datex_codec.wire.reader import Payload
from datex_service.postgres import sql
from datex_service.postgres.batches import More, no_more
from datex_service.postgres.database import Connection
from datex_supplier.publishing import withdrawals
from datex_supplier.publishing.decide import Outcome, Precedence, Rules, UpdateMethod
from datex_supplier.publishing.write import Writer

_SQL = sql.named(__package__, "ingest")


@dataclass
class Transaction:
    """It has the locks of `feeds`. What else is written on `connection` commits with the data."""

    connection: Connection
    feeds: Sequence[Feed]
    rules: Callable[[], Rules]
    doubts: Mapping[tuple[str, Feed], Doubts]
    # The source's name, or "" for the control centre. None at a node that has no sources.
    source: str | None = None
    # To be raised once it has committed.
    notices: list[Notice] = field(default_factory=list)

    async def publish(
        self,
        payload: Payload,
        method: UpdateMethod,
        merges: bool = False,
        more: More = no_more,
        precedence: Precedence = Precedence.USUAL,
    ) -> Outcome:
        """With `more`, the payload's items are still being read.

        A snapshot ends only what was last published by the same source.
        """
        feed, connection = UNFILTERED[payload.publication.type], self.connection
        writer = self._writer(feed, payload.part, payload.published, precedence)
        found = await _second_part(connection, feed, payload)
        if method is UpdateMethod.SNAPSHOT:
            found += await self._replace(feed, payload, writer, more)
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
        await self._withdraw(feed, writer)
        if self.source is not None and payload.items:
            ids = list({item.id for item in payload.items})
            claim = _SQL["claim"](
                feed=feed.name, ids=ids, source=self.source, after=writer.began_at
            )
            await connection.execute(*claim)
        for notice in found:
            writer.outcome.warn(notice.detail)
        self.notices += [*writer.notices, *found]
        return writer.outcome

    async def end(
        self, feed: Feed, ids: Sequence[str], part: str = "", *, only_expired: bool = False
    ) -> Writer:
        """The items must be of that part. The writer has the outcome."""
        writer = self._writer(feed, part)
        await writer.end(ids, only_expired=only_expired)
        await self._withdraw(feed, writer)
        return writer

    async def held(self, feed: Feed, ids: Sequence[str]) -> dict[str, Held]:
        """Those of the items that have been published, as they went out. Some may be over."""
        return await self._writer(feed).held(ids)

    async def _replace(
        self, feed: Feed, payload: Payload, writer: Writer, more: More
    ) -> list[Notice]:
        key = {"feed": feed.name, "part": payload.part, "source": self.source}
        active = await self.connection.fetchval(*_SQL["count_active"](**key))
        await writer.publish(payload.items, UpdateMethod.SNAPSHOT, more=more)
        listed = [item.id for item in payload.items]
        rows = await self.connection.fetch(
            *_SQL["absent"](**key, listed=listed, with_marks=bool(payload.skipped))
        )
        absent = [row["id"] for row in rows]
        if payload.skipped:
            records = {row["id"]: set(active_ids(unpack_marks(row["marks"]))) for row in rows}
            spared = self.doubts[self.source or "", feed].spared(payload.skipped, records)
            absent = [each for each in absent if each not in spared]
        before = writer.outcome.ended
        await writer.end(absent)
        return notices.mass_ending(feed.name, writer.outcome.ended - before, active)

    def _writer(
        self,
        feed: Feed,
        part: str = "",
        published: int | None = None,
        precedence: Precedence = Precedence.USUAL,
    ) -> Writer:
        if feed not in self.feeds:
            raise ValueError(f"the transaction does not have the lock of {feed.name}")
        rules = self.rules()._replace(precedence=precedence)
        return Writer(self.connection, feed, part, 0, rules, published)

    async def _withdraw(self, feed: Feed, writer: Writer) -> None:
        if feed is SITUATION_FEED and writer.hides:
            self.notices += await withdrawals.enforce(self.connection, writer.began_at)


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
