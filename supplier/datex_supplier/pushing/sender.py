"""A link's data: chooses each batch, writes it, and keeps track of what the client has taken."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from datex_codec.model.digests import FeedCheck
from datex_codec.wire.exchange import Extension, Pattern, Push
from datex_service.clock import Clock
from datex_service.http.outgoing import PeerError
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.pushing import realignment
from datex_supplier.pushing.backlog.turns import Backlog
from datex_supplier.pushing.cursors import Cursors, Position
from datex_supplier.pushing.messages import PushWriter, publication_time
from datex_supplier.pushing.parking.retries import Parking
from datex_supplier.pushing.refusals import Refusals
from datex_supplier.pushing.selection import Selection
from datex_supplier.pushing.size_limit import SizeLimit
from datex_supplier.pushing.transport import RefusedError
from datex_supplier.settings import LinkSettings
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Buffer, Limits, Scope


class Start(NamedTuple):
    """Where a realignment starts."""

    heads: dict[str, int]
    # The feeds whose place in the log the client has confirmed.
    confirmed: frozenset[str]
    # What compaction has cost the client, if anything.
    loss: str | None


class Sender:
    """It outlives sessions, and knows neither their states nor their timers."""

    def __init__(
        self,
        settings: LinkSettings,
        writer: PushWriter,
        buffer: Buffer,
        cursors: Cursors,
        parking: Parking,
        clock: Clock,
        monitor: PeerMonitor,
        active: ActiveSet | None = None,
    ) -> None:
        # Whether we use our extensions with this client.
        self.extensions = writer.extensions
        # The client is one of ours, and takes removals and digests. Its answer to an opening says.
        self.self_checks = False
        self._settings = settings
        self._writer = writer
        self._buffer = buffer
        self._cursors = cursors
        self._parking = parking
        self._clock = clock
        self._monitor = monitor
        self._active = active
        self._limits = Limits(settings.max_items, settings.max_bytes)
        self._selection = Selection(buffer, Backlog(buffer, self._limits, {}), parking, active)
        self._size_limit = SizeLimit(settings.max_bytes)
        self._refusals = Refusals(settings, self._selection, self._size_limit, monitor)
        self._position = Position({}, snapshot_owed=True)

    # Where to send from.

    @property
    def snapshot_owed(self) -> bool:
        return self._position.snapshot_owed

    async def prepare_opening(self) -> None:
        self._position = await self._cursors.load()
        await self._parking.load()
        if self._settings.mode is Pattern.PUSH_2014 and not self._refusals.keeps_backlog:
            # No backlog: whatever is older than the opening is in the snapshot that follows it.
            self._follow(await self._buffer.heads())
            await self._save_cursors()

    def begin_without_realignment(self) -> None:
        self._follow(self._selection.backlog.cursors)

    async def resume(self, claims: Sequence[FeedCheck], *, opening: bool) -> Start:
        """Take the client's word for what it has. A delta or a snapshot must begin next."""
        heads = await self._buffer.heads()
        position, confirmed = realignment.resume(self._position, claims, heads)
        if not opening:  # this session's own numbers need no second look
            position = position._replace(snapshot_owed=self.snapshot_owed)
        self._position = position
        return Start(heads, confirmed, realignment.loss(position) if opening else None)

    def begin_delta(self) -> None:
        self._follow(self._position.numbers)

    async def begin_snapshot(self, start: Start, *, client_knows: bool) -> None:
        heads, feeds = start.heads, self._settings.feeds
        numbers = {feed.name: heads[feed.name] for feed in feeds} | self._position.numbers
        await self._save(Position(numbers, snapshot_owed=True))
        # A client that does not know it is getting a snapshot removes nothing at its end,
        # so it needs the endings that the snapshot would pass over. Ours gets every version.
        confirmed = {name: numbers[name] for name in start.confirmed}
        since = heads | confirmed if client_knows else numbers
        self._selection.backlog = Backlog.snapshot(
            self._buffer, self._limits, feeds, heads, since, self._scope, self._active
        )
        self._parking.snapshot_begins()

    async def realignment_completed(self) -> None:
        await self._save_cursors()
        self._parking.realignment_completed()

    # What to send.

    async def next_realignment_data(self) -> Batch | None:
        return await self._selection.next_batch(until_caught_up=True)

    async def next_data(self) -> Batch | None:
        periodic = bool(self._settings.interval)
        if batch := await self._selection.next_data(self._scope, until_caught_up=periodic):
            return batch
        if not self._selection.backlog.cursors.items() <= self._position.numbers.items():
            await self._save_cursors()  # they have passed versions that needed no message
        return None

    async def has_new_danger(self) -> bool:
        return await self._selection.has_new_danger()

    async def write(
        self, push: Push, extension: Extension, batch: Batch | None, *, ends_snapshot: bool
    ) -> tuple[Batch | None, bytes]:
        """The message, and as much of the batch as it holds. A self-check gets its feeds here."""

        async def write(batch: Batch | None) -> bytes:
            time = publication_time(self._settings.mode, batch, self._clock.now())
            whole = extension
            if extension.self_check:
                checks = [batch.check()] if batch else self._selection.backlog.checks()
                feeds = [self._parking.amend(each, ends_snapshot=ends_snapshot) for each in checks]
                whole = replace(extension, feeds=tuple(feeds))
            return await self._writer.write(push, whole, batch, time)

        return await self._size_limit.fit(batch, write)

    # What became of it.

    async def acknowledged(self, batch: Batch) -> bool:
        """Returns whether its feed's cursor has moved, which `save_cursor` makes durable."""
        if moved := await self._selection.acknowledged(batch, replaces=self.self_checks):
            numbered = batch.versions[0].number / 1e6  # a number is the time at which it was given
            self._monitor.delivered(self._clock.now().timestamp() - numbered)
        return moved

    async def save_cursor(self, batch: Batch) -> None:
        await self._save(Position({batch.feed.name: batch.reached}, snapshot_owed=False))

    async def refused(self, error: PeerError, batch: Batch | None, size: int) -> bool:
        """Returns whether the next try will be a better one, and so need not back off."""
        return await self._refusals.learn(error, batch, size)

    def is_blocked(self, error: PeerError, batch: Batch | None) -> bool:
        """Whether the refusal is over an item that the client keeps denying."""
        return isinstance(error, RefusedError) and self._selection.is_blocked(batch)

    @property
    def _scope(self) -> Scope:
        return Scope.HISTORY if self.self_checks else Scope.LOG

    def _follow(self, cursors: dict[str, int]) -> None:
        feeds = self._settings.feeds
        delta = Backlog.delta(self._buffer, self._limits, feeds, cursors, self._scope)
        self._selection.backlog = delta.following(self._selection.backlog)

    async def _save_cursors(self) -> None:
        await self._save(Position(self._selection.backlog.cursors, snapshot_owed=False))

    async def _save(self, position: Position) -> None:
        await self._cursors.save(position)
        self._position = position._replace(numbers=self._position.numbers | position.numbers)
