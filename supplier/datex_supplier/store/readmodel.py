"""The outgoing buffer's active items, for the read model."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from datex_codec.content.entries import Stored
from datex_codec.geo.geography import Geography
from datex_codec.model.feeds import UNFILTERED
from datex_service.clock import Clock
from datex_service.config.settings import NodeSettings
from datex_service.postgres.database import Database
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.readmodel.derived import ActiveItems, Key, Listing
from datex_service.situations.index import Index
from datex_supplier.store.buffer import NO_LIMIT, Buffer, Limits, NumberRange, Scope


class BufferItems(ActiveItems):
    def __init__(self, buffer: Buffer, clock: Clock) -> None:
        self._buffer = buffer
        self._clock = clock

    async def stamp(self, key: Key) -> object:
        return (await self._buffer.heads())[key.feed.name]

    @asynccontextmanager
    async def listing(self, key: Key) -> AsyncIterator[Listing]:
        # Not only up to the head: an item that changed meanwhile would seem to have ended.
        active = await self._buffer.read(
            key.feed, NumberRange(Scope.ACTIVE, 0), Limits(NO_LIMIT, NO_LIMIT), key.part
        )
        contents = {each.id: (each.header, each.xml) for each in active}

        async def load(ids: list[str]) -> list[Stored]:
            now = self._clock.now()
            return [Stored(key.supplier, key.feed, i, key.part, *contents[i], now) for i in ids]

        # By content, since a restored database gives its numbers out again.
        yield Listing({identity: hash(content) for identity, content in contents.items()}, load)


def index(
    node: NodeSettings, database: Database, catalogue: Catalogue, geography: Geography
) -> Index:
    """The log does not name the supplier, so that a change of its id loses nothing."""
    origin = Origin(node.id, tuple(UNFILTERED.values()), geography)
    return Index(database, catalogue, {node.id: origin}, lambda _name: "")
