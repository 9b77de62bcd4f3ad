"""Reads the mirror."""

from typing import NamedTuple

from datex_codec.model.feeds import Feed
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Database

_SQL = sql.statements(__package__, "reads")


class ActiveItem(NamedTuple):
    id: str
    header: bytes
    xml: bytes


async def parts(database: Database, supplier: str, feed: Feed) -> list[str]:
    """In the order in which they were first received. A feed without parts has the one, ""."""
    if not feed.publication.has_parts:
        return [""]
    return [row["part"] for row in await database.fetch(_SQL["parts"], supplier, feed.name)]


async def active(database: Database, supplier: str, feed: Feed, part: str) -> list[ActiveItem]:
    """Oldest change first."""
    rows = await database.fetch(_SQL["active"], supplier, feed.name, part)
    return await compression.expanded(database, ActiveItem, rows)
