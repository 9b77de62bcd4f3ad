import asyncio

from datex_codec.model.feeds import SITUATION_FEED
from datex_supplier.store.buffer import Buffer, Limits, NumberRange, Scope
from tests.support import inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import pushing_to

PUBLISHERS, ROUNDS = 8, 25


def batch(publisher, round):
    """Of uneven size, so that transactions do not end in the order in which they began."""
    return [f"P{publisher}x{n}.{round}" for n in range(1 + (publisher * round) % 7)]


async def test_with_eight_publishers_a_reader_that_follows_the_numbers_misses_nothing(rig):
    on_the_wire = []

    async def receive(request):
        body = await request.read()
        on_the_wire.extend(
            (max(inspect.numbers(s)), inspect.short(s)) for s in inspect.situations(body)
        )
        return peers.reply("snapshot" if peers.kind(body) == "open" else "ack")

    supplier = await rig.supplier(pushing_to(await peers.serve(rig.stack, receive)))
    await supplier.delivered()
    # A node for each publisher: only Postgres can then keep them in order.
    desks = [supplier, *[await rig.supplier() for _ in range(PUBLISHERS - 1)]]

    async def publish(publisher):
        for round in range(1, ROUNDS + 1):
            items = [situation(*each.split(".")) for each in batch(publisher, round)]
            await desks[publisher].publish(situations(*items))

    publishing = asyncio.gather(*map(publish, range(PUBLISHERS)))
    buffer, followed, last_round = Buffer(supplier.service.database), [], False
    while True:
        number_range = NumberRange(Scope.LOG, followed[-1].number if followed else 0)
        followed += (page := await buffer.read(SITUATION_FEED, number_range, Limits(1000, 10**7)))
        if last_round and not page:
            break
        last_round = publishing.done()
    await publishing
    await supplier.delivered()

    expected = [
        each for p in range(PUBLISHERS) for r in range(1, ROUNDS + 1) for each in batch(p, r)
    ]
    assert sorted(short for _, short in on_the_wire) == sorted(expected)
    assert [number for number, _ in on_the_wire] == [version.number for version in followed]
