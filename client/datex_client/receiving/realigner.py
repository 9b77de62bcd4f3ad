"""Fetches the snapshots of one supplier's 2014 sessions, while their pushes go on arriving."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

from datex_client.polling.fetching import Fetcher
from datex_client.receiving.channels import feed_for
from datex_client.receiving.sessions import Sessions
from datex_client.settings import SupplierPeer
from datex_client.store.changes import Announce
from datex_client.store.mirror import Mirror, Snapshot, Source
from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import Feed
from datex_codec.model.skipped import Doubts
from datex_codec.sessions.client import Event, State
from datex_service.clock import sleep_unless
from datex_service.errors import DatabaseAwayError, NotOwnerError
from datex_service.http.outgoing import PeerError, cause_of
from datex_service.logs import Logger
from datex_service.postgres.database import Database
from datex_service.postgres.duties import Duty

_POLL_SECONDS = 0.5
_CATCH_UP_SECONDS = 0.05


class Realigner:
    """It goes by the sessions in Postgres, so any replica can finish what another began."""

    def __init__(
        self,
        supplier: SupplierPeer,
        fetchers: Mapping[Feed, Fetcher],
        sessions: Sessions,
        database: Database,
        duty: Duty,
        announce: Announce,
        log: Logger,
    ) -> None:
        self.woken = asyncio.Event()
        self._supplier = supplier
        self._fetchers = fetchers
        self._sessions = sessions
        self._database = database
        self._duty = duty
        self._announce = announce
        self._log = log
        self._turns: dict[Fetcher, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._doubts: dict[Feed, Doubts] = defaultdict(Doubts)

    async def run(self) -> None:
        running: dict[Source, tuple[int, asyncio.Task[None]]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                self.woken.clear()
                for source, number in await self._rounds():
                    if source in running and not running[source][1].done():
                        if running[source][0] == number:
                            continue
                        running[source][1].cancel()
                    running[source] = (number, tasks.create_task(self._realign(source, number)))
                await sleep_unless(self.woken, _POLL_SECONDS)

    async def _rounds(self) -> list[tuple[Source, int]]:
        with suppress(DatabaseAwayError):
            return [
                (source, session.round)
                for source, session in (await self._sessions.in_use(self._supplier.name)).items()
                if session.state is State.REALIGNING
            ]
        return []

    async def _realign(self, source: Source, number: int) -> None:
        """If the outcome cannot be stored, the session stays as it is and `run` begins again."""
        with suppress(DatabaseAwayError):
            error = await self._fetch(source, number)
            async with self._sessions.turn(source) as turn:
                if turn.session.is_in_round(number):
                    event = Event.FETCH_FAILED if error else Event.FETCHED
                    turn.session = turn.session.on(event).session
                    turn.cause, turn.error = error or "snapshot fetched", error
                    await turn.mirror.forget_seen()

    async def _fetch(self, source: Source, number: int) -> str | None:
        """Returns the cause of its failure, if it fails."""

        async def store(snapshot: Snapshot) -> None:
            exact = await self._until_pushed(source, number, snapshot)
            # Under the feed's lock and not the session's, so bulk data holds up no alert.
            async with self._duty.transaction() as connection:
                mirror = Mirror(connection, source)
                pushed = await mirror.seen(snapshot.feed)
                # Checked second: a later opening forgets what was pushed.
                if not (await self._sessions.peek(connection, source)).is_in_round(number):
                    return
                arrival = snapshot.arrival._replace(whole=self._supplier.sends_whole)
                doubts = self._doubts[snapshot.feed]
                await mirror.replace(
                    snapshot.without(pushed if exact else ()), arrival, pushed, doubts
                )
                await mirror.log_changes()
            self._announce(source.supplier, mirror.change_count)
            self._sessions.raise_notices(source.supplier, mirror)

        for feed, fetcher in self._fetchers.items():
            if feed_for(self._supplier, source.channel, feed.publication) is not feed:
                continue
            try:
                # Two sessions can want one feed, and the older snapshot must not land last.
                async with self._turns[fetcher]:
                    current, check = await self._look(source, number, feed)
                    if not current:
                        return None
                    fetcher.forget()
                    await fetcher.snapshot(store, list((check and check.digests) or ()))
            except NotOwnerError:
                raise
            except Exception as error:
                log = self._log.bind(feed=feed.name)
                return f"the snapshot of {feed.name} failed: {cause_of(error, log)}"
        return None

    async def _until_pushed(self, source: Source, number: int, snapshot: Snapshot) -> bool:
        """Our own supplier says how far its pushes have got. None must come after a newer file."""
        reached, since = None, 0.0
        while snapshot.reached is not None:
            current, check = await self._look(source, number, snapshot.feed)
            if not current or check is None:
                break
            if check.reached >= snapshot.reached:
                return True
            if check.reached != reached:
                reached, since = check.reached, time.monotonic()
            elif time.monotonic() - since > self._supplier.timeout:
                raise PeerError(
                    "the pushes do not come as far as the snapshot; if the two are from different"
                    " nodes, set extensions = false"
                )
            await asyncio.sleep(_CATCH_UP_SECONDS)
        return False

    async def _look(self, source: Source, number: int, feed: Feed) -> tuple[bool, FeedCheck | None]:
        async with self._database.connection() as connection:
            session, checks = await self._sessions.peek_with_checks(connection, source)
        return session.is_in_round(number), checks.get(feed.name)
