"""The earlier caches, used as a program of the last release uses them."""

import asyncio
import json
from datetime import UTC

from datex_client.derived import Derived as MirrorShelves
from datex_codec.entries import Stored
from datex_codec.feeds import SITUATION_FEED
from datex_service.catalogue import Catalogue, Origin
from datex_service.sharing import Fresh, Recent
from datex_service.shelves import Key, Shelf, Shelves, Stock
from datex_supplier.buffer import Buffer
from datex_supplier.derived import Derived as BufferShelves

from datex_service.clock import Clock
from tests.client.applications.test_data_api import opened, push
from tests.support.build import situation, situations


async def test_fresh_and_recent_share_their_work():
    calls = []

    async def work():
        calls.append(None)
        return "x" * len(calls)

    fresh, recent = Fresh[str](query=work), Recent[str](seconds=60, room=10, size=len)
    assert await asyncio.gather(fresh.get(), fresh.get()) == ["x", "x"]
    assert await fresh.get() == "xx"
    assert [await recent.begin("key", work), await recent.get("key", work)] == ["xxx", "xxx"]


async def test_a_subclass_of_shelves_is_asked_for_its_stock():
    class Own(Shelves):
        async def stock(self, key, old):
            if old.has("A", 1):
                return None
            return Stock(1, [], [(1, Stored("s", key.feed, "A", "", b"", b"", None))])

    own, key = Own(budget=1000), Key("ids", "s", SITUATION_FEED)
    shelf = await own.shelf(key, lambda item: (item.id, 1))
    assert isinstance(shelf, Shelf)
    assert shelf.values == ["A"]
    assert await own.shelf(key, None) is shelf


async def test_the_shelves_of_both_roles_serve_a_catalogue(rig):
    supplier, client = await rig.supplier(), await opened(await rig.client())
    await supplier.publish(situations(situation("A")))
    await push(client, situations(situation("B")))
    for shelves, expected in (
        (BufferShelves(Buffer(supplier.service.database), Clock()), "A"),
        (MirrorShelves(client.service.database), "B"),
    ):
        origin = Origin("a14", (SITUATION_FEED,))
        entries = await Catalogue(shelves, UTC).entries(origin, SITUATION_FEED, "")
        assert [json.loads(each)["id"] for each in entries] == [expected]
