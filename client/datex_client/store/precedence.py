"""Decides which rows the items of one message change. No I/O."""

from collections.abc import Sequence
from enum import Enum, auto

from datex_client.store import write
from datex_client.store.write import POLLED, HeldRow, Stored, Writes
from datex_codec.model import digests, members, notices, revisions, versions
from datex_codec.model.feeds import SITUATIONS, Feed
from datex_codec.model.items import ITEM, Item
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import Revision
from datex_codec.model.versions import Arrival


class Merging(Enum):
    """When an item keeps the `members` that a message leaves out."""

    NEVER = auto()
    TABLE_OF_ONE_VERSION = auto()
    ALWAYS = auto()


class Decider:
    def __init__(
        self,
        supplier: str,
        channel: str,
        feed: Feed,
        arrival: Arrival,
        merging: Merging = Merging.NEVER,
    ) -> None:
        # Why a snapshot is needed, if one is.
        self.doubt: str | None = None
        self.older: list[str] = []
        self.notices: list[Notice] = []
        # The members that each item came with, in a snapshot that merges; and who kept others.
        self.members: list[tuple[str, list[str]]] = []
        self.merged: set[str] = set()
        self._supplier = supplier
        self._channel = channel
        self._feed = feed
        self._arrival = arrival
        publication = feed.publication
        if not members.has_members(publication) or (
            merging is Merging.TABLE_OF_ONE_VERSION and publication not in members.TABLES
        ):
            merging = Merging.NEVER
        self._merging = merging

    @property
    def needs_xml(self) -> bool:
        return self._feed.publication is SITUATIONS or self._merging is not Merging.NEVER

    def decide(self, items: Sequence[Item], loaded: list[HeldRow]) -> Writes:
        writes, rows = Writes(self._supplier, self._feed), {row.id: row for row in loaded}
        earlier: dict[str, tuple[Revision, int]] = {}
        published = self._arrival.published

        def marks(item_id: str) -> revisions.Marks:
            return write.unpack(self._feed, rows[item_id]).held.marks if item_id in rows else {}

        for item, arrival in versions.arrivals(items, self._arrival, marks):
            stored = None
            if item.id in earlier:
                revision, checksum = earlier[item.id]
                stored = Stored(revision.held(), self._channel, published, checksum)
            elif row := rows.get(item.id):
                stored = write.unpack(self._feed, row)
            if (found := self._revision(item, stored, arrival)) is None:
                continue
            checksum = digests.checksum(found.item)
            if (
                stored is None
                or (stored.channel, stored.checksum) != (self._channel, checksum)
                or _stored_form(stored.held.marks) != _stored_form(found.marks)
            ):
                writes.add(found, self._channel, published, checksum, stored)
                earlier[item.id] = (found, checksum)
            elif arrival.renews(stored.published):
                writes.renew(item.id, published)
        return writes

    def _revision(self, item: Item, stored: Stored | None, arrival: Arrival) -> Revision | None:
        if (
            stored
            and self._channel != stored.channel
            and POLLED not in (self._channel, stored.channel)
        ):
            arrival = arrival._replace(in_sequence=False)  # that URL's pushes may be ahead
        if self._merging is not Merging.NEVER:
            item, arrival = self._merged(item, stored, arrival)
        held, published = (stored.held, stored.published) if stored else (None, None)
        revision, stale, doubt = revisions.decide(item, held, published, arrival)
        if doubt and not arrival.snapshot:
            self.doubt = self.doubt or f"{item.id!r} {doubt}"
        if stale and held and not arrival.overtaken:
            self.older.append(item.id)
            self.notices += notices.stale(item, stale, held.marks[ITEM].version)
        return revision

    def _merged(self, item: Item, stored: Stored | None, arrival: Arrival) -> tuple[Item, Arrival]:
        if arrival.snapshot:
            self.members.append((item.id, members.keys(item)))
        if stored is None or stored.held.xml is None:
            return item, arrival
        known = stored.held.marks
        if item.records[0].mark.digest == known[item.records[0].id].digest:
            return item, arrival
        if self._merging is Merging.TABLE_OF_ONE_VERSION and item.version != known[ITEM].version:
            return item, arrival
        if (held := stored.held.item) is None or (whole := members.merged(held, item)) is item:
            return item, self._arrival._replace(in_sequence=arrival.in_sequence)
        self.merged.add(item.id)
        arrival = self._arrival._replace(in_sequence=arrival.in_sequence)
        if arrival.snapshot:  # its pieces come in any order, each with a number and a time
            if {*members.keys(item)}.isdisjoint(members.keys(held)):
                arrival = arrival._replace(published=None)
            number = max(item.number or 0, known[ITEM].number or 0) or None
            whole = whole.having(tuple(r.marked(r.mark.numbered(number)) for r in whole.records))
        return whole, arrival


def _stored_form(marks: revisions.Marks) -> dict[str, tuple[object, ...]]:
    return {key: mark[:6] for key, mark in marks.items()}
