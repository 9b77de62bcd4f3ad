"""Renamed methods and arguments, used as a program of the last release uses them."""

from datetime import UTC

from datex_client.fetching import Fetcher
from datex_client.shapes import Shapes
from datex_codec.checks import FeedCheck
from datex_codec.feeds import SITUATION_FEED
from datex_codec.numbers import SequenceStyle
from datex_service.documents import DocumentReader
from datex_service.outgoing import Caller
from datex_supplier.access import Reading
from datex_supplier.backlog import Backlog, Batch
from datex_supplier.buffer import Buffer, Limits, Scope, Stretch, Tip, Version
from datex_supplier.link import Link, Voice
from datex_supplier.parked import Parked
from datex_supplier.parking import Parking
from datex_supplier.snapshots import Snapshots

from datex_client.settings import SupplierPeer
from datex_service import logs
from datex_service.clock import Clock
from datex_supplier.audience import Audience
from tests.protocol.world import World
from tests.support.build import situation, situations
from tests.support.nodes import A14, READER

FEED, ROOMY = SITUATION_FEED, Limits(100, 10**6)


async def supplier_of(rig, *ids):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(*map(situation, ids)))
    return supplier


async def test_a_buffer_gives_tips_and_stretches_and_a_backlog_gets_level(rig):
    buffer = Buffer((await supplier_of(rig, "A", "B")).service.database)
    tip = (await buffer.tips())[FEED.name]
    first, second = await buffer.read(FEED, stretch=Stretch(Scope.LOG, 0), limits=ROOMY)
    assert isinstance(tip, Tip)
    assert await buffer.next_of_item(FEED, "B", stretch=Stretch(Scope.LOG, 0)) == second

    backlog = Backlog.delta(buffer, ROOMY, [FEED], {FEED.name: 0})
    batch = await backlog.next_batch(until_level=True)
    assert batch == Batch(FEED, [first, second], tip.number, tip=batch.tip)
    assert batch.tip.number == tip.number
    assert batch.first(1).tip is batch._replace(tip=None).tip is None
    backlog.acknowledged(batch)
    assert await backlog.next_batch(until_level=True) is None
    planned = Backlog(buffer, ROOMY, {FEED: [Stretch(Scope.LOG, first.number)]})
    assert (await planned.next_batch(until_level=False)).versions == [second]


async def test_parking_hears_of_a_batch_passed_over_and_knows_its_retry():
    ending = Version(1, "A", b"", b"<x/>", [], True)

    class Store:
        async def load(self):
            return [Parked(FEED.name, "A", 1, 1, True, "denied", True, Clock().now())]

        async def obey_retry(self):
            return False

        async def next_of_item(self, feed, item_id, stretch):
            return ending

    parking, check = Parking(Store(), 60, Clock(), logs.logger()), FeedCheck(FEED, 1, None)
    await parking.load()
    assert not parking.suspects.denied(Batch(FEED, [ending]))
    assert parking.amend(check, ends_snapshot=True).parked == ()
    parking.passed_over(Batch(FEED, [ending], in_log=False))
    assert parking.amend(check, ends_snapshot=True).parked == ("A",)
    retry = await parking.next_retry(Store(), Scope.LOG, {FEED.name: 1})
    assert (parking.is_retry(retry), retry.tip) == (True, None)


def test_a_link_with_a_voice_reads_a_buffer_that_has_only_tips():
    world = World(tickets=True, style="standard", max_items=10)
    store = world.supplier

    class OwnBuffer:
        tips, heads, read = store.feed_heads, store.heads, store.read

    world.link = Link(
        world.settings,
        voice=Voice(world.peer.identity, SequenceStyle("standard"), True),
        buffer=OwnBuffer(),
        cursors=store,
        transport=world,
        clock=world.clock,
        log=world.log,
    )
    store.change(situations(situation("A")))
    for _ in range(3):
        world.send()
    assert (world.link.state.value, list(world.client.held), world.errors) == ("Active", ["A"], [])
    assert world.link.cursors is store


async def test_snapshots_take_a_reading(rig):
    service = (await supplier_of(rig, "A")).service
    snapshots = Snapshots(service.database, service.settings.node, Clock())
    reading = Reading(FEED, Audience.ALL, SequenceStyle("standard"), False)
    part = await snapshots.part(reading=reading, asked=None)
    assert (await snapshots.catalogue(reading=reading)).head == part.number
    file, _ = await snapshots.dated(reading=reading, part=part)
    assert file is (await snapshots.current(reading=reading, part=part)).file


async def test_a_fetcher_takes_shapes(rig):
    supplier, fetched = await supplier_of(rig, "A"), []
    how = {"mode": "pull", "url": supplier.peer_url, "feeds": [FEED.name]}
    peer = SupplierPeer.model_validate(A14 | how | {"login": READER["accept"]})

    async def store(snapshot):
        fetched.extend(item.id for item in snapshot.items)

    async with Caller(DocumentReader(supplier.service.node), peer) as caller:
        shapes = Shapes(None, caller)
        await Fetcher(peer, FEED, caller, shapes=shapes, zone=UTC, clock=Clock()).snapshot(store)
    assert fetched == ["A"]
