"""A link's session: opens it, realigns, keeps alive and retries, one message at a time.

The data in the messages is the business of `sender.py`.
"""

import asyncio

from datex_codec.model.notices import Kind
from datex_codec.sessions import supplier as machine
from datex_codec.sessions.supplier import Event, State
from datex_codec.wire.exchange import Exchange, Extension, Pattern, Push, Reply
from datex_service.clock import Clock, sleep_unless, why_cancelled
from datex_service.http.outgoing import PeerError, cause_of
from datex_service.logs import Logger
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.pushing import realignment
from datex_supplier.pushing.pacing import Pacing
from datex_supplier.pushing.refusals import denial
from datex_supplier.pushing.sender import Sender
from datex_supplier.pushing.transport import Transport
from datex_supplier.settings import LinkSettings
from datex_supplier.store.batch import Batch

# A wake-up is a hint: the buffer is looked at this often in any case.
_POLL_SECONDS = 1.0
_REALIGNING = (State.DELTA, State.SNAPSHOT)
_BARE_ACK = "{} answered an opening with a bare Ack, and gets a snapshot; its mode may be push-2014"


class Link:
    def __init__(
        self,
        settings: LinkSettings,
        sender: Sender,
        transport: Transport,
        clock: Clock,
        log: Logger,
        monitor: PeerMonitor,
        exchanging: asyncio.Lock | None = None,
    ) -> None:
        """Whoever holds `exchanging` keeps the link between two messages."""
        self._exchanging = exchanging or asyncio.Lock()
        self.settings = settings
        self.state = State.INITIALISING
        self.since = clock.now()
        self.cause = ""
        self.last_error: str | None = None
        self.woken = asyncio.Event()
        self._sender = sender
        self._transport = transport
        self._clock = clock
        self._log = log
        self._monitor = monitor
        self._pacing = Pacing(settings)
        self._answer = Extension()
        self._move(Event.START, "the node started")

    @property
    def self_checks(self) -> bool:
        return self._sender.self_checks

    async def run(self) -> None:
        try:
            while True:
                self.woken.clear()
                async with self._exchanging:
                    wait = await self.step()
                if wait > 0:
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
        if may_cut_short and await self._sender.has_new_danger():
            pacing.cut_short(now)
        return pacing.resume_at - now

    async def _next_message(self) -> tuple[Push | None, Batch | None]:
        if self.state is State.OPENING:
            self._answer = Extension()
            await self._sender.prepare_opening()
            return Push.OPEN_SESSION, None
        if self.state in _REALIGNING:
            batch = await self._sender.next_realignment_data()
            return Push.REALIGNMENT_DATA if batch else Push.REALIGNMENT_COMPLETE, batch

        now = self._clock.monotonic()
        if self._answer.more:
            self._pacing.hurry(now)
        if now >= self._pacing.data_at:
            if batch := await self._sender.next_data():
                return Push.DATA, batch
            self._pacing.drained(now)
        if now >= self._pacing.keep_alive_at:
            return Push.KEEP_ALIVE, None
        return None, None

    async def _exchange(self, push: Push, batch: Batch | None) -> None:
        ends_snapshot = push is Push.REALIGNMENT_COMPLETE and self.state is State.SNAPSHOT
        batch, message = await self._sender.write(
            push, self._extension(push), batch, ends_snapshot=ends_snapshot
        )
        try:
            reply, exchange = await self._transport.push(message)
            self._pacing.answered(self._clock.monotonic())
            if reply is Reply.FAIL:
                cause = f"the client denied {push}: {exchange.why_denied}"
                raise denial(cause, exchange, self_checks=self.self_checks)
            if reply is not Reply.ACK and (mode := self.settings.mode) is Pattern.PUSH_2014:
                raise PeerError(f"the client answered {reply}, which {mode} does not have")
        except PeerError as error:
            if await self._sender.refused(error, batch, len(message)):
                self._pacing.succeeded()
            denied = self._sender.is_blocked(error, batch)
            self._fail(str(error), error.retry_after, denied=denied)
        else:
            await self._answered(push, batch, reply, exchange)

    async def _answered(
        self, push: Push, batch: Batch | None, reply: Reply, exchange: Exchange
    ) -> None:
        self._answer = exchange.extension if self._sender.extensions else Extension()
        mode = self.settings.mode
        if push is Push.OPEN_SESSION:
            # A reply that only echoes our own words has no ticket.
            has_ticket = self._answer.next_ticket is not None
            self._sender.self_checks = self._answer.self_check and has_ticket
        if mode is Pattern.PUSH_2017 and (push is Push.OPEN_SESSION or reply is not Reply.ACK):
            await self._realign(push, reply)
            return

        event = self._event_for(push, reply)
        if push is Push.OPEN_SESSION:
            self._sender.begin_without_realignment()
            self._pacing.opened(self._clock.monotonic())
            self._move(event, "the client acknowledged the opening")
        elif event is Event.COMPLETED:
            await self._sender.realignment_completed()
            self._pacing.succeeded()
            self._pacing.opened(self._clock.monotonic())
            self._move(event, "realignment complete")
        else:
            if batch and await self._sender.acknowledged(batch) and self._is_time_to_save(batch):
                await self._sender.save_cursor(batch)
            if self.state is State.ACTIVE:
                self._pacing.succeeded()
            self._move(event, self.cause)

    def _is_time_to_save(self, batch: Batch) -> bool:
        if self.state is State.SNAPSHOT:  # it counts only once it is whole
            return False
        # Our own client says where to resume, so in a long run the cursor may lag a little.
        may_lag = self.self_checks and not batch.head
        return not may_lag or self._pacing.may_save(self._clock.monotonic())

    async def _realign(self, push: Push, reply: Reply) -> None:
        if self.state in _REALIGNING:  # a client that asks in every reply must not make us spin
            self._pacing.back_off(self._clock.monotonic())
        claims = self._answer.feeds if self.self_checks else ()
        start = await self._sender.resume(claims, opening=self.state is State.OPENING)
        if start.loss:
            self.last_error = start.loss
            self._monitor.behind_retention += 1
            self._monitor.notice(Kind.RETENTION, start.loss)
            self._log.warning("behind retention", cause=start.loss)

        event = self._event_for(push, reply)
        self._monitor.realignments["delta" if event is Event.DELTA_ASKED else "snapshot"] += 1
        if event is Event.DELTA_ASKED:
            self._sender.begin_delta()
        else:
            knows = reply is Reply.ASK_FOR_SNAPSHOT or self._answer.next_ticket is not None
            await self._sender.begin_snapshot(start, client_knows=knows)
        if event is Event.ACK:
            self._log.warning("the client answered the opening with a bare Ack; sending a snapshot")
            self._monitor.notice(Kind.DOUBT, _BARE_ACK.format(self.settings.shown_url))
        self._move(event, realignment.CAUSES[event])

    def _event_for(self, push: Push, reply: Reply) -> Event:
        owed = self._sender.snapshot_owed
        return machine.event_for(self.settings.mode, push, reply, snapshot_owed=owed)

    def _extension(self, push: Push) -> Extension:
        if push is Push.OPEN_SESSION:
            # A 2014 client fetches its snapshot at once, and must know where the pushes begin.
            offers = self._sender.extensions and self.settings.mode is Pattern.PUSH_2014
            return Extension(self_check=offers)
        ticket = self._answer.next_ticket
        snapshot = ticket is not None and self.state is State.SNAPSHOT
        return Extension(ticket, snapshot=snapshot, self_check=self.self_checks)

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
