"""Repeats a call to a peer, and keeps track of whether that peer is ON or OFF."""

import asyncio
from collections.abc import Awaitable, Callable

from datex_service.backoff import Backoff
from datex_service.clock import Clock, sleep_unless, why_cancelled
from datex_service.http.metadata_file import Doubt
from datex_service.http.outgoing import PeerError, cause_of
from datex_service.logs import Logger
from datex_service.monitoring.status import Json
from datex_service.postgres.duties import Duty

_RETRY_SECONDS = (1, 30)


class Poller:
    def __init__(
        self,
        poll: Callable[[], Awaitable[None]],
        every: float,
        clock: Clock,
        log: Logger,
        doubt: Callable[[], Doubt | None] = lambda: None,
    ) -> None:
        """`doubt` says what was wrong with the metadata of a poll that succeeded."""
        self._doubt = doubt
        self.woken = asyncio.Event()
        self._poll = poll
        self._every = every
        self._clock = clock
        self._log = log
        self._backoff = Backoff(*_RETRY_SECONDS)
        self._online = False
        self._since = clock.now()
        self._cause = "the node started"
        self._last_error: str | None = None

    async def run(self) -> None:
        try:
            while True:
                self.woken.clear()
                await sleep_unless(self.woken, await self._attempt())
        except asyncio.CancelledError as cancellation:
            if self._online:
                self._set(False, why_cancelled(cancellation), self._log.info)
            raise

    async def run_as(self, duty: Duty, on_taking: Callable[[], None] = lambda: None) -> None:
        """Run whenever this replica has the duty. An order to it brings the next poll forward."""

        async def job() -> None:
            on_taking()
            await self.run()

        duty.report, duty.on_order = self.status, self.woken.set
        await duty.run(job)

    def status(self) -> Json:
        return {
            "state": _name(self._online),
            "online": self._online,
            "since": self._since.isoformat(),
            "cause": self._cause,
            "last_error": self._last_error,
        }

    async def _attempt(self) -> float:
        """Returns the seconds until the next one."""
        started = self._clock.monotonic()
        try:
            await self._poll()
        except Exception as error:  # a fault of ours with this peer must not stop the others
            asked = error.retry_after if isinstance(error, PeerError) else 0
            waiting = "; the next poll waits for its Retry-After" if asked else ""
            self._fail(cause_of(error, self._log) + waiting)
            return max(min(self._backoff.next(), self._every), asked)
        if (doubt := self._doubt()) is None:
            self._set(True, "the poll succeeded", self._log.info)
        elif doubt.stale_since:
            self._fail(str(doubt))
        else:
            self._set(True, f"the poll succeeded, but {doubt}", self._log.info)
        self._backoff.reset()
        return started + self._every - self._clock.monotonic()

    def _fail(self, cause: str) -> None:
        self._last_error = cause
        self._set(False, cause, self._log.warning)

    def _set(self, online: bool, cause: str, write: Callable[..., object]) -> None:
        if online != self._online:
            self._since = self._clock.now()
            write("state changed", previous=_name(self._online), state=_name(online), cause=cause)
        elif not online and cause != self._cause:
            write("still OFF", cause=cause)
        self._online, self._cause = online, cause


def _name(online: bool) -> str:
    return "ON" if online else "OFF"
