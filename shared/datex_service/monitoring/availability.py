"""One peer's last hour, minute by minute: whether it was up, and its delay. In memory only."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from datex_service.monitoring.status import Json

PERIOD_SECONDS = 60
PERIODS = 60
SAMPLE_SECONDS = 10


@dataclass(slots=True)
class _Period:
    number: int
    samples: int = 0
    online: int = 0
    failures: int = 0
    delay: float | None = None

    def summary(self) -> Json:
        return {
            "time": datetime.fromtimestamp(self.number * PERIOD_SECONDS, UTC).isoformat(),
            "samples": self.samples,
            "online": self.online,
            "failures": self.failures,
            "delay": None if self.delay is None else round(self.delay, 4),
        }


class Availability:
    def __init__(self, now: Callable[[], float] = time.time) -> None:
        self._now = now
        self._periods: deque[_Period] = deque(maxlen=PERIODS)

    def sample(self, peer: Json) -> None:
        """Takes its entry in the status. A client that only calls us is neither up nor down."""
        if peer["state"] != "Passive":
            period = self._current()
            period.samples += 1
            period.online += bool(peer["online"])

    def failed(self) -> None:
        """A fault between two samples still shows."""
        self._current().failures += 1

    def took(self, seconds: float) -> None:
        """A period keeps its longest delay."""
        period = self._current()
        period.delay = max(period.delay or 0, seconds)

    def summary(self) -> list[Json]:
        """Oldest first. A period of which nothing is known is left out."""
        now = self._number()
        return [each.summary() for each in self._periods if now - PERIODS < each.number <= now]

    def _number(self) -> int:
        return int(self._now() // PERIOD_SECONDS)

    def _current(self) -> _Period:
        number, periods = self._number(), self._periods
        while periods and periods[-1].number > number:  # the clock was set back
            periods.pop()
        if not periods or periods[-1].number != number:
            periods.append(_Period(number))
        return periods[-1]
