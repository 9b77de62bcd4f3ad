"""Keeps the node's notices in Postgres, so that every replica shows the same ones."""

import asyncio
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime

from datex_codec.exchange import NOT_IN_XML
from datex_codec.notices import Kind
from datex_service import logs, sql
from datex_service.database import Database, columns
from datex_service.errors import DatabaseAwayError
from datex_service.status import Json

_SQL = sql.statements(__package__, "notices")

# In place of a peer's name, for the control centre and the node itself.
NO_PEER = ""
# Of each peer and kind, so that a flood of one kind pushes out no other.
_KEPT = 20
_SHOWN = 500
_KEPT_SECONDS = 7 * 24 * 3600
_DETAIL_LENGTH = 500
_SAVE_SECONDS = 0.25
_OVERFLOW = "more notices of this kind came at once than are listed"


class Notices:
    """Adding one never waits or fails. They are saved apart from the work that raised them."""

    def __init__(self) -> None:
        # By peer and kind, since this process started.
        self.totals: Counter[tuple[str, Kind]] = Counter()
        self._unsaved: dict[tuple[str, Kind], dict[str, tuple[int, datetime]]] = {}
        self._saving = asyncio.Lock()

    def add(self, peer: str, kind: Kind, detail: str) -> None:
        self.totals[peer, kind] += 1
        detail = NOT_IN_XML.sub("?", detail[:_DETAIL_LENGTH])
        if listed := self._hold(peer, kind, detail, 1, datetime.now(UTC)):
            logs.logger().warning("notice", peer=peer or None, kind=kind.value, detail=listed)

    async def keep_saving(self, database: Database) -> None:
        while True:
            await asyncio.sleep(_SAVE_SECONDS)
            with suppress(DatabaseAwayError):
                await self.save(database)

    async def save(self, database: Database) -> None:
        async with self._saving:
            rows, self._unsaved = self._rows(), {}
            if not rows:
                return
            try:
                async with database.transaction() as connection:
                    await connection.execute(_SQL["lock"])
                    await connection.execute(_SQL["add"], *columns(rows))
                    await connection.execute(_SQL["trim"], _KEPT, _KEPT_SECONDS)
            except BaseException:
                for row in rows:
                    self._hold(*row)
                raise

    async def listed(self, database: Database | None) -> list[Json]:
        """Newest first. Without the database, those that this process has yet to save."""
        rows = sorted(self._rows(), key=lambda row: row[-1], reverse=True)[:_SHOWN]
        if database:
            with suppress(DatabaseAwayError):
                await self.save(database)
                found = await database.fetch(_SQL["list"], _SHOWN, _KEPT_SECONDS)
                rows = [(*row,) for row in found]
        return [
            {"kind": kind, "peer": peer or None, "detail": detail, "count": count}
            | {"last": last.isoformat()}
            for peer, kind, detail, count, last in rows
        ]

    def _hold(self, peer: str, kind: Kind, detail: str, count: int, last: datetime) -> str | None:
        """Returns the detail under which it is listed, if that is not waiting already."""
        details = self._unsaved.setdefault((peer, kind), {})
        if detail not in details and len(details) >= _KEPT - 1:
            detail = _OVERFLOW
        earlier, latest = details.get(detail, (0, last))
        details[detail] = (earlier + count, max(last, latest))
        return None if earlier else detail

    def _rows(self) -> list[tuple[str, Kind, str, int, datetime]]:
        return [
            (peer, kind, detail, *seen)
            for (peer, kind), details in self._unsaved.items()
            for detail, seen in details.items()
        ]
