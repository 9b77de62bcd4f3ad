"""Makes versions small: their XML is compressed, and each header is stored once, in `header`."""

import hashlib
from typing import NamedTuple

from datex_service.postgres import sql
from datex_service.postgres.compression import Compressor
from datex_service.postgres.database import Connection, Database

_SQL = sql.named(__package__, "packing")
_ID_BYTES = 8


class _HeaderRow(NamedTuple):
    id: bytes
    packed: bytes


class Packer:
    """For one transaction's writes to one feed, whose lock it holds. `scope` names that feed."""

    def __init__(self, scope: str) -> None:
        self.compressor = Compressor(scope)
        self._scope = scope
        self._headers: dict[bytes, tuple[bytes | None, bytes | None]] = {}
        self._unsaved: list[_HeaderRow] = []

    def header(self, packed: bytes) -> tuple[bytes | None, bytes | None]:
        """A version's `header` and `header_id`. One as short as an id stays in the row."""
        if len(packed) <= _ID_BYTES:
            return packed, None
        if packed not in self._headers:
            # Feeds share no row, so none waits for another's lock.
            identity = hashlib.sha256(f"{self._scope}\0".encode() + packed).digest()[:_ID_BYTES]
            self._headers[packed] = (None, identity)
            self._unsaved.append(_HeaderRow(identity, packed))
        return self._headers[packed]

    async def save(self, connection: Connection) -> None:
        """Call it before writing versions. A thread may be packing the next ones meanwhile."""
        await self.compressor.save(connection)
        if headers := [self._unsaved.pop() for _ in range(len(self._unsaved))]:
            await connection.execute(*_SQL["add_headers"](headers=headers))


async def remove_unused_headers(database: Database) -> None:
    await database.fetch(*_SQL["remove_unused_headers"]())
