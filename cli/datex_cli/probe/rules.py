"""Runs rules, and prints whether each one held."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from datex_cli import display
from datex_codec.xml.errors import DocumentError
from datex_service.http.outgoing import PeerError

_SHOWN_BYTES = 3000


class BrokenError(Exception):
    """The peer broke a rule. `message` is what it sent."""

    def __init__(self, cause: str, message: bytes = b"") -> None:
        super().__init__(cause)
        self.message = message


class NotApplicableError(Exception):
    """The rule concerns something that this peer need not have."""


class StoppedError(Exception):
    """A rule failed that the rest depend on."""


def require(condition: object, cause: str, message: bytes = b"") -> None:
    if not condition:
        raise BrokenError(cause, message)


class Sent(NamedTuple):
    what: str
    message: bytes = b""


class Report:
    def __init__(self) -> None:
        self.counts = {"PASS": 0, "FAIL": 0, "SKIP": 0}
        # The request whose answer the present rule is judging.
        self.sent: Sent | None = None

    @contextmanager
    def rule(self, title: str, *, needed: bool = False) -> Iterator[None]:
        """The block is the check. If a `needed` rule fails, nothing after it can be tried."""
        self.sent = None
        try:
            yield
        except NotApplicableError as reason:
            self._print("SKIP", "dim", f"{title}: {reason}")
        except (BrokenError, PeerError, DocumentError) as error:
            self._print("FAIL", "red", title)
            display.out.print(display.plain(f"      {error}"))
            if self.sent:
                display.out.print(display.plain(f"      The probe sent {self.sent.what}"))
                _show(self.sent.message)
            if message := message_of(error):
                display.out.print(display.plain("      The node sent:"))
                _show(message)
            if needed:
                raise StoppedError from None
        else:
            self._print("PASS", "green", title)

    def summary(self) -> str:
        passed, failed, skipped = self.counts.values()
        return f"{passed} passed, {failed} failed, {skipped} skipped"

    def _print(self, verdict: str, style: str, title: str) -> None:
        self.counts[verdict] += 1
        display.out.print(display.plain(f"{verdict} ", style), display.plain(title))


def _show(message: bytes) -> None:
    if message:
        text = message[:_SHOWN_BYTES].decode(errors="replace")
        more = " ..." if len(message) > _SHOWN_BYTES else ""
        display.out.print(display.plain(f"      {text}{more}", "dim"))


def message_of(error: Exception) -> bytes:
    if isinstance(error, PeerError):
        return error.response.body if error.response else b""
    return error.message if isinstance(error, BrokenError) else b""
