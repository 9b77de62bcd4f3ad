"""What one poll of one feed does, in LCP and Pull, and in DeltaPull."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from datex_client.fetching import Fetcher
from datex_client.mirror import POLLED, Mirror, Snapshot, Source
from datex_client.precedence import Arrival, Standing
from datex_client.settings import SupplierPeer
from datex_service import sql
from datex_service.database import Connection, Database
from datex_service.outgoing import PeerError

_SQL = sql.statements(__package__, "pollers")


class SnapshotPoll:
    def __init__(self, supplier: SupplierPeer, fetcher: Fetcher, database: Database) -> None:
        self._supplier = supplier
        self._fetcher = fetcher
        self._database = database
        self.snapshot_wanted = False

    async def poll(self) -> None:
        if self.snapshot_wanted:
            self.snapshot_wanted = False
            self._fetcher.forget()
        await self._fetcher.snapshot(self._replace)

    async def _replace(self, snapshot: Snapshot) -> None:
        async with self._transaction() as (mirror, _):
            await mirror.replace(snapshot, self._arrival(snapshot), {})

    def _arrival(self, snapshot: Snapshot) -> Arrival:
        return Arrival(Standing.CURRENT, snapshot.published)

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[tuple[Mirror, Connection]]:
        async with self._database.transaction() as connection:
            mirror = Mirror(connection, Source(self._supplier.name, POLLED))
            yield mirror, connection
            await mirror.log_changes()


class DeltaPoll(SnapshotPoll):
    """Starts from a snapshot. A feed that shows no number is a snapshot every time."""

    async def poll(self) -> None:
        if self.snapshot_wanted:
            await self._database.fetch(_SQL["forget"], *self._key[:2])
            self.snapshot_wanted = False
        for (after,) in await self._database.fetch(_SQL["load"], *self._key):
            if await self._follow(after):
                return
            await self._database.fetch(_SQL["forget"], *self._key[:2])

        if (after := await self._fetcher.snapshot(self._replace)) is not None:
            await self._database.fetch(_SQL["save"], *self._key, after)
            if not await self._follow(after):
                raise PeerError(f"the supplier refuses the number {after} of its own snapshot")

    @property
    def _key(self) -> tuple[str, str, str]:
        return self._supplier.name, self._fetcher.feed.name, self._fetcher.url

    def _arrival(self, snapshot: Snapshot) -> Arrival:
        # Its publicationTime is not to be compared with a delta's: that is the time of sending.
        return Arrival(Standing.LATEST)

    async def _follow(self, after: int) -> bool:
        """Ask until an answer is empty. False if the supplier no longer knows our number."""
        arrival = Arrival(Standing.CURRENT, whole=self._supplier.sends_whole)
        while delta := await self._fetcher.delta(after):
            reached = after if delta.reached is None else delta.reached
            if reached < after:
                return False
            if delta.items or reached > after:
                async with self._transaction() as (mirror, connection):
                    await mirror.apply(self._fetcher.feed, delta.items, arrival)
                    await connection.execute(_SQL["save"], *self._key, reached)
            if not delta.items or reached == after:
                return True
            after = reached
        return False
