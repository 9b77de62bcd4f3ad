"""Ends the sessions of suppliers that have fallen silent."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress

from datex_client.receiving.sessions import Sessions
from datex_client.settings import SupplierPeer
from datex_client.store.mirror import Source
from datex_codec.sessions.client import Event
from datex_codec.sessions.client_session import Session
from datex_codec.xml.values import microseconds
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError


async def watch(
    sessions: Sessions, suppliers: Sequence[SupplierPeer], busy: Mapping[Source, int], clock: Clock
) -> None:
    timeouts = {supplier.name: supplier.timeout for supplier in suppliers}
    period = min([1.0, *(timeout / 10 for timeout in timeouts.values())])

    def is_silent(source: Source, session: Session) -> bool:
        now = microseconds(clock.now())
        return not busy.get(source) and session.is_silent(now, timeouts[source.supplier])

    was_busy: set[Source] = set()

    while suppliers:
        await asyncio.sleep(period)
        with suppress(DatabaseAwayError):
            is_busy = {source for source, count in busy.items() if count}
            slow, was_busy = is_busy & was_busy, is_busy
            for source, session in (await sessions.in_use()).items():
                now = microseconds(clock.now())
                if source in slow and session.is_silent(now, timeouts[source.supplier] / 2):
                    await sessions.still_hearing(source, now)
                if not is_silent(source, session):
                    continue
                async with sessions.turn(source) as turn:
                    if is_silent(source, turn.session):  # still, now that it is locked
                        turn.session = turn.session.on(Event.SILENCE).session
                        turn.cause = turn.error = f"silent for {timeouts[source.supplier]:g} s"
