"""Concurrent publishers, each with items of its own, and the readers that record what arrives."""

import asyncio
import itertools
import random
from functools import partial

from tests.support import build
from tests.torture.cluster import stamp_of
from tests.torture.history import PATTERNS, History, Version

_BUSY_ITEMS = 80


def _situation(id, stamp, ended):
    # Half of them never raise their version, as in real feeds; a second record comes and goes.
    version = stamp if id[-1] in "02468" else 1
    records = [
        build.record(f"{id}-{n}", version, text=f"stamp {stamp}", ended=ended)
        for n in range(1 + stamp % 2)
    ]
    return build.situation(id, version, records)


class Publisher:
    """It has an item that never changes, a few that change once in a round, and busy ones."""

    def __init__(self, workload, name, feed, part=""):
        self.name, self.feed, self.part = name, feed, part
        self.lasting, self.quiet = f"{name}-lasting", [f"{name}-quiet{n}" for n in range(5)]
        self.active, self.has_news = {}, True
        self._workload, self._chance = workload, random.Random(workload.cluster.chance.random())
        self._new_ids, self._last_ended = itertools.count(), []

    @property
    def busy(self):
        return [id for id in self.active if id != self.lasting and id not in self.quiet]

    async def publish(self):
        if self.has_news:
            self.has_news = False
            await self._publish(self.quiet + [self.lasting] * (self.lasting not in self.active), [])
        chance, busy = self._chance, self.busy
        chosen = chance.sample(busy, chance.randint(0, len(busy)))
        ending = [id for id in chosen if chance.random() < 0.1]
        new = [f"{self.name}-{next(self._new_ids)}" for _ in range(_BUSY_ITEMS - len(busy))]
        revived = [id for id in self._last_ended if id not in self.active][:1]
        await self._publish([id for id in chosen if id not in ending] + new + revived, ending)
        self._last_ended = ending

    async def _publish(self, changing, ending):
        situations = self.feed == "SituationPublication"
        stamp = partial(next, self._workload.stamps)
        versions = [Version(id, stamp()) for id in changing]
        versions += [Version(id, stamp() if situations else self.active[id], True) for id in ending]
        after = {**self.active, **{each.id: each.stamp for each in versions}}
        after = {id: stamp for id, stamp in after.items() if id not in ending}
        if situations:
            document = build.situations(*itertools.starmap(_situation, versions))
        elif self.part:
            document = build.measurements(
                *map(build.measurement, after, after.values()), table=self.part
            )
        else:
            document = build.signs(*(build.vms_unit(id, f"stamp {n}") for id, n in after.items()))
        # A control centre repeats a document until it is acknowledged.
        path = f"/api/v1/publications?update={'allElementUpdate' if situations else 'snapshot'}"
        await self._workload.cluster.ask(
            "supplier", lambda node: node.admin("POST", path, document)
        )
        self.active = after
        self._workload.history.acknowledged += versions


class Workload:
    def __init__(self, cluster):
        self.cluster, self.history, self.stamps = cluster, History(), itertools.count(1)
        self.publishers = [
            Publisher(self, "events", "SituationPublication"),
            Publisher(self, "works", "SituationPublication"),
            Publisher(self, "signs", "VmsPublication"),
            Publisher(self, "north", "MeasuredDataPublication", "NORD"),
            Publisher(self, "south", "MeasuredDataPublication", "SUD"),
        ]
        self._parts = sorted({(each.feed, each.part) for each in self.publishers})
        self._cursor = 0

    async def run(self, stop, pause):
        """Until `stop` is set. `pause` is each publisher's rest between two documents."""

        async def repeat(step, seconds):
            while not stop.is_set():
                await step()
                await asyncio.sleep(seconds)

        await asyncio.gather(
            *(repeat(publisher.publish, pause) for publisher in self.publishers),
            repeat(self.follow_changes, 0.3),
            repeat(self._read_a_feed, 0.05),
        )

    async def follow_changes(self):
        while True:
            path = f"/api/v1/changes?after={self._cursor}"
            page = (await self.cluster.ask("client", lambda n, p=path: n.admin("GET", p))).json
            self._cursor = page["next"]
            for change in page["changes"]:
                id = change["id"].rpartition("/")[2]
                version = Version(id, stamp_of(change["xml"]), change["ended"])
                self.history.changes[change["supplier"]].append(version)
            if len(page["changes"]) < 1000:
                return

    async def settle(self, seconds):
        """Wait that long at most for the client to be level, and record how the round ends."""
        history, deadline = self.history, asyncio.get_running_loop().time() + seconds
        level = 0
        # Twice running: a mirror that is catching up can pass through the right state.
        while level < 2 and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.5)
            history.at_supplier = await self._active(self.cluster.at_supplier)
            for pattern in PATTERNS:
                history.at_client[pattern] = await self._active(
                    partial(self.cluster.at_client, pattern)
                )
            equal = all(each == history.at_supplier for each in history.at_client.values())
            level = level + 1 if equal and await self._has_no_backlog() else 0
        await self.follow_changes()

    def next_round(self):
        """A restored supplier has forgotten things, and the publishers go on from what it has."""
        active = self.history.at_supplier
        for publisher in self.publishers:
            publisher.active = {k: v for k, v in active.items() if k.startswith(publisher.name)}
            publisher.has_news = True
        self.history = History(at_start=active)

    async def _has_no_backlog(self):
        status = await self.cluster.ask("supplier", lambda n: n.admin("GET", "/api/v1/status"))
        return all(peer["backlog"] == 0 for peer in status.json["peers"])

    async def _active(self, read):
        return {k: v for part in self._parts for k, v in (await read(*part)).items()}

    async def _read_a_feed(self):
        pattern, part = random.choice(PATTERNS), random.choice(self._parts)
        lasting = {p.lasting for p in self.publishers if (p.feed, p.part) == part}
        found = await self.cluster.at_client(pattern, *part)
        self.history.reads[pattern].append((lasting & self.history.at_start.keys(), found))
