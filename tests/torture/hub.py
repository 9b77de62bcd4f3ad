"""Records what passes through the hub, as one history for each supplier that it follows."""

import asyncio
import random
import time

from tests.torture import checkers, items
from tests.torture.history import Read
from tests.torture.links import FAR_LINKS, FOLLOWED, prefix

_LOOK_SECONDS = 0.3


class FarEnd:
    def __init__(self, workload, parts):
        self._workload, self._cluster = workload, workload.cluster
        self._files = [
            (supplier, link, feed, part)
            for supplier in FOLLOWED
            for link in FAR_LINKS.values()
            for feed, part in parts
            if link.feed_for(feed)
        ]

    @property
    def _histories(self):
        return self._workload.history.through_hub

    async def follow_changes(self):
        async for change in self._cluster.changes("far"):
            supplier, item = self._original(change["xml"], change["header"])
            self._histories[supplier].changes[change["supplier"]].append(items.after(change, item))

    async def read_a_file(self):
        supplier, link, feed, part = random.choice(self._files)
        found = await self._file(supplier, link, feed, part)
        self._histories[supplier].reads[link.name].append(Read(feed, part, found))

    async def settle(self, deadline):
        """Once the links before the hub have settled."""
        self._workload.history.pass_on()
        level = 0
        while True:
            await self._look()
            await self.follow_changes()
            level = level + 1 if all(map(checkers.is_level, self._histories.values())) else 0
            if level == 2 or time.monotonic() > deadline:
                break
            await asyncio.sleep(_LOOK_SECONDS)
        for supplier, link, feed, part in self._files:
            files = self._histories[supplier].in_files.setdefault(link.name, {})
            files |= await self._file(supplier, link, feed, part)
        log = self._cluster.new_warnings(["hub", "far"])
        for history in self._histories.values():
            history.log = log

    async def _look(self):
        for history in self._histories.values():
            history.at_supplier, history.at_client = {}, {name: {} for name in FAR_LINKS}
        for xml, header in await self._cluster.active("hub"):
            supplier, item = self._original(xml.decode(), header.decode())
            self._histories[supplier].at_supplier[item.id] = item
        for name, xml, header in await self._cluster.active("far"):
            supplier, item = self._original(xml.decode(), header.decode())
            self._histories[supplier].at_client[name][item.id] = item

    async def _file(self, supplier, link, feed, part):
        document = await self._cluster.document("far", link, feed, part and prefix(supplier) + part)
        own = items.keeping(document.decode(), lambda xml: _supplier_of(xml) == supplier)
        return items.in_document(items.before_the_hub(own, prefix(supplier)).encode())

    @staticmethod
    def _original(xml, header):
        supplier = _supplier_of(xml)
        return supplier, items.read(
            *(items.before_the_hub(each, prefix(supplier)) for each in (xml, header))
        )


def _supplier_of(xml):
    """An item that names none goes to the first, where it is one that nobody published."""
    return next((each for each in FOLLOWED if f'id="{prefix(each)}' in xml), FOLLOWED[0])
