"""Compares the mirror with the digests that pushes brought, away from the path of those pushes."""

import asyncio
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
        self._comparisons: dict[Source, drift.Comparison] = {}

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_PERIOD_SECONDS)
            with suppress(DatabaseAwayError):
                for source, session in (await self._sessions.in_use()).items():
                    if _is_settled(session) and self._comparison(source).is_due():
                        await self._compare(source)

    def _comparison(self, source: Source) -> drift.Comparison:
        if source not in self._comparisons:
            name, channel = source.supplier, source.channel
            log = self._log.bind(peer=name, link=path(channel))
            self._comparisons[source] = drift.Comparison(
                self._suppliers[name], channel, self._monitor.peers[name], log
            )
        return self._comparisons[source]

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

        if cause := self._comparison(source).report(sums, expected):
            async with self._sessions.turn(source) as turn:
                turn.session, turn.error = turn.session.wanting(Realignment.SNAPSHOT), cause


def _is_settled(session: Session) -> bool:
    return session.state is State.RECEIVING and session.wanted is not Realignment.SNAPSHOT
