"""The change log: every change to the mirror, in an order that readers can follow."""

from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

from datex_codec.model.items import Header
from datex_codec.model.revisions import ITEM, Revision
from datex_codec.xml import fragments
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Connection, Database
from datex_service.postgres.retention import Horizon

_SQL = sql.named(__package__, "changes")
PAGE_BYTES = 8 * 2**20
# How many changes one filtered read looks at, so that no statement runs long.
_WINDOW = 20_000
_NO_END = 2**63 - 1

Missed = Literal["versions", "endings"]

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
        await connection.execute(*_SQL["append"](serials=serials, size=size))


class Logged(NamedTuple):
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
    serial: int

    def about(self) -> dict[str, Any]:
        """What an application is told of it in every format."""
        return dict(zip(self._fields[:7], self, strict=False)) | {
            "received_at": self.received_at.isoformat(),
            "header": _header_xml(self.header),
        }

    def with_xml(self) -> dict[str, Any]:
        return self.about() | {"xml": self.xml.decode()}


class Scan(NamedTuple):
    changes: list[Logged]
    # Past the changes that were filtered out, too.
    next: int
    horizon: Horizon
    is_at_end: bool


async def head(database: Database) -> int:
    """Every change that is yet to be committed will have a higher cursor."""
    ((cursor,),) = await database.fetch(*_SQL["head"]())
    return int(cursor)


async def scan(
    database: Database,
    after: int,
    limit: int,
    suppliers: Collection[str] | None = None,
    feeds: Collection[str] | None = None,
    size: int = PAGE_BYTES,
) -> Scan:
    """With a filter, it may find no changes and yet not be at the end."""
    window = limit if suppliers is None and feeds is None else _WINDOW
    async with database.read_only() as connection:
        ((compacted, forgotten, last, edge),) = await connection.fetch(
            *_SQL["horizon"](after=after, window=window)
        )
        found = await _rows(connection, after, edge, limit, suppliers, feeds, size) if edge else []
    is_full = len(found) == limit or sum(len(each.xml) for each in found) >= size
    reached = found[-1].cursor if is_full else edge or after
    # A reader at the end is behind nothing, though the newest changes may be those that are gone.
    following = max(reached, compacted) if reached >= last else reached
    return Scan(found, following, Horizon(compacted, forgotten), reached >= last)


def removed_above(cursor: int, horizon: Horizon) -> Missed | None:
    if cursor < horizon.forgotten:
        return "endings"
    return "versions" if cursor < horizon.compacted else None


def missed(after: int, horizon: Horizon) -> Missed | None:
    """A reader that starts from 0 has missed nothing."""
    return removed_above(after, horizon) if after else None


class Page(NamedTuple):
    changes: list[dict[str, Any]]
    next: int
    # What compaction has removed above the reader's cursor.
    missed: Missed | None


async def read(database: Database, after: int, limit: int) -> Page:
    found, following, horizon, _ = await scan(database, after, limit)
    return Page([each.with_xml() for each in found], following, missed(after, horizon))


async def page(database: Database | Connection, after: int, limit: int) -> list[dict[str, Any]]:
    found = await _rows(database, after, _NO_END, limit, None, None, PAGE_BYTES)
    return [each.with_xml() for each in found]


async def _rows(
    source: Database | Connection,
    after: int,
    upto: int,
    limit: int,
    suppliers: Collection[str] | None,
    feeds: Collection[str] | None,
    size: int,
) -> list[Logged]:
    statement = _SQL["page"](
        after=after,
        upto=upto,
        most=limit,
        bytes=size,
        suppliers=None if suppliers is None else list(suppliers),
        feeds=None if feeds is None else list(feeds),
    )
    return await compression.expanded(source, Logged, await source.fetch(*statement))


def _header_xml(packed: bytes) -> str:
    header = Header.unpack(packed)
    opening = f'<payloadPublication lang="{fragments.escape(header.lang)}">'.encode()
    content = header.leading + header.fields + header.trailing
    return fragments.self_contained(opening + content + b"</payloadPublication>").decode()
