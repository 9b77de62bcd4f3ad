"""Keeps push sessions in Postgres, where they commit together with the data."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

import asyncpg

from datex_client.channels import channels, path
from datex_client.mirror import Mirror, Source
from datex_client.settings import SupplierPeer
from datex_codec.exchange import Reply
from datex_codec.sessions.client import Event, State
from datex_codec.sessions.client_session import Progress, Realignment, Session
from datex_service import sql
from datex_service.database import Connection, Database
from datex_service.logs import Logger
from datex_service.status import Json

_SQL = sql.statements(__package__, "sessions")


@dataclass
class Turn:
    """A locked session and its mirror. What is left in both commits together."""

    mirror: Mirror
    session: Session
    cause: str = ""
    error: str | None = None


class Sessions:
    def __init__(self, database: Database, suppliers: Sequence[SupplierPeer], log: Logger) -> None:
        self._database = database
        self._suppliers = {supplier.name: supplier for supplier in suppliers}
        self._log = log

    async def start(self) -> None:
        """No session outlives the node, but what each one owes or wants does."""
        for supplier in self._suppliers.values():
            configured = (supplier.name, channels(supplier), supplier.mode)
            await self._database.fetch(_SQL["forget"], *configured)
            if supplier.mode.pushes:
                before = Session(supplier.mode)
                after, cause = before.on(Event.START).session, "the node started"
                await self._database.fetch(
                    _SQL["start"], *configured, after.state, after.wanted, cause
                )
                self._log_change(self._log.bind(peer=supplier.name), before, after, cause)

    @asynccontextmanager
    async def turn(self, source: Source) -> AsyncIterator[Turn]:
        async with self._database.transaction() as connection:
            (row,) = await connection.fetch(_SQL["lock"], *source)
            before = self._session(row)
            turn = Turn(Mirror(connection, source), before)
            yield turn
            after = turn.session
            if after != before or turn.error:
                await connection.execute(
                    _SQL["save"],
                    *source,
                    *(after.state, after.wanted, after.running),
                    *(after.round, after.ticket, after.last_reply, after.heard),
                    *(turn.cause, turn.error, after.progress, after.marks_all_data),
                )
            await turn.mirror.log_changes()
        log = self._log.bind(peer=source.supplier, link=path(source.channel))
        self._log_change(log, before, after, turn.cause, failed=turn.error is not None)

    async def peek(self, connection: Connection, source: Source) -> Session:
        """Without waiting for its lock."""
        (row,) = await connection.fetch(_SQL["peek"], *source)
        return self._session(row)

    async def want(self, supplier: SupplierPeer, kind: Realignment) -> None:
        for channel in channels(supplier):
            async with self.turn(Source(supplier.name, channel)) as turn:
                turn.session = turn.session.wanting(kind)

    async def in_use(self) -> dict[Source, Session]:
        """The sessions that a supplier has opened since the node started."""
        rows = await self._rows()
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
                    }
                )
        return entries

    async def _rows(self) -> list[asyncpg.Record]:
        return await self._database.fetch(_SQL["all"], list(self._suppliers))

    @staticmethod
    def _log_change(
        log: Logger, before: Session, after: Session, cause: str, *, failed: bool = False
    ) -> None:
        if after.state is not before.state:
            write = log.warning if failed else log.info
            write(
                "state changed", previous=before.state.value, state=after.state.value, cause=cause
            )

    def _session(self, row: asyncpg.Record) -> Session:
        return Session(
            self._suppliers[row["supplier"]].mode,
            State(row["state"]),
            row["wanted"] and Realignment(row["wanted"]),
            row["running"] and Realignment(row["running"]),
            row["round"],
            row["ticket"],
            row["last_reply"] and Reply(row["last_reply"]),
            row["heard"],
            row["progress"] and Progress(row["progress"]),
            row["marks_all_data"],
        )
