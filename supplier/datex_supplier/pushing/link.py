"""One push link: opens the session, realigns, pushes and keeps alive, one message at a time."""

import asyncio

from datex_codec.model.digests import FeedCheck
from datex_codec.model.notices import Kind
from datex_codec.sessions import supplier as machine
from datex_codec.sessions.supplier import Event, State
from datex_codec.wire.exchange import Exchange, Extension, Pattern, Push, Reply
from datex_service.clock import Clock, sleep_unless, why_cancelled
from datex_service.http.outgoing import PeerError, cause_of
from datex_service.logs import Logger
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.pushing import realignment
from datex_supplier.pushing.backlog.turns import Backlog, Batch
from datex_supplier.pushing.cursors import Cursors, Position
from datex_supplier.pushing.messages import PushWriter, publication_time
from datex_supplier.pushing.pacing import Pacing
from datex_supplier.pushing.parking.retries import Parking
from datex_supplier.pushing.refusals import Refusals, denial
from datex_supplier.pushing.selection import Selection
from datex_supplier.pushing.size_limit import SizeLimit
from datex_supplier.pushing.transport import RefusedError, Transport
from datex_supplier.settings import LinkSettings
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.buffer import Buffer, Limits, Scope

__all__ = ["Link", "PushWriter"]

# A wake-up is a hint: the buffer is looked at this often in any case.
_POLL_SECONDS = 1.0
_REALIGNING = (State.DELTA, State.SNAPSHOT)
_BARE_ACK = "{} answered an opening with a bare Ack, and gets a snapshot; its mode may be push-2014"


class Link:
    def __init__(
        self,
        settings: LinkSettings,
        writer: PushWriter,
        buffer: Buffer,
        cursors: Cursors,
        transport: Transport,
        clock: Clock,
        log: Logger,
        parking: Parking | None = None,
        monitor: PeerMonitor | None = None,
        active: ActiveSet | None = None,
    ) -> None:
        self._monitor = monitor or PeerMonitor()
        self.settings = settings
        self.cursors = cursors
        self.state = State.INITIALISING
        self.since = clock.now()
        self.cause = ""
        self.last_error: str | None = None
        # The client is one of ours, and takes removals and digests.
        self.self_checks = False
        self.woken = asyncio.Event()
        self._writer = writer
        self._buffer = buffer
        self._active = active
        self._transport = transport
        self._clock = clock
        self._log = log
        self._parking = parking or Parking(None, settings.retry_parked, clock, log, monitor)
        self._limits = Limits(settings.max_items, settings.max_bytes)
        self._pacing = Pacing(settings)
        backlog = Backlog(buffer, self._limits, {})
        self._selection = Selection(buffer, backlog, self._parking, active)
        self._size_limit = SizeLimit(settings.max_bytes)
        self._refusals = Refusals(settings, self._selection, self._size_limit, self._monitor)
        self._position = Position({}, snapshot_owed=True)
        self._answer = Extension()
        self._move(Event.START, "the node started")

    async def run(self) -> None:
        try:
            while True:
                self.woken.clear()
                if (wait := await self.step()) > 0:
                    await sleep_unless(self.woken, wait)
        except asyncio.CancelledError as cancellation:
            self._move(Event.STOP, why_cancelled(cancellation))
            raise

    async def step(self) -> float:
        """Send the next message, if one is due. Returns the seconds until one may be."""
        try:
            if (pause := await self._pause()) > 0:
                return pause
            push, batch = await self._next_message()
            if push is None:
                return min(self._pacing.next_due - self._clock.monotonic(), _POLL_SECONDS)
            await self._exchange(push, batch)
        except Exception as error:  # a fault of ours on this link must not stop the others
            self._fail(cause_of(error, self._log))
        return 0

    async def _pause(self) -> float:
        """What is left of the back-off. A new danger does not wait for denied items."""
        now, pacing = self._clock.monotonic(), self._pacing
        may_cut_short = now < pacing.resume_at and pacing.may_cut_short(now)
        if may_cut_short and await self._selection.has_new_danger():
            pacing.cut_short(now)
        return pacing.resume_at - now

    @property
    def _scope(self) -> Scope:
        return Scope.HISTORY if self.self_checks else Scope.LOG

    async def _next_message(self) -> tuple[Push | None, Batch | None]:
        if self.state is State.OPENING:
            await self._prepare_opening()
            return Push.OPEN_SESSION, None
        if self.state in _REALIGNING:
            batch = await self._selection.next_batch(until_caught_up=True)
            return Push.REALIGNMENT_DATA if batch else Push.REALIGNMENT_COMPLETE, batch

        now = self._clock.monotonic()
        if self._answer.more:
            self._pacing.hurry(now)
        if now >= self._pacing.data_at:
            periodic = bool(self.settings.interval)
            if batch := await self._selection.next_data(self._scope, until_caught_up=periodic):
                return Push.DATA, batch
            if not self._selection.backlog.cursors.items() <= self._position.numbers.items():
                await self._save_cursors()  # they have passed versions that needed no message
            self._pacing.drained(now)
        if now >= self._pacing.keep_alive_at:
            return Push.KEEP_ALIVE, None
        return None, None

    async def _prepare_opening(self) -> None:
        self._position, self._answer = await self.cursors.load(), Extension()
        await self._parking.load()
        if self.settings.mode is Pattern.PUSH_2014 and not self._refusals.keeps_backlog:
            # No backlog: whatever is older than the opening is in the snapshot that follows it.
            self._follow(await self._buffer.heads())
            await self._save_cursors()

    async def _exchange(self, push: Push, batch: Batch | None) -> None:
        async def write(batch: Batch | None) -> bytes:
            time = publication_time(self.settings.mode, batch, self._clock.now())
            return await self._writer.write(push, self._extension(push, batch), batch, time)

        batch, message = await self._size_limit.fit(batch, write)
        try:
            reply, exchange = await self._transport.push(message)
            self._pacing.answered(self._clock.monotonic())
            if reply is Reply.FAIL:
                cause = f"the client denied {push}: {exchange.why_denied}"
                raise denial(cause, exchange, self_checks=self.self_checks)
            if reply is not Reply.ACK and (mode := self.settings.mode) is Pattern.PUSH_2014:
                raise PeerError(f"the client answered {reply}, which {mode} does not have")
        except PeerError as error:
            if await self._refusals.learn(error, batch, len(message)):
                self._pacing.succeeded()
            denied = isinstance(error, RefusedError) and self._selection.is_blocked(batch)
            self._fail(str(error), error.retry_after, denied=denied)
        else:
            await self._answered(push, batch, reply, exchange)

    async def _answered(
        self, push: Push, batch: Batch | None, reply: Reply, exchange: Exchange
    ) -> None:
        self._answer = exchange.extension if self._writer.extensions else Extension()
        mode = self.settings.mode
        if push is Push.OPEN_SESSION:
            # A reply that only echoes our own words has no ticket.
            self.self_checks = self._answer.self_check and self._answer.next_ticket is not None
        if mode is Pattern.PUSH_2017 and (push is Push.OPEN_SESSION or reply is not Reply.ACK):
            await self._realign(push, reply)
            return

        event = machine.event_for(mode, push, reply, snapshot_owed=self._position.snapshot_owed)
        if push is Push.OPEN_SESSION:
            self._follow(self._selection.backlog.cursors)
            self._pacing.opened(self._clock.monotonic())
            self._move(event, "the client acknowledged the opening")
        elif event is Event.COMPLETED:
            await self._save_cursors()
            self._parking.realignment_completed()
            self._pacing.succeeded()
            self._pacing.opened(self._clock.monotonic())
            self._move(event, "realignment complete")
        else:
            if batch and await self._selection.acknowledged(batch, replaces=self.self_checks):
                await self._advance(batch)
            if self.state is State.ACTIVE:
                self._pacing.succeeded()
            self._move(event, self.cause)

    async def _advance(self, batch: Batch) -> None:
        numbered = batch.versions[0].number / 1e6  # a number is the time at which it was given
        self._monitor.delivered(self._clock.now().timestamp() - numbered)
        if self.state is State.SNAPSHOT:  # it counts only once it is whole
            return
        # Our own client says where to resume, so in a long run the cursor may lag a little.
        if batch.head or not self.self_checks or self._pacing.may_save(self._clock.monotonic()):
            await self._save(Position({batch.feed.name: batch.reached}, False))

    async def _realign(self, push: Push, reply: Reply) -> None:
        if self.state in _REALIGNING:  # a client that asks in every reply must not make us spin
            self._pacing.back_off(self._clock.monotonic())
        heads, feeds = await self._buffer.heads(), self.settings.feeds
        claims = self._answer.feeds if self.self_checks else ()
        position, confirmed = realignment.resume(self._position, claims, heads)
        if self.state is not State.OPENING:  # this session's own numbers need no second look
            position = position._replace(snapshot_owed=self._position.snapshot_owed)
        elif loss := realignment.loss(position):
            self.last_error = loss
            self._monitor.behind_retention += 1
            self._monitor.notice(Kind.RETENTION, loss)
            self._log.warning("behind retention", cause=loss)
        self._position, mode = position, self.settings.mode

        event = machine.event_for(mode, push, reply, snapshot_owed=position.snapshot_owed)
        self._monitor.realignments["delta" if event is Event.DELTA_ASKED else "snapshot"] += 1
        if event is Event.DELTA_ASKED:
            self._follow(position.numbers)
            self._move(event, realignment.CAUSES[event])
            return

        numbers = {feed.name: heads[feed.name] for feed in feeds} | position.numbers
        await self._save(Position(numbers, snapshot_owed=True))
        # A client that does not know it is getting a snapshot removes nothing at its end,
        # so it needs the endings that the snapshot would pass over. Ours gets every version.
        knows = reply is Reply.ASK_FOR_SNAPSHOT or self._answer.next_ticket is not None
        since = heads | {name: numbers[name] for name in confirmed} if knows else numbers
        self._selection.backlog = Backlog.snapshot(
            self._buffer, self._limits, feeds, heads, since, self._scope, self._active
        )
        self._parking.snapshot_begins()
        if event is Event.ACK:
            self._log.warning("the client answered the opening with a bare Ack; sending a snapshot")
            self._monitor.notice(Kind.DOUBT, _BARE_ACK.format(self.settings.url))
        self._move(event, realignment.CAUSES[event])

    def _follow(self, cursors: dict[str, int]) -> None:
        delta = Backlog.delta(self._buffer, self._limits, self.settings.feeds, cursors, self._scope)
        self._selection.backlog = delta.following(self._selection.backlog)

    async def _save_cursors(self) -> None:
        await self._save(Position(self._selection.backlog.cursors, snapshot_owed=False))

    async def _save(self, position: Position) -> None:
        await self.cursors.save(position)
        self._position = position._replace(numbers=self._position.numbers | position.numbers)

    def _extension(self, push: Push, batch: Batch | None) -> Extension:
        if push is Push.OPEN_SESSION:
            # A 2014 client fetches its snapshot at once, and must know where the pushes begin.
            offers = self._writer.extensions and self.settings.mode is Pattern.PUSH_2014
            return Extension(self_check=offers, feeds=self._checks(push, None) if offers else ())
        ticket = self._answer.next_ticket
        return Extension(
            ticket,
            snapshot=ticket is not None and self.state is State.SNAPSHOT,
            self_check=self.self_checks,
            feeds=self._checks(push, batch) if self.self_checks else (),
        )

    def _checks(self, push: Push, batch: Batch | None) -> tuple[FeedCheck, ...]:
        checks = [batch.check()] if batch else self._selection.backlog.checks()
        completes = push is Push.REALIGNMENT_COMPLETE and self.state is State.SNAPSHOT
        return tuple(self._parking.amend(check, ends_snapshot=completes) for check in checks)

    def _fail(self, cause: str, retry_after: float = 0, *, denied: bool = False) -> None:
        if self.state is State.OPENING and cause != self.cause:
            self._log.warning("session not opened", cause=cause)
        self.last_error = cause
        self._pacing.back_off(self._clock.monotonic(), retry_after, denied=denied)
        self._move(Event.FAILURE, cause)

    def _move(self, event: Event, cause: str) -> None:
        before, self.cause = self.state, cause
        self.state = machine.advance(self.settings.mode, before, event)
        if self.state is not before:
            self.since = self._clock.now()
            log = self._log.warning if event is Event.FAILURE else self._log.info
            log("state changed", previous=before.value, state=self.state.value, cause=cause)
