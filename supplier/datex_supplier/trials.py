"""Gets other data past an item that the client keeps denying, to learn whose fault that is.

The cursor stays before the item, so nothing is lost if the fault is the client's.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from datex_codec.feeds import Feed
from datex_supplier.batch import Batch
from datex_supplier.buffer import Version
from datex_supplier.lane import Lane

# Every trial of the item's own later version risks the denied one, if the fault is the client's.
_ROUNDS_TO_OVERTAKE_AGAIN = 20


class Trial(NamedTuple):
    """One version, sent ahead of its feed's cursor."""

    batch: Batch
    # Denied versions of the same item, which cannot follow it.
    overtaken: list[Version]


class Trials:
    """They outlive sessions, and alternate with the item itself."""

    def __init__(self) -> None:
        # Since the client last accepted data.
        self.count = 0
        self._tried: dict[Feed, set[int]] = defaultdict(set)
        self._tried_overtaking: set[tuple[Feed, int]] = set()
        self._rounds = 0

    def in_turn(self, feeds: list[Feed]) -> list[Feed]:
        """Each time another comes first, since the client may deny a whole feed."""
        start = self.count % len(feeds)
        return feeds[start:] + feeds[:start]

    async def behind(
        self,
        blocked: Batch,
        lane: Lane,
        is_parked: Callable[[Feed, Version], bool],
        *,
        may_overtake: bool,
    ) -> Trial | None:
        """The first version that has not been tried yet. After None, all are tried afresh."""
        feed, tried = blocked.feed, self._tried[blocked.feed]
        tried.add(blocked.versions[0].number)
        earlier: dict[str, list[Version]] = defaultdict(list)
        overtaking: Trial | None = None

        def trial(version: Version) -> Trial:
            return Trial(Batch(feed, [version], lane.reached, in_log=False), [*earlier[version.id]])

        async for version in lane.remaining():
            if version.id not in earlier:
                if version.number not in tried and not is_parked(feed, version):
                    tried.add(version.number)
                    return trial(version)
            elif may_overtake and not overtaking and version.id == blocked.versions[0].id:
                is_new = (feed, version.number) not in self._tried_overtaking
                overtaking = trial(version) if is_new and not is_parked(feed, version) else None
            if version.id not in earlier or version.id == blocked.versions[0].id:
                earlier[version.id].append(version)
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
        self._tried.clear()
        self._tried_overtaking.clear()
