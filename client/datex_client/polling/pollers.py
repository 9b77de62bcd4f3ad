"""What one poll of one feed does, in LCP and Pull, and in DeltaPull."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

from datex_client.polling.fetching import Delta, Fetcher
from datex_client.settings import SupplierPeer
from datex_client.store import drift, updates
from datex_client.store.changes import Announce
from datex_client.store.mirror import POLLED, Mirror, Named, Snapshot, Source, named
from datex_codec.model.digests import Digests
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.skipped import Doubts
from datex_codec.model.versions import Arrival
from datex_service.http.outgoing import PeerError
from datex_service.logs import Logger
from datex_service.monitoring.monitor import PeerMonitor
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database
from datex_service.postgres.duties import Duty, Order

_SQL = sql.statements(__package__, "pollers")


class SnapshotPoll:
    def __init__(
        self,
        supplier: SupplierPeer,
        fetcher: Fetcher,
        database: Database,
        duty: Duty,
        announce: Announce,
        monitor: PeerMonitor,
        log: Logger,
    ) -> None:
        self._monitor = monitor
        self._supplier = supplier
        self._fetcher = fetcher
        self._feed = fetcher.feed
        self._database = database
        self._duty = duty
        self._announce = announce
        self._log = log
        self._comparison = drift.Comparison(supplier, POLLED, monitor, log)
        self._doubts = Doubts()
        self._expected: Digests | None = None
        self.snapshot_wanted = False

    def forget(self) -> None:
        """Another replica may have written the mirror since our last poll."""
        self._fetcher.forget()
        self._expected = None

    async def poll(self) -> None:
        async with (
            self._duty.obeying(Order.POLL),
            self._duty.obeying(Order.SNAPSHOT) as ordered,
        ):
            self.snapshot_wanted |= ordered
            await self._poll()

    async def _poll(self) -> None:
        # A file that has not changed is not downloaded, so we check that the mirror has not either.
        if self.snapshot_wanted or await self._has_drifted():
            self.snapshot_wanted = False
            self._monitor.realignments["snapshot"] += 1
            self.forget()
        await self._fetcher.snapshot(self._store)

    async def _store(self, snapshot: Snapshot) -> None:
        self._expected = None
        async with self._transaction() as (mirror, connection):
            await self._replace(mirror, snapshot, {})
            if not self._supplier.reads_files:
                return
            sums = await drift.sums(connection, self._supplier.name, [self._feed])
        self._expected = sums.digests(self._feed)

    async def _replace(self, mirror: Mirror, snapshot: Snapshot, newer: Named) -> None:
        await mirror.replace(snapshot.without(newer), snapshot.arrival, newer, self._doubts)

    async def _has_drifted(self) -> bool:
        if self._expected is None or not self._comparison.is_due():
            return False
        sums = await drift.sums(self._database, self._supplier.name, [self._feed])
        return self._comparison.report(sums, {self._feed: self._expected}) is not None

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[tuple[Mirror, Connection]]:
        async with self._duty.transaction() as connection:
            mirror = Mirror(connection, Source(self._supplier.name, POLLED))
            yield mirror, connection
            await mirror.log_changes()
        self._announce(self._supplier.name, mirror.change_count)
        for notice in mirror.notices:
            self._monitor.notice(*notice)


class DeltaPoll(SnapshotPoll):
    """Starts from a snapshot. A feed that shows no number is a snapshot every time."""

    _after: int | None = None

    async def _poll(self) -> None:
        rows = await self._database.fetch(_SQL["load"], *self._key)
        self._after = rows[0]["number"] if rows else None
        try:
            if not await self._follow():
                await self._forget_cursor()
        except PeerError as error:
            if error.retry_after or not self.snapshot_wanted:  # which may be the very cure
                raise
        if self._after is None or self.snapshot_wanted or await self._has_drifted():
            self.snapshot_wanted = True
            await self._realign()
            self.snapshot_wanted = False

    @property
    def _key(self) -> tuple[str, str, str]:
        return self._supplier.name, self._feed.name, self._fetcher.url

    async def _realign(self) -> None:
        newer: dict[str, set[str]] = {}
        followed = False
        heard_of, self._expected = list(self._expected or ()), None

        async def store(snapshot: Snapshot) -> None:
            nonlocal followed
            if snapshot.reached is None:
                await self._forget_cursor()
            else:
                # Deltas first, as far as the snapshot: it must not pass over any version.
                if self._after is None:
                    self._after = snapshot.floor
                await self._follow_from_snapshot(newer, snapshot.reached)
                followed = True
            async with self._transaction() as (mirror, _):
                await self._replace(mirror, snapshot, newer)

        reached = await self._fetcher.snapshot(store, heard_of)
        self._monitor.realignments["snapshot"] += reached is not None
        if not followed:
            self._after = reached
        if self._after is not None:
            async with self._duty.transaction() as connection:
                await connection.execute(_SQL["save"], *self._key, self._after)
            await self._follow_from_snapshot({})

    async def _follow_from_snapshot(
        self, newer: dict[str, set[str]], upto: int | None = None
    ) -> None:
        if not await self._follow(newer, upto):
            number = self._after
            await self._forget_cursor()
            raise PeerError(f"the supplier refuses the number {number} of its own snapshot")

    async def _follow(
        self, newer: dict[str, set[str]] | None = None, upto: int | None = None
    ) -> bool:
        """Ask until in sync, or `upto`. False if the supplier no longer knows our number."""
        warned = newer is not None  # a snapshot has whatever was compacted
        while (after := self._after) is not None and (upto is None or after < upto):
            delta = await self._fetcher.delta(after)
            reached = after if delta is None or delta.reached is None else delta.reached
            if delta is None or reached < after:
                return False
            if delta.compacted and not warned:
                self._log.warning("behind retention", cause="only the latest versions are left")
                self._monitor.behind_retention += 1
                detail = f"{self._feed.name} was read too late: only its latest versions were left"
                self._monitor.notice(Kind.RETENTION, detail)
                warned = True
            if delta.items or reached > after:
                await self._apply(delta, reached)
            if newer is not None:
                newer |= named(delta.items, delta.removed)
            self._after, self._expected = reached, delta.digests
            if not delta.more or reached == after:
                break
        return True

    async def _apply(self, delta: Delta, reached: int) -> None:
        # Its publicationTime is the time of sending, which a snapshot's must not be held against.
        update = updates.OURS
        if not delta.self_check:
            update = updates.of(self._supplier, delta.update_method)
        arrival = Arrival(whole=update.whole, now=delta.now, in_sequence=delta.self_check)
        async with self._transaction() as (mirror, connection):
            doubt = await mirror.apply(self._feed, delta.items, arrival, update.merging)
            removed: Collection[str] = delta.removed
            if delta.former_identities:
                removed = await mirror.by_former_identity(self._feed, removed, delta.items)
            await mirror.remove(self._feed, removed)
            mirror.notices += [Notice(Kind.DOUBT, doubt)] if doubt else []
            await connection.execute(_SQL["save"], *self._key, reached)

    async def _forget_cursor(self) -> None:
        if self._after is not None:
            async with self._duty.transaction() as connection:
                await connection.execute(_SQL["forget"], *self._key[:2])
        self._after = self._expected = None
