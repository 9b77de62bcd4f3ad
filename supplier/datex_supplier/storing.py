"""The rows of the buffer's items: what ingest loads, and what it writes for its changes."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from datex_codec import checks, splitting
from datex_codec.feeds import FEEDS, Feed
from datex_codec.items import Header
from datex_codec.revisions import Held, pack_marks
from datex_service import sql
from datex_service.database import Connection, Database, columns
from datex_service.documents import compute
from datex_supplier.buffer import VersionRow
from datex_supplier.intake import Change, Intake, Stored
from datex_supplier.views import ALL_PUBLIC, ALL_VIEWS, EVERYTHING

_SQL = sql.statements(__package__, "ingest")


async def load(
    connection: Connection, feed: Feed, ids: list[str], *, with_xml: bool
) -> dict[str, Stored]:
    rows = await connection.fetch(_SQL["held"], feed.name, ids, with_xml) if ids else []
    return await compute(
        items=len(rows),
        work=lambda: {
            row["id"]: Stored(Held.unpack(feed.publication, *row[:5]), *row[5:]) for row in rows
        },
    )


class _Rows(NamedTuple):
    versions: list[VersionRow]
    # For each view that changed: its last number, and what is added to its digest.
    views: list[tuple[int, int, int]]
    items: list[tuple[Any, ...]]


async def write(
    connection: Connection, feed: Feed, part: str, stored: Mapping[str, Stored], intake: Intake
) -> None:
    if not intake.changes:
        return
    rows = await compute(
        items=len(intake.changes), work=lambda: _rows(feed, stored, intake.changes)
    )
    await connection.copy_records_to_table(
        "version", records=rows.versions, columns=VersionRow._fields
    )
    await connection.execute(
        _SQL["write_items"],
        feed.name,
        part,
        intake.head,
        sum([len(row.xml or b"") for row in rows.versions]),
        *columns(rows.views),
        *columns(rows.items),
    )


def _rows(feed: Feed, stored: Mapping[str, Stored], changes: list[Change]) -> _Rows:
    versions = [VersionRow.of(feed, c.number, each) for c in changes for each in c.renditions]
    items = []
    # By the views that it is added to.
    added: Counter[int] = Counter()
    public_added: Counter[int] = Counter()
    for item_id, change in {change.revision.item.id: change for change in changes}.items():
        checksum, public_checksum = _checksums(change)
        added[change.views] += checksum
        public_added[change.views] += public_checksum
        if before := stored.get(item_id):
            added[before.views] -= before.checksum
            public_added[before.views] -= before.public_checksum
        marks = change.revision.marks
        end_times = [m.end_time for m in marks.values() if m.end_time is not None and not m.ended]
        row = (item_id, change.number, change.views, pack_marks(marks))
        items.append((*row, min(end_times, default=None), checksum, public_checksum))

    last = {row.views: row.number for row in versions}
    changed_views = []
    for view in ALL_VIEWS:
        if numbers := [number for mask, number in last.items() if mask & view]:
            sums = added if view < ALL_PUBLIC else public_added
            digest = sum([value for mask, value in sums.items() if mask & view]) % checks.MODULUS
            changed_views.append((view, max(numbers), digest))
    return _Rows(versions, changed_views, items)


def _checksums(change: Change) -> tuple[int, int]:
    """For all audiences, and for the public."""
    checksum = checks.checksum(change.revision.item)
    for views, item in change.renditions:
        if views & ALL_PUBLIC:
            return checksum, checksum if views & EVERYTHING else checks.checksum(item)
    return checksum, 0


async def fill_in_checksums(database: Database) -> None:
    """Items of format 1 have none."""
    after = ("", "")
    while rows := await database.fetch(_SQL["without_checksum"], *after):
        found = await compute(items=len(rows), work=lambda: _stored_checksums(rows))
        async with database.connection() as connection:
            await connection.executemany(_SQL["set_checksums"], found)
        after = (rows[-1]["feed"], rows[-1]["id"])
    await mend_digests(database)


async def mend_digests(database: Database) -> None:
    await database.fetch(_SQL["mend_digests"])


def _stored_checksums(rows: list[Any]) -> list[tuple[Any, ...]]:
    found: dict[tuple[str, str, int], list[int]] = {}
    for feed, item_id, part, number, views, header, xml in rows:
        item = splitting.restore(FEEDS[feed].publication, xml, item_id, part, Header.unpack(header))
        for index, view in enumerate((EVERYTHING, ALL_PUBLIC)):
            if views & view:
                found.setdefault((feed, item_id, number), [0, 0])[index] = checks.checksum(item)
    return [(*key, *checksums) for key, checksums in found.items()]
