"""A header is stored once, in the table `header`, and the versions that have it give its id."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from datex_service.postgres import sql
from datex_service.postgres.database import Database

_SQL = sql.named(__package__, "headers")
_ID_BYTES = 16


class HeaderRow(NamedTuple):
    id: bytes
    packed: bytes


class Headers:
    """Those of one statement's versions. Feeds share none, so none waits for another's lock."""

    def __init__(self, scope: str, packed: Iterable[bytes]) -> None:
        self._ids = {
            each: hashlib.sha256(f"{scope}\0".encode() + each).digest()[:_ID_BYTES]
            for each in set(packed)
            if len(each) > _ID_BYTES
        }
        self.rows = [HeaderRow(identity, each) for each, identity in self._ids.items()]

    def columns(self, packed: bytes) -> tuple[bytes | None, bytes | None]:
        """A version's `header` and `header_id`. One as short as an id stays in the row."""
        return (None, self._ids[packed]) if packed in self._ids else (packed, None)


async def remove_unused(database: Database) -> None:
    await database.fetch(*_SQL["remove_unused"]())
