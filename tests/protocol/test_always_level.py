"""Whatever the network and the processes do, the two nodes end level."""

import random
from itertools import pairwise

import pytest

from datex_codec.model import digests
from datex_codec.model.revisions import active_ids
from datex_codec.sessions import client, supplier
from datex_codec.sessions.client_session import Realignment
from tests.protocol.world import World, digest_of
from tests.support.build import record, situation, situations

FAULTS = [
    "lose request",
    "lose reply",
    "delay",
    "crash",
    "twice, first reply",
    "twice, second reply",
]
SEEDS = range(40)


def publish(world, chance, step):
    id = chance.choice("ABCDE")
    if chance.random() < 0.25:
        world.supplier.change(end=[id])
        return
    # Versions often stand still, as they do in real feeds, and ended situations come back.
    version = step // 25
    records = [
        record(
            f"{id}-{n}", version, text=f"stato {chance.randrange(3)}", ended=chance.random() < 0.15
        )
        for n in chance.sample(range(3), chance.randint(1, 3))
    ]
    update = chance.choice(["allElementUpdate", "singleElementUpdate"])
    world.supplier.change(situations(situation(id, version, records)), update)


def run(seed, *, tickets, style, overtaking, self_check=False):
    """With `overtaking`, a delayed message can arrive after any number of later ones."""
    chance = random.Random(seed)
    random.seed(seed)  # the jitter of retries
    world = World(
        tickets=tickets, style=style, max_items=chance.randint(1, 3), self_check=self_check
    )
    for _ in range(2 * self_check):  # history begins with the first snapshot
        world.send()
    faults = [*FAULTS, "repeat later"] if overtaking else FAULTS
    for step in range(chance.randint(10, 120)):
        roll = chance.random()
        if roll < 0.25:
            publish(world, chance, step)
        elif roll < 0.8:
            world.send(chance.choice(faults) if chance.random() < 0.25 else None)
        elif roll < 0.88 and world.delayed:
            world.deliver(world.delayed.pop(chance.randrange(len(world.delayed))))
        elif roll < 0.94:
            world.client.session = world.client.session.wanting(chance.choice([*Realignment]))
        else:
            chance.choice(
                [world.restart_supplier, world.restart_client, lambda w=world: w.wait(100)]
            )()
        while world.delayed and not overtaking:
            world.deliver(world.delayed.pop())

    quiet = 0
    for _ in range(500):
        world.send()
        if world.delayed:
            world.deliver(world.delayed.pop())
        level = world.supplier.position.numbers == {"SituationPublication": world.supplier.head}
        on = (world.link.state, world.client.session.state) == (
            supplier.State.ACTIVE,
            client.State.RECEIVING,
        )
        quiet = quiet + 1 if level and on and not world.delayed else 0
        if quiet == 3:
            return world
    raise AssertionError(f"seed {seed} never settles")


def active_set(held):
    return {
        id: (each.marks[""].digest, {key: each.marks[key].digest for key in active_ids(each.marks)})
        for id, each in held.items()
        if each.xml
    }


def is_level(world):
    return active_set(world.client.held) == active_set(world.supplier.held)


@pytest.mark.parametrize("style", ["standard", "none"])
@pytest.mark.parametrize(
    ("tickets", "overtaking"), [(True, True), (False, False)], ids=["tickets alone", "bare profile"]
)
def test_both_machines_always_end_level(tickets, overtaking, style):
    for seed in SEEDS:
        world = run(seed, tickets=tickets, style=style, overtaking=overtaking)
        assert world.errors == [], seed
        assert is_level(world), seed
        for id in world.client.held:
            versions = [int(r.item.version) for r in world.client.history if r.item.id == id]
            assert all(a <= b for a, b in pairwise(versions)), seed


@pytest.mark.parametrize("style", ["standard", "none"])
def test_nodes_that_self_check_get_every_version_once_and_in_order(style):
    for seed in SEEDS:
        world = run(seed, tickets=True, style=style, overtaking=True, self_check=True)
        assert world.errors == [], seed
        arrived = [
            (r.item.id, r.marks[""].ended, digests.checksum(r.item))
            for r in world.client.history
            if r.changed
        ]
        assert arrived == world.supplier.history, seed
        (check,) = world.client.checks.values()
        assert check.digests == {"": digest_of(world.client.held)}, seed


def test_the_bare_profile_cannot_survive_a_message_from_an_earlier_session():
    """Why our nodes exchange tickets, and proof that the property above can fail."""
    worlds = (run(seed, tickets=False, style="standard", overtaking=True) for seed in range(1000))
    assert not all(map(is_level, worlds))
