"""Decides which rows the items of one message change. No I/O."""

from collections.abc import Sequence
from typing import Any

from datex_client import precedence, storing
from datex_client.precedence import Arrival
from datex_client.storing import POLLED, Stored, Writes
from datex_codec import checks, revisions
from datex_codec.feeds import SITUATIONS, Feed
from datex_codec.items import Item
from datex_codec.revisions import Revision
from datex_codec.versions import Age


class Decider:
    def __init__(self, supplier: str, channel: str, feed: Feed, arrival: Arrival) -> None:
        # Why a snapshot is needed, if one is.
        self.doubt: str | None = None
        self.older: list[str] = []
        self._supplier = supplier
        self._channel = channel
        self._feed = feed
        self._arrival = arrival
        # Such an item is one record, so what it replaces does not matter as long as it differs.
        self._replaces = arrival.is_certain and feed.publication is not SITUATIONS

    def decide(self, items: Sequence[Item], loaded: list[Any]) -> Writes:
        writes, rows = Writes(self._supplier, self._feed), {row[0]: row for row in loaded}
        brought = (self._channel, self._arrival.published)
        earlier: dict[str, tuple[Revision, int]] = {}
        for item in items:
            checksum, stored = checks.checksum(item), None
            if item.id in earlier:
                stored = Stored(earlier[item.id][0].held(), *brought, earlier[item.id][1])
            elif (row := rows.get(item.id)) and not (
                self._replaces and row["channel"] == self._channel and row["checksum"] != checksum
            ):
                stored = storing.unpack(self._feed, row)
            if (revision := self._revision(item, stored)) is None:
                continue
            if revision.item is not item:
                checksum = checks.checksum(revision.item)
            before = stored and (stored.held.marks, stored.channel, stored.checksum)
            if before != (revision.marks, self._channel, checksum):
                writes.add(revision, *brought, checksum)
                earlier[item.id] = (revision, checksum)
        return writes

    def _revision(self, item: Item, stored: Stored | None) -> Revision | None:
        if stored is None:
            return precedence.decide(item, None, None, self._arrival).revision
        arrival = self._arrival
        if self._channel != stored.channel and POLLED not in (self._channel, stored.channel):
            arrival = arrival.for_another_url()
        revision, doubt = precedence.decide(item, stored.held, stored.published, arrival)
        self.doubt = self.doubt or doubt
        if revision is None and revisions.item_age(item, stored.held.marks) is Age.OLDER:
            self.older.append(item.id)
        return revision
