"""The change log: every change to the mirror, in an order that readers can follow."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

from datex_codec.model.items import Header
from datex_codec.model.revisions import ITEM, Revision
from datex_codec.xml import fragments
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Connection, Database

_SQL = sql.statements(__package__, "changes")
_PAGE_BYTES = 8 * 2**20

# Told, after their commit, how many changes a supplier has brought.
Announce = Callable[[str, int], None]


class Change(NamedTuple):
    feed: str
    id: str
    part: str
    number: int | None
    ended: bool
    header: bytes
    xml: bytes

    @classmethod
    def of(cls, feed: str, revision: Revision) -> Self:
        item, mark = revision.item, revision.marks[ITEM]
        return cls(
            feed, item.id, item.part, mark.number, mark.ended, item.header.pack(), item.xml()
        )


async def append(connection: Connection, serials: list[int], size: int) -> None:
    """Give stored versions their cursors. Do this last: all suppliers share the lock."""
    if serials:
        await connection.execute(_SQL["append"], serials, size)


class Page(NamedTuple):
    changes: list[dict[str, Any]]
    next: int
    # What compaction has removed above the reader's cursor.
    missed: Literal["versions", "endings"] | None


async def read(database: Database, after: int, limit: int) -> Page:
    async with database.read_only() as connection:
        ((compacted, forgotten, last),) = await connection.fetch(_SQL["horizon"])
        found = await page(connection, after, limit)
    reached = found[-1]["cursor"] if found else after
    # A reader at the end is behind nothing, though the newest changes may be those that are gone.
    following = max(reached, compacted) if reached >= last else reached
    if 0 < after < forgotten:
        return Page(found, following, "endings")
    return Page(found, following, "versions" if 0 < after < compacted else None)


class _Row(NamedTuple):
    cursor: int
    supplier: str
    feed: str
    id: str
    part: str
    ended: bool
    number: int | None
    received_at: datetime
    header: bytes
    xml: bytes


async def page(database: Database | Connection, after: int, limit: int) -> list[dict[str, Any]]:
    rows = await database.fetch(_SQL["page"], after, limit, _PAGE_BYTES)
    return [
        row._asdict()
        | {
            "received_at": row.received_at.isoformat(),
            "header": _header_xml(Header.unpack(row.header)),
            "xml": row.xml.decode(),
        }
        for row in await compression.expanded(database, _Row, rows)
    ]


def _header_xml(header: Header) -> str:
    opening = f'<payloadPublication lang="{fragments.escape(header.lang)}">'.encode()
    content = header.leading + header.fields + header.trailing
    return fragments.self_contained(opening + content + b"</payloadPublication>").decode()
