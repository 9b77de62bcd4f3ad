"""Earlier names of `datex_supplier.pushing`, and of the buffer that it reads."""

from collections.abc import Mapping
from typing import Any, Self, cast

from datex_codec.model.feeds import Feed
from datex_service.clock import Clock
from datex_service.logs import Logger
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.pushing import link
from datex_supplier.pushing.backlog import turns
from datex_supplier.pushing.cursors import Cursors
from datex_supplier.pushing.messages import PushWriter
from datex_supplier.pushing.parking import retries
from datex_supplier.pushing.parking.search import DenialSearch
from datex_supplier.pushing.sender import Sender
from datex_supplier.pushing.transport import Transport
from datex_supplier.settings import LinkSettings
from datex_supplier.store import batch as batches
from datex_supplier.store import buffer as buffers
from datex_supplier.store.buffer import FeedHead, Limits, NumberRange, Scope, Version


class Buffer(buffers.Buffer):
    async def tips(self) -> Mapping[str, FeedHead]:
        return await self.feed_heads()

    async def read(
        self, feed: Feed, stretch: NumberRange, limits: Limits, part: str | None = None
    ) -> list[Version]:
        return await super().read(feed, stretch, limits, part)

    async def next_of_item(self, feed: Feed, item_id: str, stretch: NumberRange) -> Version | None:
        return await super().next_of_item(feed, item_id, stretch)


class _WithFeedHeads:
    """A program's own buffer, or its subclass of ours, gives them as `tips`."""

    def __init__(self, buffer: object) -> None:
        self._buffer = buffer

    def __getattr__(self, name: str) -> Any:
        is_renamed = name == "feed_heads" and hasattr(self._buffer, "tips")
        return getattr(self._buffer, "tips" if is_renamed else name)


def _of_today(buffer: object) -> buffers.Buffer:
    return cast("buffers.Buffer", _WithFeedHeads(buffer))


class Batch(batches.Batch):
    def __new__(
        cls,
        feed: Feed,
        versions: list[Version],
        reached: int = 0,
        tip: FeedHead | None = None,
        in_log: bool = True,
    ) -> Self:
        return super().__new__(cls, feed, versions, reached, tip, in_log)

    @property
    def tip(self) -> FeedHead | None:
        return self.head

    def _replace(self, **fields: Any) -> Self:
        if "tip" in fields:
            fields["head"] = fields.pop("tip")
        return super()._replace(**fields)


class Backlog(turns.Backlog):
    def __init__(
        self,
        buffer: buffers.Buffer,
        limits: Limits,
        plan: Mapping[Feed, list[NumberRange] | NumberRange],
    ) -> None:
        """Each feed follows the log from the last of its ranges."""
        last = {feed: each[-1] if isinstance(each, list) else each for feed, each in plan.items()}
        super().__init__(_of_today(buffer), limits, last)

    async def next_batch(self, *, until_level: bool) -> Batch | None:  # type: ignore[override]
        batch = await super().next_batch(until_caught_up=until_level)
        return Batch(*batch) if batch else None


class Parking(retries.Parking):
    @property
    def suspects(self) -> DenialSearch:
        return self.search

    def passed_over(self, batch: batches.Batch) -> None:
        if not batch.in_log:
            self.left_out(batch.feed, batch.versions[0])

    async def next_retry(
        self, buffer: buffers.Buffer, log: Scope, cursors: Mapping[str, int], *later: Any
    ) -> Batch | None:
        if (batch := await super().next_retry(buffer, log, cursors, *later)) is None:
            return None
        self._retrying = Batch(*batch)  # `is_retry` knows it by its identity
        return self._retrying


class Link(link.Link):
    def __init__(
        self,
        settings: LinkSettings,
        voice: PushWriter,
        buffer: buffers.Buffer,
        cursors: Cursors,
        transport: Transport,
        clock: Clock,
        log: Logger,
        parking: retries.Parking | None = None,
        monitor: PeerMonitor | None = None,
    ) -> None:
        self.cursors = cursors
        monitor = monitor or PeerMonitor()
        parking = parking or Parking(None, settings.retry_parked, clock, log, monitor)
        sender = Sender(settings, voice, _of_today(buffer), cursors, parking, clock, monitor)
        super().__init__(settings, sender, transport, clock, log, monitor)
