"""Takes one push: the session decides, the mirror stores, and both commit before we answer."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from datex_client.receiving.channels import feed_for, path
from datex_client.receiving.sessions import Sessions, Turn
from datex_client.settings import SupplierPeer
from datex_client.store import updates
from datex_client.store.mirror import Snapshot, Source
from datex_codec.model.digests import FeedCheck
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.versions import Arrival
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Realignment, Session, Step
from datex_codec.wire.exchange import Extension, Pattern, Push, Reply
from datex_codec.wire.reader import Document
from datex_codec.xml.values import microseconds
from datex_service.clock import Clock
from datex_service.logs import Logger
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres.batches import More, complete, no_more

_DECLARES_SNAPSHOT = (
    "a push of {} declares itself a snapshot, but ends nothing that it lacks unless this supplier"
    ' has update = "snapshot"'
)


class Answer(NamedTuple):
    reply: Reply
    next_ticket: int | None = None
    reason: str = ""
    deny_reason: str = ""
    # For a supplier that self-checks: where a realignment must start, and that we wait for pushes.
    feeds: tuple[FeedCheck, ...] = ()
    more: bool = False


class Receiver:
    def __init__(
        self,
        sessions: Sessions,
        fetch: Callable[[SupplierPeer, str, int], None],
        clock: Clock,
        log: Logger,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._sessions = sessions
        self._fetch = fetch
        self._clock = clock
        self._log = log
        self.closing = False

    async def receive(
        self, supplier: SupplierPeer, channel: str, document: Document, more: More = no_more
    ) -> Answer:
        """With `more`, the document's items are still being read."""
        exchange, payload = document.exchange, document.payload
        if exchange.supplier != supplier.identity:
            cause = f"supplierIdentification is {exchange.supplier}, not {supplier.identity}"
            return await self.refuse(supplier, channel, cause, "wrongPartner")
        feed = feed_for(supplier, channel, payload.publication) if payload else None
        if payload and not feed:
            cause = f"no feed at {path(channel)} takes a {payload.publication.type}"
            return await self.refuse(supplier, channel, cause, "wrongCatalogue")

        push, now = exchange.as_push(payload=bool(payload)), microseconds(self._clock.now())

        def step_from(session: Session) -> Step:
            return session.receive(push, exchange.extension, now, payload=bool(payload))

        if self.closing:
            return _answer(step_from(Session(supplier.mode, State.CLOSING)))
        async with self._sessions.turn(Source(supplier.name, channel), feed) as turn:
            step = step_from(turn.session)
            doubt = None
            if step.event is not None and step.reply is not Reply.FAIL:
                doubt = await _store(turn, step, supplier, channel, document, now, more)
                await complete(more)
                if payload and payload.skipped:  # the others are stored all the same
                    cause = payload.skipped[0].cause
                    self._end_session(turn, supplier, channel, cause)
                    return Answer(Reply.FAIL, reason=cause, deny_reason="unknownReason")
                _note_checks(turn, step, supplier.mode, exchange.extension)
            elif payload and step.reply is Reply.FAIL:
                await complete(more)
                detail = f"data at {path(channel)} was denied: {_answer(step).reason}"
                self._monitor.peers[supplier.name].notice(Kind.REFUSED, detail)
            if doubt:
                self._log.warning("snapshot needed", peer=supplier.name, cause=doubt)
                self._monitor.peers[supplier.name].notice(
                    Kind.DOUBT, f"{doubt}; asked for a snapshot"
                )
                step = step_from(turn.session.wanting(Realignment.SNAPSHOT))
            if step.begins_realignment:
                await turn.mirror.forget_seen()
            if step.completes_snapshot:
                await turn.mirror.complete_snapshot(now)
            turn.session, turn.cause = step.session, doubt or _cause(step, push)
        if step.begins_realignment:
            self._monitor.peers[supplier.name].realignments[str(step.session.running)] += 1
            if supplier.mode is Pattern.PUSH_2014:
                self._fetch(supplier, channel, step.session.round)
        return _answer(step, turn.checks.values())

    async def refuse(
        self, supplier: SupplierPeer, channel: str, cause: str, deny_reason: str = "unknownReason"
    ) -> Answer:
        """Incorrect data gets Fail, and ends the session."""
        if self.closing:
            return _answer(Session(supplier.mode, State.CLOSING).on(Event.INCORRECT))
        self._monitor.peers[supplier.name].notice(
            Kind.REFUSED, f"a push to {path(channel)}: {cause}"
        )
        async with self._sessions.turn(Source(supplier.name, channel)) as turn:
            self._end_session(turn, supplier, channel, cause)
        return Answer(Reply.FAIL, reason=cause, deny_reason=deny_reason)

    def _end_session(self, turn: Turn, supplier: SupplierPeer, channel: str, cause: str) -> None:
        self._log.warning("push refused", peer=supplier.name, link=path(channel), cause=cause)
        turn.session = turn.session.on(Event.INCORRECT).session
        turn.cause = turn.error = f"incorrect data: {cause}"


async def _store(
    turn: Turn,
    step: Step,
    supplier: SupplierPeer,
    channel: str,
    document: Document,
    now: int,
    more: More,
) -> str | None:
    """Returns the reason why a snapshot is needed, if one is."""
    extension, payload, mirror = document.exchange.extension, document.payload, turn.mirror
    self_check = extension.self_check and extension.ticket is not None
    fetches = supplier.mode is Pattern.PUSH_2014
    for check in extension.feeds if self_check else ():
        if not (feed := feed_for(supplier, channel, check.feed.publication)):
            continue
        removed: Collection[str] = check.removed
        parked: Collection[str] = check.parked
        if extension.former_identities:
            await complete(more)
            items = payload.items if payload and payload.publication is feed.publication else ()
            removed = await mirror.by_former_identity(feed, removed, items)
            parked = parked and await mirror.by_former_identity(feed, parked)
        if removed:
            await mirror.remove(feed, removed)
            if fetches:
                await mirror.note_pushed(feed, [], removed)
        if parked and step.in_snapshot:
            await mirror.spare(feed, parked)

    if not (step.stores and payload and (feed := feed_for(supplier, channel, payload.publication))):
        return None
    update = updates.OURS
    if not self_check:
        declared = document.exchange.update_method
        update = updates.of(supplier, declared, in_snapshot=step.in_snapshot)
    # A ticket shows that it is not late. But a fetched snapshot can be ahead of the pushes.
    in_sequence = extension.ticket is not None if step.in_snapshot else self_check and not fetches
    arrival = Arrival(step.in_snapshot, payload.published, update.whole, now, True, in_sequence)
    doubt = None
    is_data = step.event in (Event.DATA, Event.REALIGNMENT_WANTED)
    is_data &= bool(payload.items) or not document.exchange.keep_alive
    if update.is_the_feed and is_data:
        await complete(more)
        whole = Snapshot(feed, payload.items, payload.part.__eq__, None, skipped=payload.skipped)
        await mirror.replace(whole, arrival, {})
    else:
        doubt = await mirror.apply(feed, payload.items, arrival, update.merging, more)
    if update.needs_setting and is_data:
        mirror.notices.append(Notice(Kind.SETTING, _DECLARES_SNAPSHOT.format(feed.name)))
    if fetches:
        await mirror.note_pushed(feed, payload.items)
    elif step.in_snapshot:
        await mirror.note_seen(feed, payload.items, None if in_sequence else payload.published)
    return doubt


def _note_checks(turn: Turn, step: Step, pattern: Pattern, extension: Extension) -> None:
    """They commit with the data, so that a realignment resumes exactly where the mirror is."""
    opening = step.event is Event.OPEN_SESSION
    if opening and pattern is Pattern.PUSH_2017:
        return
    if opening or step.event is Event.REALIGNMENT_COMPLETE or not extension.self_check:
        turn.checks.clear()  # these name every feed that the link now has
    if extension.self_check:
        turn.checks |= {check.feed.name: check for check in extension.feeds}


def _cause(step: Step, push: Push) -> str:
    if not step.begins_realignment:
        return "realignment complete"
    why = "the supplier opened a session" if push is Push.OPEN_SESSION else "realignment was wanted"
    return f"{why}; asked for a {step.session.running}"


def _answer(step: Step, checks: Iterable[FeedCheck] = ()) -> Answer:
    session = step.session
    if step.reply is Reply.ACK:
        fetching = session.pattern is Pattern.PUSH_2014 and session.state is State.REALIGNING
        return Answer(step.reply, session.ticket, more=fetching)
    if step.reply not in (None, Reply.FAIL):
        places = tuple(FeedCheck(check.feed, check.reached) for check in checks)
        return Answer(step.reply, session.ticket, feeds=places)
    if step.event is None:
        return Answer(Reply.FAIL, reason="the message belongs to a session that is over")
    closing = step.session.state is State.CLOSING
    return Answer(Reply.FAIL, reason="the client is closing" if closing else "no session is open")
