"""The supplier's side of the two push patterns."""

from enum import StrEnum

from datex_codec.wire.exchange import Pattern, Push, Reply


class State(StrEnum):
    INITIALISING = "Initialising"
    OPENING = "Opening"
    DELTA = "Delta"
    SNAPSHOT = "Snapshot"
    ACTIVE = "Active"
    CLOSED = "Closed"


class Event(StrEnum):
    START = "start"
    ACK = "Ack"
    COMPLETED = "Ack to Realignment complete"
    DELTA_ASKED = "delta asked"
    SNAPSHOT_OWED = "delta asked, snapshot owed"
    SNAPSHOT_ASKED = "snapshot asked"
    FAILURE = "Fail or no answer"
    STOP = "stop"


Table = dict[State, dict[Event, State]]

_PUSH_REALIGNMENT: Table = {
    State.INITIALISING: {
        Event.START: State.OPENING,
    },
    State.OPENING: {
        # The client did not say what it lacks, and only a snapshot is right whatever that is.
        Event.ACK: State.SNAPSHOT,
        Event.DELTA_ASKED: State.DELTA,
        Event.SNAPSHOT_OWED: State.SNAPSHOT,
        Event.SNAPSHOT_ASKED: State.SNAPSHOT,
        Event.FAILURE: State.OPENING,
        Event.STOP: State.CLOSED,
    },
    State.DELTA: {
        Event.ACK: State.DELTA,
        Event.COMPLETED: State.ACTIVE,
        Event.DELTA_ASKED: State.DELTA,
        Event.SNAPSHOT_ASKED: State.SNAPSHOT,
        Event.FAILURE: State.OPENING,
        Event.STOP: State.CLOSED,
    },
    State.SNAPSHOT: {
        Event.ACK: State.SNAPSHOT,
        Event.COMPLETED: State.ACTIVE,
        Event.SNAPSHOT_OWED: State.SNAPSHOT,
        Event.SNAPSHOT_ASKED: State.SNAPSHOT,
        Event.FAILURE: State.OPENING,
        Event.STOP: State.CLOSED,
    },
    State.ACTIVE: {
        Event.ACK: State.ACTIVE,
        Event.DELTA_ASKED: State.DELTA,
        Event.SNAPSHOT_ASKED: State.SNAPSHOT,
        Event.FAILURE: State.OPENING,
        Event.STOP: State.CLOSED,
    },
    State.CLOSED: {},
}

# The client fetches its own snapshot, so the supplier has no realignment to run.
_PULL_REALIGNMENT: Table = {
    State.INITIALISING: {
        Event.START: State.OPENING,
    },
    State.OPENING: {
        Event.ACK: State.ACTIVE,
        Event.FAILURE: State.OPENING,
        Event.STOP: State.CLOSED,
    },
    State.ACTIVE: {
        Event.ACK: State.ACTIVE,
        Event.FAILURE: State.OPENING,
        Event.STOP: State.CLOSED,
    },
    State.CLOSED: {},
}

TRANSITIONS = {Pattern.PUSH_2017: _PUSH_REALIGNMENT, Pattern.PUSH_2014: _PULL_REALIGNMENT}


def event_for(pattern: Pattern, sent: Push, reply: Reply, *, snapshot_owed: bool) -> Event:
    """A snapshot is owed to a link never served, and from the start of one until its last Ack."""
    if pattern is Pattern.PUSH_2014:
        return Event.ACK if reply is Reply.ACK else Event.FAILURE
    match reply:
        case Reply.ACK:
            return Event.COMPLETED if sent is Push.REALIGNMENT_COMPLETE else Event.ACK
        case Reply.ASK_FOR_DELTA:
            return Event.SNAPSHOT_OWED if snapshot_owed else Event.DELTA_ASKED
        case Reply.ASK_FOR_SNAPSHOT:
            return Event.SNAPSHOT_ASKED
        case Reply.FAIL:
            return Event.FAILURE


def advance(pattern: Pattern, state: State, event: Event) -> State:
    return TRANSITIONS[pattern][state][event]
