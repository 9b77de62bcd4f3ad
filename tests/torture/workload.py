"""Runs the publishers, and records what they sent and what arrives."""

import asyncio
import random
import time

from tests.torture import items
from tests.torture.checkers import is_level
from tests.torture.history import History, Read
from tests.torture.hub import FarEnd
from tests.torture.links import LINKS
from tests.torture.publishers import Events, Readings, Signs
from tests.torture.wiretap import Wiretap

_LOOK_SECONDS = 0.5
# A link's state reaches the status a little late, so one look does not show that it is idle.
_IDLE_LOOKS = 3


class Workload:
    def __init__(self, cluster):
        self.cluster, self.history = cluster, History().with_hub()
        # What the supplier should have by now, and the highest stamp given out.
        self.active, self.last_stamp = {}, 0
        self.publishers = [
            Events(self, "events"),
            Events(self, "works"),
            Signs(self, "signs"),
            Readings(self, "north", "NORD"),
            Readings(self, "south", "SUD"),
        ]
        self.wiretap = Wiretap(self)
        for proxy in cluster.proxies.values():
            proxy.wiretap = self.wiretap
        parts = sorted({(each.feed, each.part) for each in self.publishers})
        self._files = [
            (link, feed, part)
            for link in LINKS.values()
            for feed, part in parts
            if link.feed_for(feed)
        ]
        self._far_end = FarEnd(self, parts)

    async def run(self, stop):
        """Until `stop` is set."""

        async def repeat(step, seconds):
            stopped = asyncio.create_task(stop.wait())
            while not stop.is_set():
                await step()
                await asyncio.wait([stopped], timeout=seconds)

        await asyncio.gather(
            *(repeat(publisher.publish, publisher.pause) for publisher in self.publishers),
            repeat(self._follow_changes, 0.5),
            repeat(self._read_a_file, 0.1),
            repeat(self._far_end.follow_changes, 1),
            repeat(self._far_end.read_a_file, 0.4),
        )

    def stamp(self):
        self.last_stamp += 1
        return self.last_stamp

    async def publish(self, document, snapshot_of=None):
        """A control centre repeats a document until it is acknowledged."""
        path = f"/api/v1/publications?update={'snapshot' if snapshot_of else 'allElementUpdate'}"
        await self.cluster.ask("supplier", "POST", path, document)
        sent = items.in_document(document)
        for item in sent.values():
            self._acknowledged(item)
        for id, item in list(self.active.items()) if snapshot_of else ():
            if (item.feed, item.part) == (snapshot_of.feed, snapshot_of.part) and id not in sent:
                self._acknowledged(item.ended())

    async def delete(self, id):
        await self.cluster.ask("supplier", "DELETE", f"/api/v1/situations/{id}", or_absent=True)
        self.history.raised.add(id)
        if id in self.active:
            self._acknowledged(self.active[id].ended())

    async def until_each_feed_changes(self):
        """Of those that another vendor's links carry."""
        since, waiting = self.last_stamp, {items.SITUATIONS, items.SIGNS}
        while waiting:
            await asyncio.sleep(0.2)
            waiting -= {
                item.feed
                for item in self.active.values()
                if item.labels == items.OPEN and item.records[0].stamp > since
            }

    async def settle(self, seconds):
        """Wait that long at most for every link to be level, and record how the round ends."""
        history, deadline = self.history, time.monotonic() + seconds
        if "supplier" in history.restored:
            history.raise_all()
        level, idle = 0, {link.name: 0 for link in LINKS.values() if link.vendor and link.pushes}
        # Twice running: a mirror that is catching up can pass through the right state.
        while level < 2 and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_SECONDS)
            busy = await self.cluster.busy_links()
            history.at_supplier = await self.cluster.at_supplier()
            history.at_client = await self.cluster.at_client()
            for name in idle:
                idle[name] = 0 if name in busy else idle[name] + 1
                if idle[name] == _IDLE_LOOKS:
                    history.delivered.setdefault(name, history.at_client[name])
            # Another vendor's link is often busy with a snapshot, and is owed no history.
            level = level + 1 if is_level(history) and busy <= idle.keys() else 0
            await self._follow_changes()
        history.in_files = {name: {} for name in LINKS}
        for link, feed, part in self._files:
            history.in_files[link.name] |= await self.cluster.file(link, feed, part)
        await self._far_end.settle(deadline)
        history.log = self.cluster.new_warnings(["supplier", "client"])

    def next_round(self):
        """A restored supplier has forgotten things, so a round goes on from what it has."""
        self.history = self.history.next_round()
        self.active = dict(self.history.at_start)
        for publisher in self.publishers:
            publisher.has_news = True

    def _acknowledged(self, item):
        history, before = self.history, self.active.pop(item.id, None)
        if before and {r.id for r in before.records} - {r.id for r in item.records}:
            history.raised.add(item.id)
        if active := item.active():
            self.active[item.id] = active
        if item != before:
            history.acknowledged.append(item)
            history.sent |= {each.unversioned()._replace(ended=False) for each in item.records}

    async def _follow_changes(self):
        async for change in self.cluster.changes("client"):
            item = items.after(change, items.read(change["xml"], change["header"]))
            self.history.changes[change["supplier"]].append(item)

    async def _read_a_file(self):
        link, feed, part = random.choice(self._files)
        found = await self.cluster.file(link, feed, part)
        self.history.reads[link.name].append(Read(feed, part, found))
