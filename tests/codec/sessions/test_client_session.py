from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Realignment, Session
from datex_codec.wire.exchange import Extension, Push, Reply

SECOND = 10**6


def after(*pushes, session=None, now=0):
    session = session or Session().on(Event.START).session
    for push in pushes:
        session = session.receive(push, Extension(), now, payload=False).session
    return session


def receiving():
    return after(Push.OPEN_SESSION, Push.REALIGNMENT_COMPLETE)


def test_silence_counts_from_the_last_message():
    session = after(Push.KEEP_ALIVE, session=receiving(), now=60 * SECOND)
    assert not session.is_silent(150 * SECOND, 90)
    assert session.is_silent(150 * SECOND + 1, 90)
    assert not session.on(Event.SILENCE).session.is_silent(999 * SECOND, 90)


def test_keep_alives_do_not_hold_open_a_realignment_that_never_began():
    session = after(Push.KEEP_ALIVE, session=after(Push.OPEN_SESSION), now=60 * SECOND)
    assert session.is_silent(91 * SECOND, 90)


def test_a_request_made_during_a_realignment_waits_for_its_end():
    session = after(Push.OPEN_SESSION, session=receiving()).wanting(Realignment.SNAPSHOT)
    done = session.receive(Push.REALIGNMENT_COMPLETE, Extension(), 0, payload=False)
    assert (done.reply, done.completes_snapshot) == (Reply.ACK, False)
    next_step = done.session.receive(Push.KEEP_ALIVE, Extension(), 0, payload=False)
    assert next_step.reply is Reply.ASK_FOR_SNAPSHOT


def test_a_supplier_of_ours_can_say_that_a_delta_is_a_snapshot():
    session = after(Push.OPEN_SESSION, session=receiving())
    assert session.running is Realignment.DELTA
    extension = Extension(session.ticket, snapshot=True)
    step = session.receive(Push.REALIGNMENT_COMPLETE, extension, 0, payload=False)
    assert (step.session.state, step.completes_snapshot) == (State.RECEIVING, True)
