"""Keeps push sessions in Postgres, where they commit together with the data."""

import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import asyncpg

from datex_client.receiving.channels import channels, path
from datex_client.settings import SupplierPeer
from datex_client.store.changes import Announce
from datex_client.store.mirror import Mirror, Source
from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import FEEDS, Feed
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Progress, Realignment, Session
from datex_codec.wire.exchange import Pattern, Reply
from datex_service.errors import DatabaseAwayError
from datex_service.logs import Logger
from datex_service.monitoring.monitor import Monitor
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database

_SQL = sql.named(__package__, "sessions")


@dataclass
class Turn:
    """A locked session and its mirror. What is left in both commits together."""

    mirror: Mirror
    session: Session
    cause: str = ""
    error: str | None = None
    # What a supplier that self-checks last said of each of its feeds.
    checks: dict[str, FeedCheck] = field(default_factory=dict)


class Sessions:
    def __init__(
        self,
        database: Database,
        suppliers: Sequence[SupplierPeer],
        log: Logger,
        announce: Announce = lambda _supplier, _count: None,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._announce = announce
        self._database = database
        self._log = log
        # Also of those that have been removed, whose last push may still be under way.
        self._patterns: dict[str, Pattern] = {}
        self.configure(suppliers)

    def configure(self, suppliers: Sequence[SupplierPeer]) -> None:
        self._suppliers = {supplier.name: supplier for supplier in suppliers}
        self._patterns |= {supplier.name: supplier.mode for supplier in suppliers}

    async def start(self, *, alone: bool = True) -> None:
        """No session outlives the last replica, but what each one owes or wants does."""
        for supplier in self._suppliers.values():
            await self.start_of(supplier, alone=alone)

    async def start_of(self, supplier: SupplierPeer, *, alone: bool = False) -> None:
        """Unless `alone`, a session that is open goes on if it still fits the settings."""
        given = {"supplier": supplier.name, "channels": channels(supplier), "alone": alone}
        await self._database.fetch(*_SQL["forget"](**given, pattern=supplier.mode))
        if supplier.mode.pushes:
            before = Session(supplier.mode)
            after, cause = before.on(Event.START).session, "the node started"
            await self._database.fetch(
                *_SQL["start"](
                    **given,
                    pattern=after.pattern,
                    state=after.state,
                    wanted=after.wanted,
                    cause=cause,
                )
            )
            if alone:
                self._log_change(self._log.bind(peer=supplier.name), before, after, cause)

    @asynccontextmanager
    async def turn(self, source: Source, feed: Feed | None = None) -> AsyncIterator[Turn]:
        """`feed` is one that will be written, and is locked in the same round trip."""
        async with self._database.transaction() as connection:
            lock = _SQL["lock"](**source._asdict(), feed=feed and feed.name)
            before, checks = self._session(row := await _row(connection, lock)), row["checks"]
            turn = Turn(Mirror(connection, source, feed), before, checks=_unpack(checks))
            yield turn
            after = turn.session
            if after != before or turn.error or turn.mirror.change_count:
                await connection.execute(*_saving(source, turn))
        self._announce(source.supplier, turn.mirror.change_count)
        self.raise_notices(source.supplier, turn.mirror)
        if after.state is not before.state:
            log = self._log.bind(peer=source.supplier, link=path(source.channel))
            self._log_change(log, before, after, turn.cause, failed=turn.error is not None)

    def raise_notices(self, supplier: str, mirror: Mirror) -> None:
        for notice in mirror.notices:
            self._monitor.peers[supplier].notice(*notice)

    async def peek(self, connection: Connection, source: Source) -> Session:
        """Without waiting for its lock."""
        return (await self.peek_with_checks(connection, source))[0]

    async def peek_with_checks(
        self, connection: Connection, source: Source
    ) -> tuple[Session, dict[str, FeedCheck]]:
        row = await _row(connection, _SQL["peek"](**source._asdict()))
        return self._session(row), _unpack(row["checks"])

    async def still_hearing(self, source: Source, now: int) -> None:
        """Tell the other replicas that a long message is on its way in."""
        await self._database.fetch(*_SQL["still_hearing"](**source._asdict(), now=now))

    async def want(self, supplier: SupplierPeer, kind: Realignment) -> None:
        for channel in channels(supplier):
            async with self.turn(Source(supplier.name, channel)) as turn:
                turn.session = turn.session.wanting(kind)

    async def in_use(self, supplier: str | None = None) -> dict[Source, Session]:
        """The sessions that a supplier has opened since the node started."""
        rows = await self._rows(supplier)
        return {Source(r["supplier"], r["channel"]): self._session(r) for r in rows if r["heard"]}

    async def status(self) -> dict[str, list[Json]]:
        entries: dict[str, list[Json]] = {name: [] for name in self._suppliers}
        for row in await self._rows():
            if row["heard"] or row["last_error"]:
                entries[row["supplier"]].append(
                    {
                        "url": path(row["channel"]),
                        "state": row["state"],
                        "online": row["state"] == State.RECEIVING,
                        "since": row["since"].isoformat(),
                        **{key: row[key] for key in ("cause", "last_error", "wanted", "running")},
                        "self_check": row["checks"] != "{}",
                    }
                )
        return entries

    async def _rows(self, supplier: str | None = None) -> list[asyncpg.Record]:
        """Not those that only another replica's configuration has."""
        known = self._suppliers
        rows = await self._database.fetch(
            *_SQL["all"](suppliers=[supplier] if supplier else list(known))
        )
        return [row for row in rows if known[row["supplier"]].mode == row["pattern"]]

    @staticmethod
    def _log_change(
        log: Logger, before: Session, after: Session, cause: str, *, failed: bool = False
    ) -> None:
        write = log.warning if failed else log.info
        write("state changed", previous=before.state.value, state=after.state.value, cause=cause)

    def _session(self, row: asyncpg.Record) -> Session:
        return Session(
            self._patterns[row["supplier"]],
            # A replica that took itself for the last one left that, and we are still running.
            State.WAITING if row["state"] == State.CLOSING else State(row["state"]),
            row["wanted"] and Realignment(row["wanted"]),
            row["running"] and Realignment(row["running"]),
            row["round"],
            row["ticket"],
            row["last_reply"] and Reply(row["last_reply"]),
            row["heard"],
            row["progress"] and Progress(row["progress"]),
            row["marks_all_data"],
        )


def _saving(source: Source, turn: Turn) -> tuple[Any, ...]:
    session, (serials, size) = turn.session, turn.mirror.unlogged
    return _SQL["save"](
        **source._asdict(),
        state=session.state,
        wanted=session.wanted,
        running=session.running,
        round=session.round,
        ticket=session.ticket,
        last_reply=session.last_reply,
        heard=session.heard,
        progress=session.progress,
        marks_all_data=session.marks_all_data,
        cause=turn.cause,
        error=turn.error,
        checks=_pack(turn.checks),
        serials=serials,
        size=size,
    )


async def _row(connection: Connection, statement: tuple[Any, ...]) -> asyncpg.Record:
    if (row := await connection.fetchrow(*statement)) is None:
        raise DatabaseAwayError("the session is not in the database, which is being set up again")
    return row


def _pack(checks: dict[str, FeedCheck]) -> str:
    return json.dumps({name: (check.reached, check.digests) for name, check in checks.items()})


def _unpack(packed: str) -> dict[str, FeedCheck]:
    return {name: FeedCheck(FEEDS[name], *rest) for name, rest in json.loads(packed).items()}
