"""Takes one push: the session decides, the mirror stores, and both commit before we answer."""

from collections.abc import Callable
from typing import NamedTuple

from datex_client.channels import feed_for, path
from datex_client.mirror import Source
from datex_client.precedence import Arrival, Standing, plausible
from datex_client.sessions import Sessions
from datex_client.settings import SupplierPeer
from datex_codec.exchange import Pattern, Push, Reply
from datex_codec.reader import Document
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Realignment, Session, Step
from datex_codec.values import microseconds
from datex_service.clock import Clock
from datex_service.logs import Logger


class Answer(NamedTuple):
    reply: Reply
    next_ticket: int | None = None
    reason: str = ""
    deny_reason: str = ""


class Receiver:
    def __init__(
        self,
        sessions: Sessions,
        fetch: Callable[[SupplierPeer, str, int], None],
        clock: Clock,
        log: Logger,
    ) -> None:
        self._sessions = sessions
        self._fetch = fetch
        self._clock = clock
        self._log = log
        self.closing = False

    async def receive(self, supplier: SupplierPeer, channel: str, document: Document) -> Answer:
        exchange, payload = document.exchange, document.payload
        if exchange.supplier != supplier.identity:
            cause = f"supplierIdentification is {exchange.supplier}, not {supplier.identity}"
            return await self.refuse(supplier, channel, cause, "wrongPartner")
        feed = payload and feed_for(supplier, channel, payload.publication)
        if payload and not feed:
            cause = f"no feed at {path(channel)} takes a {payload.publication.type}"
            return await self.refuse(supplier, channel, cause, "wrongCatalogue")

        push, now = exchange.as_push(payload=bool(payload)), microseconds(self._clock.now())

        def step_from(session: Session) -> Step:
            return session.receive(push, exchange.extension, now, payload=bool(payload))

        if self.closing:
            return _answer(step_from(Session(supplier.mode, State.CLOSING)))
        async with self._sessions.turn(Source(supplier.name, channel)) as turn:
            step = step_from(turn.session)
            doubt = None
            if step.stores and payload and feed:
                standing = _standing(step, ticketed=exchange.extension.ticket is not None)
                arrival = Arrival(standing, plausible(payload.published, now), supplier.sends_whole)
                doubt = await turn.mirror.apply(feed, payload.items, arrival)
                if supplier.mode is Pattern.PUSH_2014:
                    await turn.mirror.note_pushed(feed, payload.items)
                elif step.in_snapshot:
                    await turn.mirror.note_seen(feed, payload.items)
            if doubt:
                self._log.warning("snapshot needed", peer=supplier.name, cause=doubt)
                step = step_from(turn.session.wanting(Realignment.SNAPSHOT))
            if step.begins_realignment:
                await turn.mirror.forget_seen()
            if step.completes_snapshot:
                await turn.mirror.complete_snapshot()
            turn.session, turn.cause = step.session, doubt or _cause(step, push)
        if step.begins_realignment and supplier.mode is Pattern.PUSH_2014:
            self._fetch(supplier, channel, step.session.round)
        return _answer(step)

    async def refuse(
        self, supplier: SupplierPeer, channel: str, cause: str, deny_reason: str = "unknownReason"
    ) -> Answer:
        """Incorrect data gets Fail, and ends the session."""
        self._log.warning("push refused", peer=supplier.name, link=path(channel), cause=cause)
        if self.closing:
            return _answer(Session(supplier.mode, State.CLOSING).on(Event.INCORRECT))
        async with self._sessions.turn(Source(supplier.name, channel)) as turn:
            turn.session = turn.session.on(Event.INCORRECT).session
            turn.cause = turn.error = f"incorrect data: {cause}"
        return Answer(Reply.FAIL, reason=cause, deny_reason=deny_reason)


def _standing(step: Step, *, ticketed: bool) -> Standing:
    if not step.in_snapshot:
        return Standing.CHANGE
    return Standing.CERTAIN if ticketed else Standing.CURRENT


def _cause(step: Step, push: Push) -> str:
    if not step.begins_realignment:
        return "realignment complete"
    why = "the supplier opened a session" if push is Push.OPEN_SESSION else "realignment was wanted"
    return f"{why}; asked for a {step.session.running}"


def _answer(step: Step) -> Answer:
    if step.reply not in (None, Reply.FAIL):
        return Answer(step.reply, step.session.ticket)
    if step.event is None:
        return Answer(Reply.FAIL, reason="the message belongs to a session that is over")
    closing = step.session.state is State.CLOSING
    return Answer(Reply.FAIL, reason="the client is closing" if closing else "no session is open")
