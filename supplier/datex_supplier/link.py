"""One push link: opens the session, realigns, pushes and keeps alive, one message at a time."""

import asyncio
from dataclasses import dataclass

from datex_codec import splitting, writer
from datex_codec.exchange import Exchange, Extension, Identity, Pattern, Push, Reply
from datex_codec.items import Header
from datex_codec.numbers import SequenceStyle
from datex_codec.sessions import supplier as machine
from datex_codec.sessions.supplier import Event, State
from datex_codec.soap import Soap
from datex_service.clock import Clock, sleep_unless
from datex_service.documents import compute
from datex_service.errors import DatabaseAwayError, describe
from datex_service.logs import Logger
from datex_service.outgoing import PeerError
from datex_supplier.backlog import Backlog, Batch
from datex_supplier.buffer import Buffer, Limits
from datex_supplier.cursors import Cursors, Position
from datex_supplier.pacing import Pacing
from datex_supplier.settings import LinkSettings
from datex_supplier.transport import Transport

# A wake-up is a hint: the buffer is looked at this often in any case.
_POLL_SECONDS = 1.0
_REALIGNING = (State.DELTA, State.SNAPSHOT)


@dataclass(frozen=True)
class Voice:
    """How this supplier speaks to this client."""

    supplier: Identity
    style: SequenceStyle
    extensions: bool


class Link:
    def __init__(
        self,
        settings: LinkSettings,
        voice: Voice,
        buffer: Buffer,
        cursors: Cursors,
        transport: Transport,
        clock: Clock,
        log: Logger,
    ) -> None:
        self.settings = settings
        self.cursors = cursors
        self.state = State.INITIALISING
        self.since = clock.now()
        self.cause = ""
        self.last_error: str | None = None
        self.woken = asyncio.Event()
        self._voice = voice
        self._buffer = buffer
        self._transport = transport
        self._clock = clock
        self._log = log
        self._limits = Limits(settings.max_items, settings.max_bytes)
        self._pacing = Pacing(settings)
        self._backlog = Backlog(buffer, self._limits, {})
        self._position = Position({}, snapshot_owed=True)
        self._ticket: int | None = None
        self._move(Event.START, "the node started")

    async def run(self) -> None:
        try:
            while True:
                self.woken.clear()
                if (wait := await self.step()) > 0:
                    await sleep_unless(self.woken, wait)
        finally:
            self._move(Event.STOP, "the node is stopping")

    async def step(self) -> float:
        """Send the next message, if one is due. Returns the seconds until one may be."""
        if (pause := self._pacing.resume_at - self._clock.monotonic()) > 0:
            return pause
        try:
            push, batch = await self._next_message()
            if push is None:
                return min(self._pacing.next_due - self._clock.monotonic(), _POLL_SECONDS)
            await self._exchange(push, batch)
        except (PeerError, DatabaseAwayError) as error:
            self._fail(str(error))
        except Exception as error:  # a fault of ours on this link must not stop the others
            self._log.exception("link failed")
            self._fail(f"internal error: {describe(error)}")
        return 0

    async def _next_message(self) -> tuple[Push | None, Batch | None]:
        if self.state is State.OPENING:
            await self._prepare_opening()
            return Push.OPEN_SESSION, None
        if self.state in _REALIGNING:
            batch = await self._backlog.next_batch(until_level=True)
            return Push.REALIGNMENT_DATA if batch else Push.REALIGNMENT_COMPLETE, batch

        now = self._clock.monotonic()
        if now >= self._pacing.data_at:
            if batch := await self._backlog.next_batch(until_level=bool(self.settings.interval)):
                return Push.DATA, batch
            self._pacing.drained(now)
        return Push.KEEP_ALIVE if now >= self._pacing.keep_alive_at else None, None

    async def _prepare_opening(self) -> None:
        self._position, self._ticket = await self.cursors.load(), None
        if self.settings.mode is Pattern.PUSH_2014:
            # No backlog: whatever is older than the opening is in the snapshot that follows it.
            heads = await self._buffer.heads()
            self._backlog = Backlog.delta(self._buffer, self._limits, self.settings.feeds, heads)
            await self._save(Position(self._backlog.cursors, snapshot_owed=False))

    async def _exchange(self, push: Push, batch: Batch | None) -> None:
        size = sum(len(version.xml) for version in batch.versions) if batch else 0
        message = await compute(size=size, work=lambda: self._write(push, batch))
        reply, exchange = await self._transport.push(message)
        self._pacing.answered(self._clock.monotonic())
        self._ticket = exchange.extension.next_ticket if self._voice.extensions else None

        mode = self.settings.mode
        event = machine.event_for(mode, push, reply, snapshot_owed=self._position.snapshot_owed)
        if reply is Reply.FAIL:
            self._fail(f"the client denied {push}: {exchange.why_denied}")
        elif event is Event.FAILURE:
            self._fail(f"the client answered {reply}, which {mode} does not have")
        elif push is Push.OPEN_SESSION and mode is Pattern.PUSH_2014:
            self._pacing.opened(self._clock.monotonic())
            self._move(event, "the client acknowledged the opening")
        elif event is Event.COMPLETED:
            await self._save(Position(self._backlog.cursors, snapshot_owed=False))
            self._pacing.succeeded()
            self._pacing.opened(self._clock.monotonic())
            self._move(event, "realignment complete")
        elif event is Event.ACK and push is not Push.OPEN_SESSION:
            if batch:
                await self._acknowledged(batch)
            if self.state is State.ACTIVE:
                self._pacing.succeeded()
            self._move(event, self.cause)
        else:
            await self._realign(event, reply)

    async def _acknowledged(self, batch: Batch) -> None:
        self._backlog.acknowledged(batch)
        if self.state is not State.SNAPSHOT:  # a snapshot counts only once it is whole
            await self._save(Position({batch.feed.name: batch.versions[-1].number}, False))

    async def _realign(self, event: Event, reply: Reply) -> None:
        if self.state in _REALIGNING:  # a client that asks in every reply must not make us spin
            self._pacing.back_off(self._clock.monotonic())
        feeds = self.settings.feeds
        if event is Event.DELTA_ASKED:
            self._backlog = Backlog.delta(self._buffer, self._limits, feeds, self._position.numbers)
            self._move(event, "the client asked for a delta")
            return

        heads = await self._buffer.heads()
        numbers = {feed.name: heads[feed.name] for feed in feeds} | self._position.numbers
        await self._save(Position(numbers, snapshot_owed=True))
        # A client that does not know it is getting a snapshot removes nothing at its end,
        # so it needs the endings that the snapshot would pass over.
        knows = reply is Reply.ASK_FOR_SNAPSHOT or self._ticket is not None
        endings_since = heads if knows else numbers
        self._backlog = Backlog.snapshot(self._buffer, self._limits, feeds, heads, endings_since)
        if event is Event.ACK:
            self._log.warning("the client answered the opening with a bare Ack; sending a snapshot")
        self._move(event, _SNAPSHOT_CAUSES[event])

    async def _save(self, position: Position) -> None:
        await self.cursors.save(position)
        self._position = position._replace(numbers=self._position.numbers | position.numbers)

    def _write(self, push: Push, batch: Batch | None) -> bytes:
        supplier, style = self._voice.supplier, self._voice.style
        whole = self._ticket is not None and self.state is State.SNAPSHOT
        exchange = Exchange.of_push(push, supplier, Extension(self._ticket, snapshot=whole))
        if batch is None:
            return writer.write(exchange, soap=Soap.V1_1)
        publication, header = batch.feed.publication, Header.unpack(batch.versions[0].header)
        items = [splitting.restyle(publication, v.xml, style) for v in batch.versions]
        content = writer.Content(publication, header, items, supplier, self._clock.now())
        return writer.write(exchange, content, Soap.V1_1)

    def _fail(self, cause: str) -> None:
        if self.state is State.OPENING and cause != self.cause:
            self._log.warning("session not opened", cause=cause)
        self.last_error = cause
        self._pacing.back_off(self._clock.monotonic())
        self._move(Event.FAILURE, cause)

    def _move(self, event: Event, cause: str) -> None:
        before, self.cause = self.state, cause
        self.state = machine.advance(self.settings.mode, before, event)
        if self.state is not before:
            self.since = self._clock.now()
            log = self._log.warning if event is Event.FAILURE else self._log.info
            log("state changed", previous=before.value, state=self.state.value, cause=cause)


_SNAPSHOT_CAUSES = {
    Event.ACK: "the client answered the opening with a bare Ack",
    Event.SNAPSHOT_OWED: "the client asked for a delta, but is owed a whole snapshot",
    Event.SNAPSHOT_ASKED: "the client asked for a snapshot",
}
