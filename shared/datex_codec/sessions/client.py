"""The client's side of the two push patterns."""

from enum import Enum, StrEnum
from typing import NamedTuple

from datex_codec.wire.exchange import Pattern, Push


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
    FETCHED = "snapshot fetched"
    FETCH_FAILED = "fetch failed"
    SILENCE = "silence"
    STOP = "stop"


class Answer(Enum):
    ACK = "Ack"
    FAIL = "Fail"
    ASK = "Ask for realignment"
    FETCH = "Ack, fetch a snapshot"


class Transition(NamedTuple):
    target: State
    answer: Answer | None = None


Table = dict[State, dict[Event, Transition]]

_MESSAGES = [Event(push) for push in Push] + [Event.INCORRECT]
_MESSAGES_2014 = [Event.OPEN_SESSION, Event.KEEP_ALIVE, Event.DATA, Event.INCORRECT]
_ENDS_OF_A_SESSION = {
    Event.INCORRECT: Transition(State.WAITING, Answer.FAIL),
    Event.SILENCE: Transition(State.WAITING),
    Event.STOP: Transition(State.CLOSING),
}

_PUSH_REALIGNMENT: Table = {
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
        **_ENDS_OF_A_SESSION,
    },
    State.RECEIVING: {
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.ASK),
        # Repeats. Never ask in reply to one: a second copy would pass for the answer.
        Event.REALIGNMENT_DATA: Transition(State.RECEIVING, Answer.ACK),
        Event.REALIGNMENT_COMPLETE: Transition(State.RECEIVING, Answer.ACK),
        Event.KEEP_ALIVE: Transition(State.RECEIVING, Answer.ACK),
        Event.DATA: Transition(State.RECEIVING, Answer.ACK),
        Event.REALIGNMENT_WANTED: Transition(State.REALIGNING, Answer.ASK),
        **_ENDS_OF_A_SESSION,
    },
    State.CLOSING: dict.fromkeys(_MESSAGES, Transition(State.CLOSING, Answer.FAIL)),
}

# The client fetches its own snapshot, and goes on taking pushes while it does.
_PULL_REALIGNMENT: Table = {
    State.INITIALISING: {
        Event.START: Transition(State.WAITING),
    },
    State.WAITING: {
        **dict.fromkeys(_MESSAGES_2014, Transition(State.WAITING, Answer.FAIL)),
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.FETCH),
        Event.STOP: Transition(State.CLOSING),
    },
    State.REALIGNING: {
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.FETCH),
        Event.KEEP_ALIVE: Transition(State.REALIGNING, Answer.ACK),
        Event.DATA: Transition(State.REALIGNING, Answer.ACK),
        Event.FETCHED: Transition(State.RECEIVING),
        Event.FETCH_FAILED: Transition(State.WAITING),
        **_ENDS_OF_A_SESSION,
    },
    State.RECEIVING: {
        Event.OPEN_SESSION: Transition(State.REALIGNING, Answer.FETCH),
        Event.KEEP_ALIVE: Transition(State.RECEIVING, Answer.ACK),
        Event.DATA: Transition(State.RECEIVING, Answer.ACK),
        Event.REALIGNMENT_WANTED: Transition(State.REALIGNING, Answer.FETCH),
        **_ENDS_OF_A_SESSION,
    },
    State.CLOSING: dict.fromkeys(_MESSAGES_2014, Transition(State.CLOSING, Answer.FAIL)),
}

TRANSITIONS = {Pattern.PUSH_2017: _PUSH_REALIGNMENT, Pattern.PUSH_2014: _PULL_REALIGNMENT}


def advance(pattern: Pattern, state: State, event: Event) -> Transition:
    return TRANSITIONS[pattern][state][event]
