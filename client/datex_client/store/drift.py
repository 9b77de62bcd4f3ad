"""Notices a mirror that differs from what one of our own suppliers has, and paces its repair."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from datex_client.settings import SupplierPeer
from datex_codec.model.digests import MODULUS, Digests
from datex_codec.model.feeds import Feed
from datex_codec.model.notices import Kind
from datex_service.backoff import Backoff
from datex_service.clock import Clock
from datex_service.logs import Logger
from datex_service.monitoring.monitor import PeerMonitor
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database

_SQL = sql.statements(__package__, "drift")
_REPAIR_SECONDS = (5, 3600)
# A comparison reads the whole active set, so it is followed by a rest this many times as long.
_REST = 50
_LONGEST_REST = 60


class Sums:
    """The checksums of a supplier's active items, summed from the rows themselves."""

    def __init__(self, rows: Iterable[tuple[str, str, str, int]]) -> None:
        self._rows = list(rows)

    def digests(self, feed: Feed, channel: str | None = None) -> Digests:
        sums: dict[str, int] = defaultdict(int)
        for name, brought_by, part, total in self._rows:
            if name == feed.name and channel in (None, brought_by):
                sums[part] += total
        return {part: total % MODULUS for part, total in sums.items()}

    def differing(
        self, feed: Feed, channel: str, expected: Digests, only: Collection[str] | None
    ) -> list[str]:
        """The parts that differ. Another URL may bring the same items of a feed, or others."""

        def unequal(ours: Digests) -> list[str]:
            parts = only or sorted({*ours, *expected})
            return [part for part in parts if ours.get(part, 0) != expected.get(part, 0)]

        return unequal(self.digests(feed, channel)) and unequal(self.digests(feed))


async def sums(database: Database | Connection, supplier: str, feeds: Iterable[Feed]) -> Sums:
    rows = await database.fetch(_SQL["sums"], supplier, [feed.name for feed in feeds])
    return Sums((feed, channel, part, int(total or 0)) for feed, channel, part, total in rows)


class Pace:
    """When to compare, and when a difference may cost another snapshot."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._backoff = Backoff(*_REPAIR_SECONDS)
        self._began = self._compare_at = self._repair_at = 0.0

    def may_compare(self) -> bool:
        self._began = self._clock.monotonic()
        return self._began >= self._compare_at

    def compared(self, *, differs: bool) -> bool:
        """Whether to repair now. One that no snapshot mends must not cost one after another."""
        now = self._clock.monotonic()
        self._compare_at = now + min((now - self._began) * _REST, _LONGEST_REST)
        if not differs:
            self._backoff.reset()
            self._repair_at = 0
        elif now >= self._repair_at:
            self._repair_at = now + self._backoff.next()
            return True
        return False


def describe(feed: Feed, parts: list[str]) -> str:
    return f"{feed.name} ({', '.join(parts[:3])})" if feed.publication.has_parts else feed.name


class Comparison:
    """Of the mirror with one supplier's digests, for what one channel brings."""

    def __init__(
        self, supplier: SupplierPeer, channel: str, monitor: PeerMonitor, log: Logger
    ) -> None:
        self._supplier = supplier
        self._channel = channel
        self._monitor = monitor
        self._log = log
        self._pace = Pace(Clock())

    def is_due(self) -> bool:
        """Ask before reading the sums, whose cost decides when the next one is."""
        return self._pace.may_compare()

    def report(self, ours: Sums, expected: Mapping[Feed, Digests]) -> str | None:
        """Reports a difference that is to be repaired now, and returns its cause."""
        only = self._supplier.parts_of
        differing = [
            describe(feed, parts)
            for feed, digests in expected.items()
            if (parts := ours.differing(feed, self._channel, digests, only(feed)))
        ]
        if not self._pace.compared(differs=bool(differing)):
            return None
        cause = f"the mirror differs from the supplier in {', '.join(differing)}"
        self._monitor.drifts += 1
        self._monitor.notice(Kind.DRIFT, cause)
        self._log.warning("drift", cause=cause)
        return cause
