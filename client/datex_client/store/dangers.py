"""Finds the changes that concern a danger: those that begin one, alter one, or put an end to one.

The last kind may show no trace of it, so the version before is read too. Compaction may have
removed that, and so the table `danger` remembers which situations ever were one.
"""

from collections.abc import Sequence
from typing import NamedTuple

from datex_client.store import changes
from datex_client.store.changes import Logged
from datex_codec.content import dangers
from datex_codec.model import splitting
from datex_codec.model.feeds import FEEDS, SITUATIONS, Filter
from datex_codec.model.items import Header, Item
from datex_service.postgres import compression, sql
from datex_service.postgres.database import Database
from datex_service.threads import compute

_SQL = sql.named(__package__, "dangers")
_AT_ONCE = 1000

SITUATION_FEEDS = frozenset(name for name, feed in FEEDS.items() if feed.publication is SITUATIONS)


class _Before(NamedTuple):
    serial: int
    xml: bytes | None
    # The situation once was a danger, and the change that said otherwise may be gone.
    may_follow_a_danger: bool


class Dangers:
    def __init__(self, database: Database, values: Sequence[str] = dangers.USUAL) -> None:
        self._database = database
        self._pattern = dangers.danger_pattern(values)

    def is_one(self, change: Logged) -> bool:
        """Whether the item is a danger after this change."""
        if change.ended or change.feed not in SITUATION_FEEDS:
            return False
        return _is_selected(change) or self._is_active(change.xml)

    async def concerning(self, found: list[Logged]) -> list[Logged]:
        """Of these changes to situations."""
        serials = await compute(
            items=len(found), work=lambda: {each.serial for each in found if self._shows_one(each)}
        )
        if others := [each for each in found if each.serial not in serials]:
            rows = await self._database.fetch(*_SQL["before"](rows=others))
            before = await compression.expanded(self._database, _Before, rows)
            serials |= await compute(
                items=len(before),
                work=lambda: {
                    each.serial
                    for each in before
                    if each.may_follow_a_danger or self._is_active(each.xml or b"")
                },
            )
        return [each for each in found if each.serial in serials]

    async def remember(self) -> None:
        """Call it after each compaction, which is several times before a version can be removed."""
        ((after,),) = await self._database.fetch(*_SQL["searched"]())
        while True:
            scan = await changes.scan(self._database, after, _AT_ONCE, feeds=SITUATION_FEEDS)
            if scan.next > after:
                await self._note(scan.changes, after := scan.next)
            if scan.is_at_end:
                break
        await self._database.fetch(*_SQL["forget"]())

    async def _note(self, found: list[Logged], cursor: int) -> None:
        rows = await compute(items=len(found), work=lambda: list(filter(self.is_one, found)))
        await self._database.fetch(*_SQL["remember"](rows=rows, cursor=cursor))

    def _shows_one(self, change: Logged) -> bool:
        """A change has the records that it ends, as well as the active ones."""
        if _is_selected(change):
            return True
        item = self._suspect(change.xml)
        return item is not None and dangers.is_danger(item, item.records, self._pattern)

    def _is_active(self, xml: bytes) -> bool:
        item = self._suspect(xml)
        return item is not None and dangers.is_danger(item, item.active, self._pattern)

    def _suspect(self, xml: bytes) -> Item | None:
        """Only a situation that has one of the values somewhere is worth parsing."""
        if not self._pattern.search(xml):
            return None
        return splitting.restore(SITUATIONS, xml, "", "", Header(""))


def _is_selected(change: Logged) -> bool:
    """The supplier itself calls it a danger, by its own rule."""
    return FEEDS[change.feed].filter is Filter.IMMEDIATE_DANGER
