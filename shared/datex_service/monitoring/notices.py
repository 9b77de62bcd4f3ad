"""Keeps the node's notices in Postgres, so that every replica shows the same ones."""

import asyncio
import time
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import asyncpg

from datex_codec.model.notices import Kind
from datex_codec.wire.exchange import NOT_IN_XML
from datex_service import logs, masking
from datex_service.errors import DatabaseAwayError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Database

_SQL = sql.named(__package__, "notices")

# In place of a peer's name, for the control centre and the node itself.
NO_PEER = ""
# Of each peer and kind, so that a flood of one kind pushes out no other.
_KEPT = 20
_SHOWN = 500
_KEPT_SECONDS = 7 * 24 * 3600
_DETAIL_LENGTH = 500
_SAVE_SECONDS = 0.25
_LOG_SECONDS = 600
_OVERFLOW = "more notices of this kind came at once than are listed"


class _Row(NamedTuple):
    peer: str
    kind: str
    detail: str
    times: int
    last: datetime


class Notices:
    """Adding one never waits or fails. They are saved apart from the work that raised them."""

    def __init__(self) -> None:
        # By peer and kind, since this process started.
        self.totals: Counter[tuple[str, Kind]] = Counter()
        self._unsaved: dict[tuple[str, str], dict[str, tuple[int, datetime]]] = {}
        self._being_saved: list[_Row] = []
        self._last_read: list[_Row] = []
        self._turn = asyncio.Lock()
        self._logged: dict[tuple[str, Kind], set[str]] = {}
        self._logged_since = time.monotonic()

    def add(self, peer: str, kind: Kind, detail: str) -> None:
        self.totals[peer, kind] += 1
        detail = NOT_IN_XML.sub("?", masking.in_text(detail[:_DETAIL_LENGTH]))
        self._hold(peer, kind, detail, 1, datetime.now(UTC))
        self._log(peer, kind, detail)

    async def keep_saving(self, database: Database) -> None:
        while True:
            await asyncio.sleep(_SAVE_SECONDS)
            with suppress(DatabaseAwayError):
                await self.save(database)

    async def save(self, database: Database) -> None:
        async with self._turn:
            rows = self._waiting()
            if not rows:
                return
            self._being_saved, self._unsaved = rows, {}
            try:
                async with database.transaction() as connection:
                    await connection.execute(*_SQL["lock"]())
                    await connection.execute(*_SQL["add"](rows=rows))
                    await connection.execute(*_SQL["trim"](kept=_KEPT, seconds=_KEPT_SECONDS))
            except asyncpg.UntranslatableCharacterError:  # a database that is not UTF8
                for row in rows:
                    self._hold(*row._replace(peer=_ascii(row.peer), detail=_ascii(row.detail)))
            except BaseException:
                for row in rows:
                    self._hold(*row)
                raise
            else:  # they must not vanish if the database goes away before the next listing
                self._last_read = _newest([*self._last_read, *rows])
            finally:
                self._being_saved = []

    async def listed(self, database: Database | None) -> list[Json]:
        """Newest first. Without the database, those last read from it, and ours since then."""
        if database:
            with suppress(DatabaseAwayError):  # a full disk can still be read
                await self.save(database)
            with suppress(DatabaseAwayError):
                async with self._turn:
                    found = await database.fetch(*_SQL["list"](shown=_SHOWN, seconds=_KEPT_SECONDS))
                self._last_read = [_Row(*row) for row in found]
        rows = _newest([*self._last_read, *self._being_saved, *self._waiting()])
        return [
            # An earlier release may have saved it, with a whole URL.
            {"kind": kind, "peer": peer or None, "detail": masking.in_text(detail), "count": count}
            | {"last": last.isoformat()}
            for peer, kind, detail, count, last in rows
        ]

    def _hold(self, peer: str, kind: str, detail: str, count: int, last: datetime) -> None:
        details = self._unsaved.setdefault((peer, kind), {})
        detail = _fitted(detail, details)
        earlier, latest = details.get(detail, (0, last))
        details[detail] = (earlier + count, max(last, latest))

    def _log(self, peer: str, kind: Kind, detail: str) -> None:
        """Once in each period, since a notice may come again with every poll or push."""
        if (now := time.monotonic()) - self._logged_since >= _LOG_SECONDS:
            self._logged, self._logged_since = {}, now
        details = self._logged.setdefault((peer, kind), set())
        if (detail := _fitted(detail, details)) not in details:
            details.add(detail)
            logs.logger().warning("notice", peer=peer or None, kind=kind.value, detail=detail)

    def _waiting(self) -> list[_Row]:
        return [
            _Row(peer, kind, detail, *seen)
            for (peer, kind), details in self._unsaved.items()
            for detail, seen in details.items()
        ]


def _fitted(detail: str, others: Collection[str]) -> str:
    """The last place of a peer and kind is for all the details that have found no room."""
    return detail if detail in others or len(others) < _KEPT - 1 else _OVERFLOW


def _newest(rows: Iterable[_Row]) -> list[_Row]:
    return sorted(_summed(rows), key=lambda row: row.last, reverse=True)[:_SHOWN]


def _summed(rows: Iterable[_Row]) -> list[_Row]:
    sums: dict[tuple[str, str, str], tuple[int, datetime]] = {}
    for peer, kind, detail, count, last in rows:
        earlier, latest = sums.get((peer, kind, detail), (0, last))
        sums[peer, kind, detail] = (earlier + count, max(last, latest))
    return [_Row(*key, *seen) for key, seen in sums.items()]


def _ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()
