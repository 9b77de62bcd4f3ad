import random
from bisect import bisect
from collections import Counter

import pytest

from datex_codec.model.feeds import FEEDS, UNFILTERED
from datex_supplier.pushing.backlog.turns import Backlog
from datex_supplier.pushing.size_limit import SizeLimit
from datex_supplier.store.batch import Batch, cut
from datex_supplier.store.buffer import FeedHead, Limits, Scope, Version

ROOMY = Limits(100, 10**6)
SITUATIONS = FEEDS["SituationPublication"]


def version(number, header=b"it", records=()):
    return Version(number, f"item-{number}", header, b"<x/>", list(records))


def test_a_message_has_one_header():
    versions = [version(1), version(2), version(3, b"de"), version(4)]
    assert cut(versions, ROOMY) == versions[:2]


def test_two_situations_that_share_a_record_id_never_share_a_message():
    versions = [version(1, records="ab"), version(2, records="c"), version(3, records="b")]
    assert cut(versions, ROOMY) == versions[:2]


async def test_the_size_limit_counts_the_message_as_it_is_written():
    async def write(batch):
        return bytes(3000 + 500 * len(batch.versions))

    whole = Batch(SITUATIONS, [version(number) for number in range(1, 101)], 100)
    batch, message = await SizeLimit(10_000).fit(whole, write)
    assert 9000 <= len(message) <= 10_000
    assert batch.reached == len(batch.versions)


class Store:
    """The buffer and the active set. An item is a danger if its id says so."""

    def __init__(self, feeds):
        self.logs = {feed: [] for feed in feeds}
        self.latest = {feed: {} for feed in feeds}
        self.count = 0

    def publish(self, feed, id, ending=False):
        self.count += 1
        self.latest[feed][id] = made = Version(self.count, id, b"", b"<x/>", (), ending)
        self.logs[feed].append(made)

    def active(self, feed):
        return {id for id, each in self.latest[feed].items() if not each.ending}

    async def heads(self):
        return {feed.name: log[-1].number if log else 0 for feed, log in self.logs.items()}

    async def feed_heads(self):
        return {name: FeedHead(head) for name, head in (await self.heads()).items()}

    async def read(self, feed, number_range, limits):
        rows = self.logs[feed]
        if number_range.scope is Scope.ACTIVE:
            rows = sorted(each for each in self.latest[feed].values() if not each.ending)
        elif number_range.scope is Scope.ENDINGS:
            rows = [each for each in rows if each.ending]
        start = bisect(rows, number_range.after, key=lambda each: each.number)
        return [
            each for each in rows[start : start + limits.items] if each.number <= number_range.upto
        ]

    async def next_of_item(self, feed, id, number_range):
        return next(
            (v for v in self.logs[feed] if v.id == id and v.number > number_range.after), None
        )

    async def at(self, feed, head):
        latest = self.latest[feed].values()
        return {v.id: min(v.number, head + 1) for v in latest if not v.ending or v.number > head}

    async def above(self, feed, after, dangers=False):
        found = sorted(v for v in self.latest[feed].values() if not v.ending and v.number > after)
        return {v.id: v.number for v in found if not dangers or "danger" in v.id}


class Traffic:
    """Some feeds, each idle, busy, or published several times as fast as a link can send."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.feeds = [feed for feed in UNFILTERED.values() if chance.random() < 0.6] or [SITUATIONS]
        self.store, self.limits = Store(self.feeds), Limits(chance.choice([1, 1, 3]), 10**6)
        self.rates = {feed: chance.choice([0, 0.2, 1, 4]) for feed in self.feeds}
        for feed in self.feeds * 12:
            self.publish(feed)

    def publish(self, feed):
        chance = self.chance
        kind = "danger" if feed is SITUATIONS and chance.random() < 0.2 else "item"
        serial = chance.choice([0, chance.randrange(12), chance.randrange(12), self.store.count])
        self.store.publish(feed, f"{kind}-{serial}", ending=chance.random() < 0.1)

    def go_on(self):
        for feed, rate in self.rates.items():
            for _ in range(int(rate + self.chance.random())):
                self.publish(feed)


SEEDS = range(20)


async def test_under_any_load_every_feeds_wait_is_bounded():
    for seed in SEEDS:
        traffic = Traffic(seed)
        feeds, store, waits = traffic.feeds, traffic.store, Counter()
        backlog = Backlog.delta(store, traffic.limits, feeds, {feed.name: 0 for feed in feeds})
        for _ in range(100):
            batch = await backlog.next_batch(until_caught_up=False)
            for feed, head in zip(feeds, (await store.heads()).values(), strict=True):
                waits[feed] += backlog.cursors[feed.name] < head
            if batch:
                waits[batch.feed] = 0
                backlog.acknowledged(batch)
            assert waits[SITUATIONS] <= 1, seed
            assert max(waits.values()) < 2 * len(feeds), seed
            traffic.go_on()


async def realign(traffic, backlog, most):
    """The batches of a realignment, which must end within `most` messages."""
    batches = []
    while batch := await backlog.next_batch(until_caught_up=True):
        traffic.go_on()
        backlog.acknowledged(batch)
        batches.append(batch)
        assert len(batches) <= most
    return batches


async def test_under_any_load_a_delta_ends_having_sent_all_that_there_was():
    for seed in SEEDS:
        traffic = Traffic(seed)
        feeds, store, count = traffic.feeds, traffic.store, traffic.store.count
        backlog = Backlog.delta(store, traffic.limits, feeds, {feed.name: 0 for feed in feeds})
        batches = await realign(traffic, backlog, most=2 * len(feeds) * 12)
        sent = {version.number for batch in batches for version in batch.versions}
        assert sent >= set(range(1, count + 1)), seed


@pytest.mark.parametrize("log", [Scope.LOG, Scope.HISTORY])
async def test_under_any_load_a_snapshot_ends_having_named_every_item_in_order(log):
    for seed in SEEDS:
        traffic = Traffic(seed)
        feeds, store, since = traffic.feeds, traffic.store, await traffic.store.heads()
        for feed in feeds * traffic.chance.choice([0, 6]):  # the client has missed these
            traffic.publish(feed)
        heads, active = await store.heads(), {feed: store.active(feed) for feed in feeds}
        backlog = Backlog.snapshot(store, traffic.limits, feeds, heads, since, log, store)
        snapshot = await realign(traffic, backlog, most=2 * len(feeds) * 2 * 30)

        named = [(batch.feed, version.id) for batch in snapshot for version in batch.versions]
        assert {(feed, id) for feed in feeds for id in active[feed]} <= set(named), seed
        dangers = {(SITUATIONS, id) for id in active.get(SITUATIONS, ()) if "danger" in id}
        assert set(named[: len(dangers)]) == dangers, seed

        traffic.rates, had = {}, {feed: [] for feed in feeds}
        rest = await realign(traffic, backlog, most=store.count)
        for index, batch in enumerate(snapshot + rest):
            had[batch.feed] += batch.versions
            if log is Scope.HISTORY and index < len(snapshot):
                assert_can_resume(store.logs[batch.feed], since, had[batch.feed], batch)
        for feed, versions in had.items():
            by_item = sorted(versions, key=lambda each: each.id)
            assert by_item == sorted(set(versions), key=lambda each: (each.id, each.number)), seed
            first = (since if log is Scope.HISTORY else heads)[feed.name]
            assert {each for each in store.logs[feed] if each.number > first} <= set(versions), seed


def assert_can_resume(log, since, had, batch):
    """A session that resumes at `reached` skips nothing, and sends no item backwards."""
    owed = {each for each in log if since[batch.feed.name] < each.number <= batch.reached}
    assert owed <= set(had)
    beyond = [each.id for each in had if each.number > batch.reached]
    assert len(beyond) == len(set(beyond))
