"""Stocks the shelves of derived data from the outgoing buffer, for the console."""

from typing import Any

from aiohttp import web

from datex_codec.content.entries import Stored
from datex_codec.model.feeds import UNFILTERED
from datex_service.clock import Clock
from datex_service.config.settings import NodeSettings
from datex_service.console.road import Road
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.readmodel.derived import Key, Shelf, Shelves, Stock
from datex_supplier.store.buffer import NO_LIMIT, Buffer, Limits, Scope, Stretch


class Derived(Shelves):
    def __init__(self, buffer: Buffer, clock: Clock) -> None:
        super().__init__()
        self._buffer = buffer
        self._clock = clock

    async def stock(self, key: Key, old: Shelf[Any]) -> Stock | None:
        head = (await self._buffer.heads())[key.feed.name]
        if head == old.stamp:
            return None
        # Not only up to the head: an item that changed meanwhile would seem to have ended.
        active = await self._buffer.read(
            key.feed, Stretch(Scope.ACTIVE, 0), Limits(NO_LIMIT, NO_LIMIT), key.part
        )
        stock, now = Stock(head, [], []), self._clock.now()
        for each in active:
            # By content, since a restored database gives its numbers out again.
            version = hash((each.header, each.xml))
            if old.has(each.id, version):
                stock.same.append(each.id)
            else:
                item = Stored(key.supplier, key.feed, each.id, key.part, each.header, each.xml, now)
                stock.changed.append((version, item))
        return stock


def routes(node: NodeSettings, buffer: Buffer, clock: Clock) -> list[web.RouteDef]:
    catalogue = Catalogue(Derived(buffer, clock), node.timezone)
    return Road(catalogue, [Origin(node.id, tuple(UNFILTERED.values()))], clock).routes()
