"""Compares the mirror with the digests that pushes brought, away from the path of those pushes."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from datex_client.receiving.channels import feed_for, path
from datex_client.receiving.sessions import Sessions
from datex_client.settings import SupplierPeer
from datex_client.store import drift
from datex_client.store.mirror import Source
from datex_codec.sessions.client import State
from datex_codec.sessions.client_session import Realignment, Session
from datex_codec.wire.exchange import Pattern
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError
from datex_service.logs import Logger
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres.database import Database

_PERIOD_SECONDS = 1


class SelfCheck:
    def __init__(
        self,
        suppliers: Sequence[SupplierPeer],
        sessions: Sessions,
        database: Database,
        monitor: Monitor,
        log: Logger,
    ) -> None:
        self._suppliers = {supplier.name: supplier for supplier in suppliers}
        self._sessions = sessions
        self._database = database
        self._monitor = monitor
        self._log = log
        self._paces: dict[Source, drift.Pace] = defaultdict(lambda: drift.Pace(Clock()))

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_PERIOD_SECONDS)
            with suppress(DatabaseAwayError):
                for source, session in (await self._sessions.in_use()).items():
                    if _is_settled(session) and self._paces[source].may_compare():
                        await self._compare(source)

    async def _compare(self, source: Source) -> None:
        supplier = self._suppliers[source.supplier]
        # The digests commit with the data, so one view of the database has both as they belong.
        async with self._database.read_only() as connection:
            session, checks = await self._sessions.peek_with_checks(connection, source)
            expected = {
                feed: check.digests
                for check in checks.values()
                if check.digests is not None
                if (feed := feed_for(supplier, source.channel, check.feed.publication))
                # A 2014 snapshot is of the feed that we name, whichever one is pushed.
                if feed is check.feed or supplier.mode is Pattern.PUSH_2017
            }
            if not expected or not _is_settled(session):
                return
            sums = await drift.sums(connection, supplier.name, expected)

        differing = [
            drift.describe(feed, parts)
            for feed, digests in expected.items()
            if (parts := sums.differing(feed, source.channel, digests, supplier.parts_of(feed)))
        ]
        if self._paces[source].compared(differs=bool(differing)):
            log = self._log.bind(peer=supplier.name, link=path(source.channel))
            cause = drift.report(differing, self._monitor.peers[supplier.name], log)
            async with self._sessions.turn(source) as turn:
                turn.session, turn.error = turn.session.wanting(Realignment.SNAPSHOT), cause


def _is_settled(session: Session) -> bool:
    return session.state is State.RECEIVING and session.wanted is not Realignment.SNAPSHOT
