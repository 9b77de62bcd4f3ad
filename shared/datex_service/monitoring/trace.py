"""The recent exchanges with one peer, with the messages of those that failed. In memory only."""

import itertools
import time
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from datex_codec.wire.exchange import Push, Reply
from datex_service.monitoring import passwords
from datex_service.monitoring.status import Json

_RECENT = 50
_FAILURES = 10
# A whole push of the usual size fits.
_MESSAGE_BYTES = 2**20 + 2**18
_FAILURES_BYTES = 2 * 2**20
_TEXT_LENGTH = 1024

_ids = itertools.count(1)


@dataclass(slots=True)
class Call:
    """One request and its answer. Headers are never kept, since they hold the credentials."""

    outgoing: bool
    what: str
    url: str = ""
    peer: str = ""
    outcome: str = ""
    error: str | None = None
    # The side that would not take the other's message, if that is why it failed.
    refused_by: Literal["us", "peer"] | None = None
    request: bytes = b""
    response: bytes = b""
    began: float = field(default_factory=time.time)
    seconds: float = 0
    sizes: tuple[int, int] = (0, 0)
    id: int = 0
    repeats: int = 1
    # When the first of its repeats began.
    since: float | None = None

    @property
    def is_idle(self) -> bool:
        """It only showed that the peer is there: a keep-alive, or a poll of an unchanged file."""
        kept_alive = self.what == Push.KEEP_ALIVE and self.outcome == Reply.ACK
        return self.error is None and (kept_alive or self.outcome == "HTTP 304")

    def stand_for(self, earlier: "Call") -> None:
        self.repeats += earlier.repeats
        self.since = earlier.since or earlier.began

    def fail(self, error: str, refused_by: Literal["us", "peer"] | None = None) -> None:
        self.error, self.refused_by = error, refused_by

    def summary(self) -> Json:
        return {
            "id": self.id,
            "time": datetime.fromtimestamp(self.began, UTC).isoformat(),
            "direction": "out" if self.outgoing else "in",
            "what": self.what,
            "url": self.url,
            "outcome": self.outcome,
            "error": self.error,
            "seconds": round(self.seconds, 4),
            "request_bytes": self.sizes[0],
            "response_bytes": self.sizes[1],
            "repeats": self.repeats,
            "since": datetime.fromtimestamp(self.since or self.began, UTC).isoformat(),
        }


class Trace:
    def __init__(self) -> None:
        # Counted apart, so that idle exchanges push out no others.
        self._busy: deque[Call] = deque(maxlen=_RECENT)
        self._idle: deque[Call] = deque(maxlen=_RECENT)
        # Kept apart, so that a run of good exchanges does not push out the evidence.
        self.failures: list[Call] = []

    @property
    def recent(self) -> list[Call]:
        """Oldest first. Idle exchanges with nothing else between them are folded into the last."""
        first = self._busy[0].id if len(self._busy) == _RECENT else 0
        idle = (call for call in self._idle if call.id > first)
        return sorted([*self._busy, *idle], key=lambda call: call.id)

    def add(self, call: Call) -> None:
        call.id, call.seconds = next(_ids), time.time() - call.began
        call.sizes, call.url = (len(call.request), len(call.response)), call.url[:_TEXT_LENGTH]
        if call.is_idle:
            self._fold(call)
        else:
            self._busy.append(call)
        if call.error is None:
            call.request = call.response = b""
            return
        call.error = passwords.masked_text(call.error[:_TEXT_LENGTH])
        call.request, request_size = passwords.kept(call.request, _MESSAGE_BYTES)
        call.response, response_size = passwords.kept(call.response, _MESSAGE_BYTES)
        call.sizes = (request_size, response_size)
        # Nor does one failure that repeats: only its latest is kept.
        for earlier in self.failures:
            if (earlier.what, earlier.url, earlier.error) == (call.what, call.url, call.error):
                call.stand_for(earlier)
                self._drop(earlier)
                break
        self.failures.append(call)
        while len(self.failures) > _FAILURES or (
            self.failures[1:] and self._size > _FAILURES_BYTES
        ):
            self._drop(self.failures[0])

    def summary(self) -> Json:
        """Newest first."""
        lists = {"recent": self.recent, "failures": self.failures}
        return {key: [call.summary() for call in reversed(calls)] for key, calls in lists.items()}

    def _fold(self, call: Call) -> None:
        """Each URL by itself, since the keep-alives of a peer's links alternate."""
        last_busy = self._busy[-1].id if self._busy else 0
        for earlier in itertools.takewhile(lambda each: each.id > last_busy, reversed(self._idle)):
            if (earlier.outgoing, earlier.what, earlier.url) == (
                call.outgoing,
                call.what,
                call.url,
            ):
                call.stand_for(earlier)
                self._idle.remove(earlier)
                break
        self._idle.append(call)

    @property
    def _size(self) -> int:
        return sum(len(call.request) + len(call.response) for call in self.failures)

    def _drop(self, call: Call) -> None:
        self.failures.remove(call)
        call.request = call.response = b""
