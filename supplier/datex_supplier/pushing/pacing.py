"""When a link retries, keeps alive and, if it is periodic, sends. Times are monotonic seconds."""

from datex_service.backoff import Backoff
from datex_supplier.settings import LinkSettings

_SAVE_SECONDS = 1


class Pacing:
    def __init__(self, link: LinkSettings) -> None:
        self._link = link
        self._backoff = Backoff(link.retry, link.retry_max)
        self.resume_at = 0.0
        self.keep_alive_at = 0.0
        self.data_at = 0.0
        self._save_at = 0.0
        self._was_denied = False
        self._cut_short_at = 0.0

    @property
    def next_due(self) -> float:
        return min(self.keep_alive_at, self.data_at) if self._link.interval else self.keep_alive_at

    def answered(self, now: float) -> None:
        self.keep_alive_at = now + self._link.keepalive

    def drained(self, now: float) -> None:
        """All data is sent: a periodic link waits for its next period."""
        if interval := self._link.interval:
            self.data_at = now + interval - (now - self.data_at) % interval

    def may_save(self, now: float) -> bool:
        if is_due := now >= self._save_at:
            self._save_at = now + _SAVE_SECONDS
        return is_due

    def hurry(self, now: float) -> None:
        self.data_at = min(self.data_at, now)

    def succeeded(self) -> None:
        self._backoff.reset()

    def opened(self, now: float) -> None:
        """The link has become Active."""
        self.data_at = now + (self._link.interval or 0)

    def back_off(self, now: float, asked: float = 0, *, denied: bool = False) -> None:
        """Each failure before the next success doubles the wait, unless the client `asked` more."""
        self.resume_at = now + max(self._backoff.next(), asked)
        self._was_denied = denied and not asked

    def may_cut_short(self, now: float) -> bool:
        """Only the wait after a denial, and seldom, since the client may deny everything."""
        return self._was_denied and now >= self._cut_short_at

    def cut_short(self, now: float) -> None:
        self.resume_at, self._cut_short_at = now, now + self._link.retry_max
