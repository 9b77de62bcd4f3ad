"""What a client remembers of a session, and what it must do about each message."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from datex_codec.sessions import client as machine
from datex_codec.sessions.client import Answer, Event, State
from datex_codec.wire.exchange import Extension, Pattern, Push, Reply


class Realignment(StrEnum):
    DELTA = "delta"
    SNAPSHOT = "snapshot"


class Progress(StrEnum):
    """Of a realignment by push."""

    ASKED = "asked"
    # The specification has requests only in reply to data, so this one may go unheeded.
    ASKED_WHILE_IDLE = "asked while idle"
    BEGUN = "begun"


class Step(NamedTuple):
    """What the client must do about one event, all in one transaction."""

    session: "Session"
    event: Event | None = None  # None for a message that is out of turn, which changes nothing
    reply: Reply | None = None
    stores: bool = False
    begins_realignment: bool = False
    # The message is part of a pushed snapshot.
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
    progress: Progress | None = None
    # This supplier writes deliveryBreak=false on ordinary data too.
    marks_all_data: bool = False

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
        idle = idle and not extension.feeds  # ours carry removals
        after = replace(
            self,
            state=target,
            running=Realignment.SNAPSHOT if realigning and extension.snapshot else self.running,
            # A new session's tickets are far from the last one's, also after a database restore.
            ticket=max(self.ticket + 2, now) if push is Push.OPEN_SESSION else self.ticket + 1,
            last_reply=Reply.ACK,
            heard=self.heard if idle else now,
            progress=Progress.BEGUN if event is Event.REALIGNMENT_DATA else self.progress,
            marks_all_data=self.marks_all_data
            or (not realigning and payload and push is Push.REALIGNMENT_COMPLETE),
        )
        if answer is not Answer.ACK:
            after = after._beginning(push, fetch=answer is Answer.FETCH)
            return Step(after, event, after.last_reply, stores=payload, begins_realignment=True)

        completes = realigning and target is State.RECEIVING
        pushed = self.pattern is Pattern.PUSH_2017
        in_snapshot = realigning and pushed and after.running is Realignment.SNAPSHOT
        return Step(
            replace(after, running=None) if completes else after,
            event,
            Reply.ACK,
            stores=payload,
            in_snapshot=in_snapshot,
            completes_snapshot=in_snapshot and completes,
        )

    def _beginning(self, push: Push, *, fetch: bool) -> "Session":
        whole = fetch or Realignment.SNAPSHOT in (self.wanted, self.running)
        request = Reply.ASK_FOR_SNAPSHOT if whole else Reply.ASK_FOR_DELTA
        return replace(
            self,
            wanted=None,
            running=Realignment.SNAPSHOT if whole else Realignment.DELTA,
            round=self.round + 1,
            progress=Progress.ASKED_WHILE_IDLE if push is Push.KEEP_ALIVE else Progress.ASKED,
            last_reply=Reply.ACK if fetch else request,
        )

    def _event(self, push: Push, payload: bool) -> Event:
        realigning, receiving = self.state is State.REALIGNING, self.state is State.RECEIVING
        if self.pattern is Pattern.PUSH_2014 and push is not Push.OPEN_SESSION:
            push = Push.DATA if payload else Push.KEEP_ALIVE  # it has no other messages
        elif push is Push.REALIGNMENT_COMPLETE and payload and self._may_be_data():
            push = Push.DATA
        elif push is Push.DATA and realigning and self.progress is Progress.BEGUN:
            push = Push.REALIGNMENT_DATA  # a change that was published meanwhile
        if receiving and self.wanted and push in (Push.DATA, Push.KEEP_ALIVE):
            return Event.REALIGNMENT_WANTED
        return Event(push)

    def _may_be_data(self) -> bool:
        """Whether a completion with a payload is, or could be, just data.

        Taken for a whole snapshot, it would end everything else; so we ask again, in reply to it.
        """
        unheeded = self.state is State.REALIGNING and self.progress is Progress.ASKED_WHILE_IDLE
        return self.state is State.RECEIVING or (unheeded and self.marks_all_data)
