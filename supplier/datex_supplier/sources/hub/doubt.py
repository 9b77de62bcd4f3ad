"""Waits for a client that has lost data to realign, before its active items count as the truth."""

import time
from collections.abc import Collection

from datex_codec.xml.values import microseconds
from datex_supplier.sources.hub.client import Client, Contact
from datex_supplier.sources.hub.selection import Selection

LOOK_SECONDS = 0.5


class Doubt:
    """It ends for each supplier when that has realigned, and for all after `patience` seconds."""

    def __init__(self, client: Client, patience: float) -> None:
        # The suppliers whose new items have been taken meanwhile.
        self.previewed: set[str] = set()
        self._client = client
        self._patience = patience
        self._began = time.monotonic()
        self._next_look = 0.0
        # For each that has realigned: the log's head just afterwards, once that is known.
        self._heads: dict[str, int | None] = {}

    async def look(self, selection: Selection, names: Collection[str], since: int) -> None:
        if not names or (now := time.monotonic()) < self._next_look:
            return
        self._next_look, waited = now + LOOK_SECONDS, now - self._began
        contacts = await self._client.contacts()

        def has_realigned(contact: Contact, poll: float | None) -> bool:
            # A restored database shows the sessions as they were.
            is_fresh = microseconds(contact.since) > since or (poll and waited > 2 * poll)
            return contact.online and bool(is_fresh)

        for name in names:
            poll = selection.suppliers[name].poll
            good = [each for each in contacts.get(name, ()) if has_realigned(each, poll)]
            covered = (any(each.carries(feed) for each in good) for feed in selection.feeds[name])
            if waited > self._patience or all(covered):
                self._heads.setdefault(name, None)

    def note_head(self, head: int) -> None:
        self._heads = {name: head if at is None else at for name, at in self._heads.items()}

    def is_over(self, name: str, cursor: int) -> bool:
        """Not before the realignment has been read, since it may repeat old versions."""
        return (head := self._heads.get(name)) is not None and cursor >= head
