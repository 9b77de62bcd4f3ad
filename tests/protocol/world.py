"""A supplier's link and a client's receiver, joined in memory, with a clock that only we move.

The link, the receiver, both tables, the numbering, the merging and the XML are the product's own.
Only Postgres and the network are stand-ins.
"""

from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import structlog

from datex_client.receiving.receiver import Receiver
from datex_client.receiving.sessions import Turn
from datex_client.settings import SupplierPeer
from datex_codec.model import digests, revisions
from datex_codec.model.feeds import SITUATION_FEED
from datex_codec.model.numbers import SequenceStyle
from datex_codec.model.versions import Arrival
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Session
from datex_codec.wire import reader
from datex_codec.wire.exchange import Exchange, Extension
from datex_codec.xml.values import microseconds
from datex_service.http.outgoing import PeerError
from datex_service.monitoring.monitor import PeerMonitor
from datex_supplier.publishing.decide import Intake, Rules, UpdateMethod
from datex_supplier.pushing.cursors import Position
from datex_supplier.pushing.link import Link
from datex_supplier.pushing.messages import PushWriter
from datex_supplier.pushing.parking.retries import Parking
from datex_supplier.pushing.sender import Sender
from datex_supplier.settings import LinkSettings
from datex_supplier.store.buffer import FeedHead, Scope, Version, VersionRow
from datex_supplier.store.views import EVERYTHING, danger_pattern
from tests.support.nodes import A14


def finish(coroutine):
    """Run a coroutine that never waits: there is no event loop here."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        return done.value
    raise AssertionError("something waited for I/O")


def digest_of(held):
    return sum(digests.checksum(each.item) for each in held.values() if each.item) % digests.MODULUS


class Crash(BaseException):
    pass


class Clock:
    seconds = 0.0

    def monotonic(self):
        return self.seconds

    def now(self):
        self.seconds += 0.001
        return datetime(2026, 3, 1, tzinfo=UTC) + timedelta(seconds=self.seconds)


class SupplierStore:
    """The outgoing buffer and the cursors."""

    def __init__(self):
        self.stored, self.rows, self.head, self.history = {}, [], 0, []
        self.position = Position({}, True)

    def change(self, document=None, update="allElementUpdate", end=()):
        intake = Intake(dict(self.stored), self.head, Rules(danger_pattern([])))
        if document:
            intake.publish(reader.read(document).payload.items, UpdateMethod(update))
        intake.end(end)
        self.head = intake.head
        for change in intake.changes:
            item = change.revision.item
            self.stored[item.id] = change.stored()
            self.history.append((item.id, not item.active, digests.checksum(item)))
            self.rows += [
                VersionRow.of(SITUATION_FEED, change.number, rendition)
                for rendition in change.renditions
                if rendition.views & EVERYTHING
            ]

    @property
    def held(self):
        return {id: stored.held for id, stored in self.stored.items()}

    async def heads(self):
        return {SITUATION_FEED.name: self.head}

    async def feed_heads(self):
        return {SITUATION_FEED.name: FeedHead(self.head, {"": digest_of(self.held)})}

    async def read(self, feed, number_range, limits):
        rows = self.rows
        if number_range.scope is Scope.ACTIVE:
            latest = sorted({row.id: row for row in rows}.values(), key=lambda row: row.number)
            rows = [row._replace(xml=row.remainder) if row.ending else row for row in latest]
        return [
            Version(row.number, row.id, row.header, row.xml, row.record_ids)
            for row in rows
            if number_range.after < row.number <= number_range.upto
            and row.xml
            and (row.ending or number_range.scope is not Scope.ENDINGS)
        ][: limits.items]

    async def load(self):
        return self.position

    async def save(self, position):
        self.position = position


class ClientStore:
    """The session and the mirror."""

    def __init__(self):
        self.session = Session().on(Event.START).session
        self.held, self.published, self.seen = {}, {}, set()
        self.history, self.checks, self.snapshot_time = [], {}, None

    @asynccontextmanager
    async def turn(self, source, feed=None):
        turn = Turn(self, self.session, checks=self.checks)
        yield turn
        self.session = turn.session

    async def apply(self, feed, items, arrival, merging, more):
        doubts = []
        for item in items:
            held, published = self.held.get(item.id), self.published.get(item.id)
            revision, _, doubt = revisions.decide(item, held, published, arrival)
            doubts.append(None if arrival.snapshot else doubt)
            if revision and (held is None or revision.marks != held.marks):
                self._keep(revision)
                self.published[item.id] = arrival.published
        return next(filter(None, doubts), None)

    async def note_seen(self, feed, items, published):
        self.snapshot_time = published
        self.seen |= {(item.id, record.id) for item in items for record in item.active}

    async def forget_seen(self):
        self.seen, self.snapshot_time = set(), None

    async def complete_snapshot(self, now):
        for id, held in list(self.held.items()):
            if Arrival(True, self.snapshot_time, now=now).is_late(self.published.get(id)):
                continue
            lacking = [record for record in held.marks if (id, record) not in self.seen]
            if revision := revisions.end(held, lacking):
                self._keep(revision)

    def _keep(self, revision):
        self.held[revision.item.id] = revision.held()
        self.history.append(revision)


class World:
    def __init__(self, *, tickets, style, max_items, self_check=False):
        self._self_check = self_check
        self.clock, self.supplier, self.client = Clock(), SupplierStore(), ClientStore()
        self.peer = SupplierPeer.model_validate(A14)
        self.errors = []
        self.log = structlog.wrap_logger(None, processors=[self._note])
        self.receiver = Receiver(self.client, None, self.clock, self.log)
        self.writer = PushWriter(self.peer.identity, SequenceStyle(style), tickets)
        self.settings = LinkSettings.model_validate(
            {"url": "http://127.0.0.1:1", "feeds": [SITUATION_FEED.name], "max_items": max_items}
        )
        self.delayed = []
        self.restart_supplier()

    def restart_supplier(self):
        settings, store, clock, monitor = self.settings, self.supplier, self.clock, PeerMonitor()
        parking = Parking(None, settings.retry_parked, clock, self.log)
        sender = Sender(settings, self.writer, store, store, parking, clock, monitor)
        self.link = Link(settings, sender, self, clock, self.log, monitor)

    def restart_client(self):
        self.client.session = replace(self.client.session, state=State.WAITING, heard=None)

    def wait(self, seconds):
        self.clock.seconds += seconds
        if self.client.session.is_silent(microseconds(self.clock.now()), self.peer.timeout):
            self.client.session = self.client.session.on(Event.SILENCE).session

    def send(self, fault=None):
        """Let time pass until the link sends one message, which meets this fault."""
        self._fault, self._sent = fault, False
        try:
            while not self._sent:
                self.wait(max(finish(self.link.step()), 0) * 10)
        except Crash:
            self.restart_supplier()

    async def push(self, message):
        self._sent = True
        if self._fault in ("delay", "repeat later"):
            self.delayed.append(message)
        if self._fault in ("lose request", "delay"):
            raise PeerError("no answer")
        answers = [self.deliver(message) for _ in range(2 if "twice" in str(self._fault) else 1)]
        if self._fault == "lose reply":
            raise PeerError("no answer")
        if self._fault == "crash":
            raise Crash
        answer = answers[-1 if self._fault == "twice, second reply" else 0]
        said = Extension(None, answer.next_ticket, self_check=self._self_check, feeds=answer.feeds)
        return answer.reply, Exchange(deny_reason=answer.deny_reason, extension=said)

    def deliver(self, message):
        return finish(self.receiver.receive(self.peer, "", reader.read(message)))

    def _note(self, _logger, level, entry):
        if level in ("error", "exception"):
            self.errors.append(entry)
        raise structlog.DropEvent
