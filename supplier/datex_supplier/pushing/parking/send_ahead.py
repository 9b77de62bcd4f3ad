"""Gets other data past an item that the client keeps denying, to learn whose fault that is.

The cursor stays before the item, so nothing is lost if the fault is the client's.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from datex_codec.model.feeds import SITUATIONS, Feed
from datex_supplier.pushing.backlog.feed_log import FeedLog
from datex_supplier.store.active_set import ActiveSet
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Version

# Every try of the item's own later version risks the denied one, if the fault is the client's.
_ROUNDS_TO_OVERTAKE_AGAIN = 20


class VersionAhead(NamedTuple):
    """One version, sent ahead of its feed's cursor."""

    batch: Batch
    # Denied versions of the same item, which cannot follow it.
    overtaken: list[Version]


def _ahead(
    feed: Feed, version: Version, feed_log: FeedLog, overtaken: list[Version]
) -> VersionAhead:
    return VersionAhead(Batch(feed, [version], feed_log.reached, in_log=False), overtaken)


class SendAhead:
    """It outlives sessions, and takes turns with the item itself, except for a new danger."""

    def __init__(self, active: ActiveSet | None) -> None:
        self._active = active
        # Since the client last accepted data.
        self.count = 0
        self._ever_tried: dict[Feed, set[int]] = defaultdict(set)
        # In the round under way.
        self._tried: dict[Feed, set[int]] = defaultdict(set)
        self._tried_overtaking: set[tuple[Feed, int]] = set()
        self._rounds = 0

    def in_turn(self, feeds: list[Feed]) -> list[Feed]:
        """Each time another comes first, since the client may deny a whole feed."""
        start = self.count % len(feeds)
        return feeds[start:] + feeds[:start]

    async def new_dangers(self, feed: Feed, feed_log: FeedLog) -> dict[str, int]:
        """Those beyond the cursor that have never been tried, with their latest numbers."""
        if self._active is None or feed.publication is not SITUATIONS:
            return {}
        found = await self._active.above(feed, feed_log.cursor, dangers=True)
        return {item: n for item, n in found.items() if n not in self._ever_tried[feed]}

    async def danger_behind(
        self, blocked: Batch, feed_log: FeedLog, is_parked: Callable[[Feed, Version], bool]
    ) -> VersionAhead | None:
        """The first version of a new danger, unless that version has been denied already."""
        feed, ever_tried = blocked.feed, self._ever_tried[blocked.feed]
        ever_tried.add(blocked.versions[0].number)
        if not (dangers := await self.new_dangers(feed, feed_log)):
            return None
        async for version in feed_log.remaining():
            if latest := dangers.pop(version.id, None):
                is_new = version.number not in ever_tried and not is_parked(feed, version)
                ever_tried.add(latest)
                if is_new:
                    return self._alone(feed, version, feed_log)
        ever_tried.update(dangers.values())  # the client has had these
        return None

    async def behind(
        self,
        blocked: Batch,
        feed_log: FeedLog,
        is_parked: Callable[[Feed, Version], bool],
        *,
        may_overtake: bool,
    ) -> VersionAhead | None:
        """The first version never tried, else the next of this round. None ends the round."""
        feed, tried = blocked.feed, self._tried[blocked.feed]
        tried.add(blocked.versions[0].number)
        again: Version | None = None
        earlier: dict[str, list[Version]] = defaultdict(list)
        overtaking: VersionAhead | None = None

        async for version in feed_log.remaining():
            if version.id not in earlier:
                if version.number not in tried and not is_parked(feed, version):
                    # Only situations are worth reading the whole backlog for.
                    is_new = version.number not in self._ever_tried[feed]
                    if is_new or feed.publication is not SITUATIONS:
                        return self._alone(feed, version, feed_log)
                    again = again or version
            elif may_overtake and not overtaking and version.id == blocked.versions[0].id:
                is_new = (feed, version.number) not in self._tried_overtaking
                if is_new and not is_parked(feed, version):
                    overtaking = _ahead(feed, version, feed_log, [*earlier[version.id]])
            if version.id not in earlier or version.id == blocked.versions[0].id:
                earlier[version.id].append(version)
        if again:
            return self._alone(feed, again, feed_log)
        if overtaking:
            self._tried_overtaking.add((feed, overtaking.batch.versions[0].number))
            return overtaking
        tried.clear()
        self._rounds += 1
        if self._rounds % _ROUNDS_TO_OVERTAKE_AGAIN == 0:
            self._tried_overtaking.clear()
        return None

    def reset(self) -> None:
        self.count = self._rounds = 0
        self._ever_tried.clear()
        self._tried.clear()
        self._tried_overtaking.clear()

    def _alone(self, feed: Feed, version: Version, feed_log: FeedLog) -> VersionAhead:
        self._ever_tried[feed].add(version.number)
        self._tried[feed].add(version.number)
        return _ahead(feed, version, feed_log, [])
