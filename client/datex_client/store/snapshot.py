"""A fetched snapshot, as the mirror takes it."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from datex_codec.model.feeds import Feed
from datex_codec.model.items import Item
from datex_codec.model.skipped import Skipped
from datex_codec.model.versions import Arrival


class Snapshot(NamedTuple):
    """A fetched document, which has all the active items of the parts that it `covers`."""

    feed: Feed
    items: list[Item]
    covers: Callable[[str], bool]
    published: int | None
    # From a supplier that self-checks: the number of its last change.
    reached: int | None = None
    # A number above which a delta has all that is newer, in this part and in those to come.
    floor: int | None = None
    may_be_stale: bool = False
    skipped: tuple[Skipped, ...] = ()
    # When it came, in Unix microseconds.
    now: int | None = None

    @property
    def arrival(self) -> Arrival:
        return Arrival(True, self.published, now=self.now, in_sequence=self.is_certain)

    @property
    def is_certain(self) -> bool:
        """An older version in it can only mean that the supplier was restored."""
        return self.reached is not None and not self.may_be_stale

    def without(self, ids: Collection[str]) -> "Snapshot":
        return self._replace(items=[item for item in self.items if item.id not in ids])
