"""Gives the items of database format 2 the identities that they have now."""

from collections.abc import Callable
from typing import NamedTuple

from datex_codec.model.feeds import FEEDS
from datex_codec.wire.exchange import UpdateMethod
from datex_service.postgres import compression, former_items, sql
from datex_service.postgres.database import Database
from datex_supplier.publishing.decide import Rules
from datex_supplier.publishing.write import Writer, locked

_SQL = sql.named(__package__, "upgrade")


class _Former(NamedTuple):
    id: str
    header: bytes
    xml: bytes


async def redefine_identities(database: Database, rules: Callable[[], Rules]) -> None:
    """Each is a removal and a publication, so that every client follows."""
    for name, part in await database.fetch(*_SQL["former_parts"]()):
        feed = FEEDS[name]
        async with locked(database, feed) as connection:
            rows = await connection.fetch(*_SQL["take_former"](feed=name, part=part))
            ended, items = [], []
            for identity, header, xml in await compression.expanded(connection, _Former, rows):
                found = former_items.reread(feed.publication, header, xml)
                if (ids := [item.id for item in found]) != [identity]:
                    ended += [identity] * (identity not in ids)
                    items += found
            writer = Writer(connection, feed, part, 0, rules())
            # In this order, since a client of format 2 knows both by one name.
            await writer.end(ended)
            await writer.publish(items, UpdateMethod.ALL_ELEMENTS)
