"""A configured link among the replicas: runs it while it is ours, and reports on it always."""

from contextlib import suppress

from datex_codec.model.notices import Kind
from datex_codec.sessions.supplier import State
from datex_codec.wire.exchange import Pattern
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.http.outgoing import Caller
from datex_service.monitoring.status import Json
from datex_service.node import Node
from datex_service.postgres.duties import Order
from datex_service.postgres.retention import Passed
from datex_supplier.pushing.cursors import Cursors
from datex_supplier.pushing.link import Link
from datex_supplier.pushing.messages import Payloads, PushWriter
from datex_supplier.pushing.parking.retries import Parking
from datex_supplier.pushing.parking.table import Parked, ParkedTable
from datex_supplier.pushing.sender import Sender
from datex_supplier.pushing.transport import Transport
from datex_supplier.settings import ClientPeer, LinkSettings
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.buffer import Buffer
from datex_supplier.store.views import view_of

_PARKED_SHOWN = 100


class LinkDuty:
    def __init__(
        self,
        node: Node,
        client: ClientPeer,
        settings: LinkSettings,
        buffer: Buffer,
        payloads: Payloads,
        caller: Caller,
        clock: Clock,
        active: ActiveSet | None = None,
    ) -> None:
        self.settings = settings
        self.duty = duty = node.replica.duty("link", client.name, settings.url)
        duty.report, duty.on_order = self._report, self.wake
        duty.may_move = self._may_move
        extensions = client.extensions if settings.extensions is None else settings.extensions
        self._writer = PushWriter(
            node.node.identity,
            settings.sequence_style or client.sequence_style,
            extensions and node.node.extensions,
            payloads,
        )
        self._client = client
        self._buffer = buffer
        self._active = active or ActiveSet(node.database, client.audience)
        self._cursors = Cursors(node.database, client.name, client.audience, settings, duty)
        self._parked = ParkedTable(node.database, client.name, settings, duty)
        self._transport = Transport(settings, caller, duty)
        self._monitor = node.monitor.peers[client.name]
        self._clock = clock
        self._log = node.log.bind(peer=client.name, link=settings.shown_url)
        self._started = clock.now()
        self._link: Link | None = None
        self._watchers = node.retention.watchers
        self._watchers.append(self._note_compaction)

    async def run(self) -> None:
        await self.duty.run(self._serve)

    def close(self) -> None:
        self._watchers.remove(self._note_compaction)

    def wake(self) -> None:
        if self._link:
            self._link.woken.set()

    async def status(self, database: bool) -> Json:
        feeds = parked = None
        report = self.duty.reported or self._report()
        if database:
            with suppress(DatabaseAwayError):
                feeds = await self._cursors.backlog(removals=report["self_check"])
                parked = await self._parked.load()
        waiting = [feed["oldest"] for feed in (feeds or {}).values() if feed["oldest"]]
        return {
            "url": self.settings.shown_url,
            "mode": self.settings.mode,
            **report,
            "paused": Order.PAUSE in self.duty.orders,
            "backlog": feeds and sum(feed["backlog"] or 0 for feed in feeds.values()),
            "oldest": min(waiting, default=None),
            "feeds": feeds,
            "parked": None if parked is None else len(parked),
            "parked_items": [_shown(each) for each in (parked or [])[:_PARKED_SHOWN]],
        }

    async def _serve(self) -> None:
        """Another replica may have had the link meanwhile, so nothing in memory carries over."""
        settings, clock, log = self.settings, self._clock, self._log
        parking = Parking(self._parked, settings.retry_parked, clock, log, self._monitor)
        sender = Sender(
            settings,
            self._writer,
            self._buffer,
            self._cursors,
            parking,
            clock,
            self._monitor,
            self._active,
        )
        self._link = Link(
            settings, sender, self._transport, clock, log, self._monitor, self.duty.exchanging
        )
        await self._link.run()

    def _may_move(self) -> bool:
        """The next owner opens a new session.

        A realignment would then begin again, and a 2014 opening passes over the backlog.
        """
        state = self._link.state if self._link else State.CLOSED
        if state is State.ACTIVE:
            return self.settings.mode is Pattern.PUSH_2017
        return state not in (State.DELTA, State.SNAPSHOT)

    def _note_compaction(self, passed: Passed) -> None:
        """On the replica that compacts, whichever one has the link."""
        if (passed.client, passed.url) != (self._client.name, self.settings.url):
            return
        for feed in self.settings.feeds:
            is_ours = (feed.name, feed.source.name) == (passed.feed, passed.log)
            if is_ours and passed.views & view_of(feed, self._client.audience):
                self._monitor.notice(
                    Kind.RETENTION,
                    f"versions of {feed.name} were removed before {self.settings.shown_url} had"
                    " acknowledged them; raise retention or retention_bytes, or find out why the"
                    " link lags",
                )

    def _report(self) -> Json:
        link = self._link
        running = link if link and link.state is not State.CLOSED else None
        state = running.state if running else State.OPENING
        return {
            "state": state,
            "online": state is State.ACTIVE,
            "since": (link.since if link else self._started).isoformat(),
            "cause": running.cause if running else self.duty.why_idle,
            "last_error": link and link.last_error,
            "self_check": bool(link and link.self_checks),
        }


def _shown(parked: Parked) -> Json:
    return {
        "feed": parked.feed,
        "id": parked.id,
        "number": parked.last_number,
        "reason": parked.reason,
        "since": parked.parked_at.isoformat(),
    }
