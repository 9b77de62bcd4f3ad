"""Tells ages by the time that a node has seen pass, so that a clock that jumps ages nothing.

Time for which no replica ran cannot be told from a jump, and does not count either.
"""

from typing import NamedTuple

from datex_codec.model.notices import Kind, Notifier
from datex_service.clock import Clock
from datex_service.postgres import sql
from datex_service.postgres.database import Database, columns

_SQL = sql.statements(__package__, "uptime")
# Room for a restart between two looks.
_TOLERANCE = 120 * 10**6


class Span(NamedTuple):
    """Readings of the database's clock, in Unix microseconds, between which it ran steadily."""

    since: int
    until: int


def extended(spans: list[Span], now: int, elapsed: int) -> list[Span]:
    """Newest first. At most `elapsed` has really passed since the newest ended."""
    if spans and 0 <= now - spans[0].until <= elapsed + _TOLERANCE:
        return [Span(spans[0].since, now), *spans[1:]]
    return [Span(now, now), *spans]


def reading(spans: list[Span], age: int) -> tuple[int, int]:
    """What the clock read `age` ago, and how many spans that took. Before them it is trusted."""
    left, count = age, 1
    while count < len(spans) and (length := spans[count - 1].until - spans[count - 1].since) < left:
        left, count = left - length, count + 1
    # A clock that has been set back must not age what was written since.
    return min(spans[count - 1].until - left, spans[0].until - age), count


class Uptime:
    def __init__(self, database: Database, clock: Clock, monitor: Notifier) -> None:
        self._database = database
        self._clock = clock
        self._monitor = monitor
        self._looked = clock.monotonic()
        self._last_seen: int | None = None

    async def ago(self, *ages: float) -> list[int]:
        """What the database's clock read that many seconds ago, in Unix microseconds."""
        asked = self._clock.monotonic()
        ((now, since, until),) = await self._database.fetch(_SQL["load"])
        before = [Span(*each) for each in zip(since, until, strict=True)]
        spans = extended(before, now, int((self._clock.monotonic() - self._looked) * 1e6))
        if before and len(spans) > len(before) and before[0].until == self._last_seen:
            self._monitor.notice(
                Kind.DOUBT, "the database's clock has jumped; retention does not count the jump"
            )
        readings = [reading(spans, int(age * 1e6)) for age in ages]
        needed = max(count for _, count in readings)
        await self._database.fetch(_SQL["save"], *columns(spans[:needed]))
        self._looked, self._last_seen = asked, now
        return [moment for moment, _ in readings]
