"""The client's side of push with push realignment (2017)."""

from dataclasses import dataclass, replace
from enum import Enum, StrEnum
from typing import NamedTuple

from datex_codec.exchange import Extension, Push, Reply


class State(StrEnum):
    INITIALISING = "Initialising"
    WAITING = "Waiting"
    REALIGNING = "Realigning"
    RECEIVING = "Receiving"
    CLOSING = "Closing"


class Event(StrEnum):
    START = "start"
    OPEN_SESSION = Push.OPEN_SESSION.value
    REALIGNMENT_DATA = Push.REALIGNMENT_DATA.value
    REALIGNMENT_COMPLETE = Push.REALIGNMENT_COMPLETE.value
    KEEP_ALIVE = Push.KEEP_ALIVE.value
    DATA = Push.DATA.value
    REALIGNMENT_WANTED = "Data or Keep-alive, realignment wanted"
    INCORRECT = "incorrect data"
    SILENCE = "silence"
    STOP = "stop"


class Realignment(StrEnum):
    DELTA = "delta"
    SNAPSHOT = "snapshot"


class Answer(Enum):
    ACK = "Ack"
    FAIL = "Fail"
    ASK = "Ask for realignment"


class Transition(NamedTuple):
    target: State
    answer: Answer | None = None


_MESSAGES = [Event(push) for push in Push] + [Event.INCORRECT]

TRANSITIONS: dict[State, dict[Event, Transition]] = {
    State.INITIALISING: {
        Event.START: Transition(State.WAITING),
    },
    State.WAITING: {
        **dict.fromkeys(_MESSAGES, Transition(State.WAITING, Answer.FAIL)),
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.ASK),
        Event.STOP: Transition(State.CLOSING),
    },
    State.REALIGNING: {
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.ASK),
        Event.REALIGNMENT_DATA: Transition(State.REALIGNING, Answer.ACK),
        Event.REALIGNMENT_COMPLETE: Transition(State.RECEIVING, Answer.ACK),
        Event.KEEP_ALIVE: Transition(State.REALIGNING, Answer.ACK),
        # The supplier missed the request, or takes one only in reply to data.
        Event.DATA: Transition(State.REALIGNING, Answer.ASK),
        Event.INCORRECT: Transition(State.WAITING, Answer.FAIL),
        Event.SILENCE: Transition(State.WAITING),
        Event.STOP: Transition(State.CLOSING),
    },
    State.RECEIVING: {
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.ASK),
        # Repeats. Never ask in reply to one: a second copy would pass for the answer.
        Event.REALIGNMENT_DATA: Transition(State.RECEIVING, Answer.ACK),
        Event.REALIGNMENT_COMPLETE: Transition(State.RECEIVING, Answer.ACK),
        Event.KEEP_ALIVE: Transition(State.RECEIVING, Answer.ACK),
        Event.DATA: Transition(State.RECEIVING, Answer.ACK),
        Event.REALIGNMENT_WANTED: Transition(State.REALIGNING, Answer.ASK),
        Event.INCORRECT: Transition(State.WAITING, Answer.FAIL),
        Event.SILENCE: Transition(State.WAITING),
        Event.STOP: Transition(State.CLOSING),
    },
    State.CLOSING: dict.fromkeys(_MESSAGES, Transition(State.CLOSING, Answer.FAIL)),
}


def advance(state: State, event: Event) -> Transition:
    return TRANSITIONS[state][event]


class Step(NamedTuple):
    """What the client must do about one event, all in one transaction."""

    session: "Session"
    event: Event | None = None  # None for a message that is out of turn, which changes nothing
    reply: Reply | None = None
    stores: bool = False
    begins_realignment: bool = False
    in_snapshot: bool = False
    completes_snapshot: bool = False


@dataclass(frozen=True)
class Session:
    """One supplier at one URL. Times are Unix microseconds."""

    state: State = State.INITIALISING
    # To ask for at the next chance.
    wanted: Realignment | None = Realignment.SNAPSHOT
    # Asked for and not complete. It outlives the session, so a cut-off snapshot is redone whole.
    running: Realignment | None = None
    ticket: int = 0
    last_reply: Reply | None = None
    heard: int | None = None

    def wanting(self, kind: Realignment) -> "Session":
        return self if self.wanted is Realignment.SNAPSHOT else replace(self, wanted=kind)

    def is_silent(self, now: int, timeout: float) -> bool:
        in_session = self.state in (State.REALIGNING, State.RECEIVING)
        return in_session and now - (self.heard or 0) > timeout * 1e6

    def on(self, event: Event) -> Step:
        """An event other than a readable message."""
        target, answer = advance(self.state, event)
        return Step(replace(self, state=target), event, Reply.FAIL if answer else None)

    def receive(self, push: Push, extension: Extension, now: int, *, payload: bool) -> Step:
        event = self._event(push, payload)
        in_session = self.state in (State.REALIGNING, State.RECEIVING)
        if in_session and push is not Push.OPEN_SESSION:
            if extension.ticket == self.ticket - 1:  # the last message again
                return Step(self, reply=self.last_reply)
            if extension.ticket not in (None, self.ticket):  # from a session that is over
                return Step(self, reply=Reply.FAIL)

        target, answer = advance(self.state, event)
        if answer is Answer.FAIL:
            return Step(replace(self, state=target), event, Reply.FAIL)

        realigning = self.state is State.REALIGNING
        running = Realignment.SNAPSHOT if realigning and extension.snapshot else self.running
        # Keep-alives alone must not hold open a realignment that the supplier never began.
        heard = self.heard if realigning and event is Event.KEEP_ALIVE else now
        # A new session's tickets are far from the last one's, also after a database restore.
        ticket = max(self.ticket + 2, now) if push is Push.OPEN_SESSION else self.ticket + 1

        if answer is Answer.ASK:
            whole = Realignment.SNAPSHOT in (self.wanted, running)
            asked = Realignment.SNAPSHOT if whole else Realignment.DELTA
            reply = Reply.ASK_FOR_SNAPSHOT if whole else Reply.ASK_FOR_DELTA
            session = Session(target, None, asked, ticket, reply, heard)
            return Step(session, event, reply, stores=payload, begins_realignment=True)

        completes = realigning and target is State.RECEIVING
        in_snapshot = realigning and running is Realignment.SNAPSHOT
        running = None if completes else running
        return Step(
            Session(target, self.wanted, running, ticket, Reply.ACK, heard),
            event,
            Reply.ACK,
            stores=payload,
            in_snapshot=in_snapshot,
            completes_snapshot=in_snapshot and completes,
        )

    def _event(self, push: Push, payload: bool) -> Event:
        if self.state is not State.RECEIVING:
            return Event(push)
        # Some suppliers write deliveryBreak=false on all their data.
        if push is Push.REALIGNMENT_COMPLETE and payload:
            push = Push.DATA
        if self.wanted and push in (Push.DATA, Push.KEEP_ALIVE):
            return Event.REALIGNMENT_WANTED
        return Event(push)
