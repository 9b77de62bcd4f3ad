"""Gives the items of database format 2 the identities that they have now."""

from typing import NamedTuple

from datex_client.store.mirror import Mirror, Source
from datex_codec.model.feeds import FEEDS
from datex_codec.model.versions import Arrival
from datex_service.postgres import compression, former_items, sql
from datex_service.postgres.database import Database

_SQL = sql.statements(__package__, "upgrade")


class _Former(NamedTuple):
    supplier: str
    feed: str
    id: str
    channel: str
    published: int | None
    header: bytes | None
    xml: bytes


async def redefine_identities(database: Database) -> None:
    """Each is a change and an ending, so that the applications follow."""
    while True:
        async with database.transaction() as connection:
            if not (rows := await connection.fetch(_SQL["take_former"])):
                return
            mirrors: dict[Source, Mirror] = {}
            for (
                supplier,
                name,
                identity,
                channel,
                published,
                header,
                xml,
            ) in await compression.expanded(connection, _Former, rows):
                feed, source = FEEDS[name], Source(supplier, channel)
                items = former_items.reread(feed.publication, header, xml) if header else []
                if (ids := [item.id for item in items]) in ([], [identity]):
                    continue
                mirror = mirrors.setdefault(source, Mirror(connection, source))
                await mirror.apply(feed, items, Arrival(published=published, in_sequence=True))
                await mirror.remove(feed, [identity] * (identity not in ids))
            for mirror in mirrors.values():
                await mirror.log_changes()
