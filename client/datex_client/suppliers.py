"""The work that a client does for each supplier: its pollers, fetches and resynchronisations."""

import asyncio
from contextlib import suppress
from functools import cache, partial

from datex_client.polling.fetching import Fetcher
from datex_client.polling.pollers import DeltaPoll, SnapshotPoll
from datex_client.polling.requests import PullCaller
from datex_client.receiving.realigner import Realigner
from datex_client.receiving.sessions import Sessions
from datex_client.settings import ClientSettings, SupplierPeer
from datex_client.store.changes import Announce
from datex_codec.model.feeds import Feed
from datex_codec.sessions.client_session import Realignment
from datex_codec.wire.exchange import Pattern
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.http.polling import Poller
from datex_service.monitoring.status import Json
from datex_service.node import Node
from datex_service.postgres.duties import Duty, Order
from datex_service.reloading.changes import basis
from datex_service.reloading.parts import Part, Plan, Plans


class Suppliers:
    def __init__(self, node: Node, sessions: Sessions, announce: Announce, clock: Clock) -> None:
        self._node = node
        self._sessions = sessions
        self._announce = announce
        self._clock = clock
        self._polls: dict[str, dict[Feed, tuple[Poller, Duty]]] = {}
        self._realigners: dict[str, Realigner] = {}

    def plans(self, settings: ClientSettings) -> Plans:
        return {
            ("supplier", each.name): Plan(
                partial(self._build, each, settings.extends(each)),
                basis(each),
                None if each.mode is Pattern.PUSH_2017 else each,
                each.name,
            )
            for each in settings.suppliers
        }

    def polls(self, supplier: SupplierPeer) -> list[Json]:
        return [
            {"feed": feed.name, "url": supplier.shown_url_of(feed)}
            | (duty.reported or poller.status())
            for feed, (poller, duty) in self._polls.get(supplier.name, {}).items()
        ]

    def begin_fetch(self, supplier: SupplierPeer, _channel: str, _round: int) -> None:
        if realigner := self._realigners.get(supplier.name):  # a new one looks by itself
            realigner.woken.set()

    async def realign(self, supplier: SupplierPeer, kind: Realignment) -> None:
        await self._sessions.want(supplier, kind)
        if duties := [duty for _, duty in self._polls.get(supplier.name, {}).values()]:
            order = Order.SNAPSHOT if kind is Realignment.SNAPSHOT else Order.POLL
            await self._node.replica.order(duties, order)

    def _build(self, supplier: SupplierPeer, extends: bool, part: Part) -> None:
        part.installs.append(partial(self._sessions.start_of, supplier))
        if supplier.mode is Pattern.PUSH_2014:
            self._build_realigner(supplier, self._fetchers(supplier, extends, part), part)
        elif not supplier.mode.pushes:
            self._build_pollers(supplier, self._fetchers(supplier, extends, part), part)
        if supplier.resync_every:
            resync = partial(self._keep_resyncing, supplier, supplier.resync_every)
            part.does(self._node.replica.duty("resync", supplier.name), resync)

    def _fetchers(self, supplier: SupplierPeer, extends: bool, part: Part) -> dict[Feed, Fetcher]:
        caller, zone = part.caller, self._node.node.timezone
        pull_caller = cache(partial(PullCaller, caller=caller))
        return {
            feed: Fetcher(
                supplier,
                feed,
                caller,
                pull_caller(supplier.wsdl_of(feed)),
                zone,
                self._clock,
                extends,
            )
            for feed in supplier.feeds
        }

    def _build_realigner(
        self, supplier: SupplierPeer, fetchers: dict[Feed, Fetcher], part: Part
    ) -> None:
        node = self._node
        duty, log = node.replica.duty("fetch", supplier.name), node.log.bind(peer=supplier.name)
        realigner = Realigner(
            supplier, fetchers, self._sessions, node.database, duty, self._announce, log
        )
        part.lists(self._realigners, supplier.name, realigner)
        part.does(duty, realigner.run)

    def _build_pollers(
        self, supplier: SupplierPeer, fetchers: dict[Feed, Fetcher], part: Part
    ) -> None:
        """One for each feed, so that sensors hold up no situation."""
        node, polls = self._node, dict[Feed, tuple[Poller, Duty]]()
        kind = DeltaPoll if supplier.mode is Pattern.DELTA_PULL else SnapshotPoll
        monitor = node.monitor.peers[supplier.name]
        for feed, fetcher in fetchers.items():
            duty = node.replica.duty("poll", supplier.name, feed.name)
            log = node.log.bind(peer=supplier.name, feed=feed.name)
            poll = kind(supplier, fetcher, node.database, duty, self._announce, monitor, log)
            poller = Poller(poll.poll, supplier.poll, self._clock, log, fetcher.doubt)
            polls[feed] = (poller, duty)
            part.duties.append(duty)
            part.jobs.append(partial(poller.run_as, duty, poll.forget))
        part.lists(self._polls, supplier.name, polls)

    async def _keep_resyncing(self, supplier: SupplierPeer, every: float) -> None:
        """Another vendor's node sends no digest, so drift can only be mended blindly."""
        while True:
            await asyncio.sleep(every)
            with suppress(DatabaseAwayError):
                await self.realign(supplier, Realignment.SNAPSHOT)
