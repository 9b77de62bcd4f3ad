"""Fills in the checksums of the items that a migration has left without."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from datex_codec.model import digests, splitting
from datex_codec.model.feeds import FEEDS
from datex_codec.model.items import Header
from datex_service.postgres import compression
from datex_service.postgres.database import Database
from datex_service.postgres.sql import Statement
from datex_service.threads import compute


class _Row(NamedTuple):
    """The supplier leaves `supplier` empty, and has a row for each audience's `views`."""

    supplier: str
    feed: str
    id: str
    views: int
    part: str
    header: bytes
    xml: bytes
    checksum: int = 0


async def fill_in(database: Database, statements: Mapping[str, Statement]) -> None:
    """By the role's statements `without_checksum` and `set_checksums`."""
    after = ["", "", ""]
    while found := await database.fetch(*statements["without_checksum"](after=after)):
        rows = await compression.expanded(database, _Row, found)
        rows = await compute(items=len(rows), work=partial(_summed, rows))
        await database.fetch(*statements["set_checksums"](rows=rows))
        after = [rows[-1].supplier, rows[-1].feed, rows[-1].id]


def _summed(rows: list[_Row]) -> list[_Row]:
    def checksum(row: _Row) -> int:
        publication, header = FEEDS[row.feed].publication, Header.unpack(row.header)
        return digests.checksum(splitting.restore(publication, row.xml, row.id, row.part, header))

    return [row._replace(checksum=checksum(row)) for row in rows]
