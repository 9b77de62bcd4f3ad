"""When a link retries, keeps alive and, if it is periodic, sends. Times are monotonic seconds."""

import random

from datex_supplier.settings import LinkSettings


class Pacing:
    def __init__(self, link: LinkSettings) -> None:
        self._link = link
        self._delay = 0.0
        self.resume_at = 0.0
        self.keep_alive_at = 0.0
        self.data_at = 0.0

    def answered(self, now: float) -> None:
        self.keep_alive_at = now + self._link.keepalive

    def drained(self, now: float) -> None:
        """All data is sent: a periodic link waits for its next period."""
        if interval := self._link.interval:
            self.data_at = now + interval - (now - self.data_at) % interval

    def realigned(self, now: float) -> None:
        self._delay = 0.0
        self.data_at = now + (self._link.interval or 0)

    def back_off(self, now: float) -> None:
        """Each setback before the next completed realignment doubles the wait."""
        first = self._link.retry
        self._delay = min(max(first, self._delay * 2), max(first, self._link.retry_max))
        # Jitter, so that the links that one outage hit do not all return together.
        self.resume_at = now + self._delay * random.uniform(0.8, 1)
