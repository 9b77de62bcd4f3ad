"""Fetches the snapshot of a 2014 session, while its pushes go on arriving."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping

from datex_client.channels import feed_for
from datex_client.fetching import Fetcher
from datex_client.mirror import Mirror, Snapshot, Source
from datex_client.precedence import Arrival, Standing
from datex_client.sessions import Sessions
from datex_client.settings import SupplierPeer
from datex_codec.feeds import Feed
from datex_codec.sessions.client import Event
from datex_service.database import Database
from datex_service.errors import DatabaseAwayError, describe
from datex_service.logs import Logger
from datex_service.outgoing import PeerError

_RETRY_SECONDS = 1


class Realigner:
    def __init__(
        self,
        fetchers: Mapping[str, Mapping[Feed, Fetcher]],
        sessions: Sessions,
        database: Database,
        log: Logger,
    ) -> None:
        self._fetchers = fetchers
        self._sessions = sessions
        self._database = database
        self._log = log
        self._tasks: dict[Source, asyncio.Task[None]] = {}
        self._rounds: dict[Source, int] = {}
        self._turns: dict[Fetcher, asyncio.Lock] = defaultdict(asyncio.Lock)

    def begin(self, supplier: SupplierPeer, channel: str, round_number: int) -> None:
        source = Source(supplier.name, channel)
        earlier = self._tasks.get(source)
        if earlier and not earlier.done():
            if self._rounds[source] > round_number:  # two openings, handled at once
                return
            earlier.cancel()
        self._rounds[source] = round_number
        self._tasks[source] = asyncio.create_task(self._realign(supplier, source, round_number))

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _realign(self, supplier: SupplierPeer, source: Source, round_number: int) -> None:
        error = await self._fetch(supplier, source, round_number)
        # Keep-alives would hold the session in Realigning for ever, so the outcome must be stored.
        while True:
            try:
                return await self._conclude(source, round_number, error)
            except DatabaseAwayError:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _fetch(self, supplier: SupplierPeer, source: Source, round_number: int) -> str | None:
        """Returns the cause of its failure, if it fails."""
        arrival = Arrival(Standing.LATEST, whole=supplier.sends_whole)

        async def store(snapshot: Snapshot) -> None:
            # Under the feed's lock and not the session's, so bulk data holds up no alert.
            async with self._database.transaction() as connection:
                mirror = Mirror(connection, source)
                pushed = await mirror.seen(snapshot.feed)
                # Checked second: a later opening forgets what was pushed.
                if (await self._sessions.peek(connection, source)).is_in_round(round_number):
                    await mirror.replace(snapshot, arrival, pushed)
                    await mirror.log_changes()

        for feed, fetcher in self._fetchers[supplier.name].items():
            if feed_for(supplier, source.channel, feed.publication) is not feed:
                continue
            try:
                # Two sessions can want one feed, and the older snapshot must not land last.
                async with self._turns[fetcher]:
                    fetcher.forget()
                    await fetcher.snapshot(store)
            except (PeerError, DatabaseAwayError) as error:
                return f"the snapshot of {feed.name} failed: {error}"
            except Exception as error:
                self._log.exception("fetch failed", peer=supplier.name, feed=feed.name)
                return f"internal error: {describe(error)}"
        return None

    async def _conclude(self, source: Source, round_number: int, error: str | None) -> None:
        async with self._sessions.turn(source) as turn:
            if turn.session.is_in_round(round_number):
                turn.session = turn.session.on(
                    Event.FETCH_FAILED if error else Event.FETCHED
                ).session
                turn.cause, turn.error = error or "snapshot fetched", error
                await turn.mirror.forget_seen()
