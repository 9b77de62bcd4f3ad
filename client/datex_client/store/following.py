"""What a reader needs to keep an exact copy: whether its cursor is ours, and the items as of it."""

from typing import NamedTuple

from datex_service.postgres import compression, sql
from datex_service.postgres.database import Database

_SQL = sql.named(__package__, "following")
_ITEMS_AT_ONCE = 500


class Bounds(NamedTuple):
    head: int
    # False for a cursor that this log never gave, or gave before its database went back.
    is_known: bool


class Listed(NamedTuple):
    id: str
    ended: bool
    number: int | None
    # It has changed since the cursor, so the log will bring it.
    is_later: bool
    header: bytes | None
    xml: bytes | None
    found: int


async def bounds(database: Database, cursor: int) -> Bounds:
    for row in await database.fetch(*_SQL["bounds"](cursor=cursor)):
        return Bounds(*row)
    return Bounds(0, False)  # the database is being restored


async def items(
    database: Database,
    supplier: str,
    feed: str,
    upto: int,
    ended_after: int,
    after: str | None,
    size: int,
) -> tuple[list[Listed], str | None]:
    """A page of the items that are active, later than `upto`, or ended since `ended_after`.

    With them comes the id after which the next page begins, if there is one.
    """
    statement = _SQL["items"](
        supplier=supplier,
        feed=feed,
        upto=upto,
        ended_after=ended_after,
        after=after,
        most=_ITEMS_AT_ONCE,
        bytes=size,
    )
    rows = await compression.expanded(database, Listed, await database.fetch(*statement))
    is_last = not rows or len(rows) == rows[0].found < _ITEMS_AT_ONCE
    listed = [row for row in rows if row.is_later or row.xml is not None]
    return listed, None if is_last else rows[-1].id
