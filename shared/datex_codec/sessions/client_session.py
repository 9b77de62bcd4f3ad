"""What a client remembers of a session, and what it must do about each message."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from datex_codec.exchange import Extension, Pattern, Push, Reply
from datex_codec.sessions import client as machine
from datex_codec.sessions.client import Answer, Event, State


class Realignment(StrEnum):
    DELTA = "delta"
    SNAPSHOT = "snapshot"


class Step(NamedTuple):
    """What the client must do about one event, all in one transaction."""

    session: "Session"
    event: Event | None = None  # None for a message that is out of turn, which changes nothing
    reply: Reply | None = None
    stores: bool = False
    begins_realignment: bool = False
    # A snapshot is under way, and its removals must spare what this message names.
    in_snapshot: bool = False
    completes_snapshot: bool = False


@dataclass(frozen=True)
class Session:
    """One supplier at one URL. Times are Unix microseconds."""

    pattern: Pattern = Pattern.PUSH_2017
    state: State = State.INITIALISING
    # To begin at the next chance.
    wanted: Realignment | None = Realignment.SNAPSHOT
    # Begun and not complete. It outlives the session, so a cut-off snapshot is redone whole.
    running: Realignment | None = None
    # Counts realignments, so that a fetch can tell that a later one has replaced it.
    round: int = 0
    ticket: int = 0
    last_reply: Reply | None = None
    heard: int | None = None

    @property
    def is_open(self) -> bool:
        return self.state in (State.REALIGNING, State.RECEIVING)

    def wanting(self, kind: Realignment) -> "Session":
        return self if self.wanted is Realignment.SNAPSHOT else replace(self, wanted=kind)

    def is_silent(self, now: int, timeout: float) -> bool:
        return self.is_open and now - (self.heard or 0) > timeout * 1e6

    def is_in_round(self, number: int) -> bool:
        return self.state is State.REALIGNING and self.round == number

    def on(self, event: Event) -> Step:
        """An event other than a readable message."""
        target, answer = machine.advance(self.pattern, self.state, event)
        running = None if event is Event.FETCHED else self.running
        return Step(replace(self, state=target, running=running), event, answer and Reply.FAIL)

    def receive(self, push: Push, extension: Extension, now: int, *, payload: bool) -> Step:
        if self.is_open and push is not Push.OPEN_SESSION:
            if extension.ticket == self.ticket - 1:  # the last message again
                return Step(self, reply=self.last_reply)
            if extension.ticket not in (None, self.ticket):  # from a session that is over
                return Step(self, reply=Reply.FAIL)

        event = self._event(push, payload)
        target, answer = machine.advance(self.pattern, self.state, event)
        if answer is Answer.FAIL:
            return Step(replace(self, state=target), event, Reply.FAIL)

        realigning = self.state is State.REALIGNING
        # Keep-alives alone must not hold open a realignment that the supplier never began.
        idle = realigning and event is Event.KEEP_ALIVE and self.pattern is Pattern.PUSH_2017
        after = replace(
            self,
            state=target,
            running=Realignment.SNAPSHOT if realigning and extension.snapshot else self.running,
            # A new session's tickets are far from the last one's, also after a database restore.
            ticket=max(self.ticket + 2, now) if push is Push.OPEN_SESSION else self.ticket + 1,
            last_reply=Reply.ACK,
            heard=self.heard if idle else now,
        )
        if answer is not Answer.ACK:
            after = after._beginning(fetch=answer is Answer.FETCH)
            return Step(after, event, after.last_reply, stores=payload, begins_realignment=True)

        completes = realigning and target is State.RECEIVING
        in_snapshot = realigning and after.running is Realignment.SNAPSHOT
        return Step(
            replace(after, running=None) if completes else after,
            event,
            Reply.ACK,
            stores=payload,
            in_snapshot=in_snapshot,
            completes_snapshot=in_snapshot and completes,
        )

    def _beginning(self, *, fetch: bool) -> "Session":
        whole = fetch or Realignment.SNAPSHOT in (self.wanted, self.running)
        request = Reply.ASK_FOR_SNAPSHOT if whole else Reply.ASK_FOR_DELTA
        return replace(
            self,
            wanted=None,
            running=Realignment.SNAPSHOT if whole else Realignment.DELTA,
            round=self.round + 1,
            last_reply=Reply.ACK if fetch else request,
        )

    def _event(self, push: Push, payload: bool) -> Event:
        receiving = self.state is State.RECEIVING
        if self.pattern is Pattern.PUSH_2014 and push is not Push.OPEN_SESSION:
            push = Push.DATA if payload else Push.KEEP_ALIVE  # it has no other messages
        elif receiving and push is Push.REALIGNMENT_COMPLETE and payload:
            push = Push.DATA  # some suppliers write deliveryBreak=false on all their data
        if receiving and self.wanted and push in (Push.DATA, Push.KEEP_ALIVE):
            return Event.REALIGNMENT_WANTED
        return Event(push)
