"""Takes the history of a restricted situation, or record, out of the public's log.

Only the endings stay, without their comments, so that a reader that had a record still learns that
it is over. Other items need no rewriting: `Buffer` passes over all that precedes a removal.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from datex_codec.model import splitting
from datex_codec.model.feeds import SITUATION_FEED, SITUATIONS
from datex_codec.model.items import Header, Item
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import Held
from datex_codec.model.versions import Age, item_age
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Connection
from datex_service.threads import compute
from datex_supplier.store import views
from datex_supplier.store.buffer import VersionRow
from datex_supplier.store.views import Rendition, Restriction

_SQL = sql.named(__package__, "withdrawals")

# By situation: each restriction, with the number of the version that has it.
_Restrictions = dict[str, list[tuple[int, Restriction]]]


class _Row(NamedTuple):
    number: int
    views: int
    id: str
    header: bytes
    xml: bytes
    ending: bool
    record_ids: list[str]
    created_at: datetime


async def enforce(connection: Connection, after: int) -> list[Notice]:
    """Apply the restrictions of the versions above `after`. The caller holds the feed's lock."""
    notices = []
    while rows := await _read(connection, _SQL["hiding"](after=after)):
        if restrictions := await compute(items=len(rows), work=partial(_restrictions, rows)):
            notices += await _rewrite(connection, restrictions)
        after = rows[-1].number
    return notices


async def enforce_unlogged(
    connection: Connection, restrictions: Mapping[str, Restriction], upto: int
) -> list[Notice]:
    """Apply restrictions that no version records to the versions up to `upto`, under the lock."""
    numbered = {situation: [(upto, each)] for situation, each in restrictions.items()}
    return await _rewrite(connection, numbered) if numbered else []


def of_repeated_ending(item: Item, held: Held) -> Restriction | None:
    """A repeated ending makes no version, yet its labels count unless it is older."""
    if item.active or held.xml is not None or item_age(item, held.marks) is Age.OLDER:
        return None
    return views.restriction(item)


async def enforce_in_old_log(connection: Connection) -> list[Notice]:
    """Once, in a log that an earlier release wrote. Call it in a transaction."""
    return await enforce(connection, 0) if await connection.fetch(*_SQL["begin"]()) else []


async def _read(connection: Connection, statement: tuple[Any, ...]) -> list[_Row]:
    return await compression.expanded(connection, _Row, await connection.fetch(*statement))


async def _rewrite(connection: Connection, restrictions: _Restrictions) -> list[Notice]:
    rows = await _read(connection, _SQL["public"](ids=list(restrictions)))
    changes = await compute(items=len(rows), work=partial(_changes, rows, restrictions))
    if not changes:
        return []
    for row, left in changes:
        await connection.execute(*_SQL["hide"](number=row.number, views=row.views))
        if left:
            await connection.execute(*_SQL["keep"](**left._asdict(), created_at=row.created_at))
    freed = sum(len(row.xml) for row, _ in changes if not row.views & views.FULL_VIEWS)
    added = sum(len(left.xml or b"") for _, left in changes if left)
    await connection.execute(*_SQL["count"](added=added - freed))
    return [
        Notice(
            Kind.SKIPPED,
            f"situation {situation!r} is restricted, wholly or in part, so the public no longer"
            " gets the earlier versions that showed it",
        )
        for situation in dict.fromkeys(row.id for row, _ in changes)
    ]


def _restrictions(rows: Sequence[_Row]) -> _Restrictions:
    found: _Restrictions = defaultdict(list)
    for row in rows:
        if views.may_restrict(row.xml) and (restriction := views.restriction(_item(row))):
            found[row.id].append((row.number, restriction))
    return found


def _changes(
    rows: Sequence[_Row], restrictions: _Restrictions
) -> list[tuple[_Row, VersionRow | None]]:
    """The rows that the public may no longer read, each with what it gets instead."""
    changes: list[tuple[_Row, VersionRow | None]] = []
    for row in rows:
        later = [each for number, each in restrictions[row.id] if number >= row.number]
        hidden = {key for key in row.record_ids if any(each.covers(key) for each in later)}
        if hidden and not row.ending:
            changes.append((row, None))  # the later version that ends them has all the rest
        elif hidden:
            left = Rendition(row.views & views.PUBLIC_VIEWS, views.without(_item(row), hidden))
            if (new := VersionRow.of(SITUATION_FEED, row.number, left)).xml != row.xml:
                changes.append((row, new))
    return changes


def _item(row: _Row) -> Item:
    return splitting.restore(SITUATIONS, row.xml, row.id, "", Header.unpack(row.header))
