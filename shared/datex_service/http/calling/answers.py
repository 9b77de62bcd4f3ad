"""What a call gives: a response, or an error."""

from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple

from datex_codec.wire.exchange import NOT_IN_XML
from datex_codec.xml import values
from datex_service import masking
from datex_service.monitoring import passwords

# A peer that names a wait of days, by mistake, must not go unheard for that long.
_LONGEST_RETRY_AFTER = 3600


class Response(NamedTuple):
    url: str
    status: int
    headers: Mapping[str, str]
    charset: str | None
    body: bytes
    reason: str | None = None

    @property
    def is_nothing_new(self) -> bool:
        return self.status == 204

    @property
    def status_line(self) -> str:
        return f"HTTP {self.status} {self.reason or ''}".rstrip()

    @property
    def retry_after(self) -> float:
        """The seconds for which it asks us to stay away; 0 if it does not."""
        seconds: float = values.integer(self.headers.get("Retry-After", "").strip()) or 0
        if until := header_date(self, "Retry-After"):
            # By the peer's own clock where it tells us.
            seconds = (until - (header_date(self, "Date") or datetime.now(UTC))).total_seconds()
        return min(max(seconds, 0), _LONGEST_RETRY_AFTER)


def header_date(response: Response, header: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(response.headers.get(header, ""))
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


class PeerError(Exception):
    """The peer gave no usable answer. `response` is what it gave instead, if anything.

    Its text is fit to be shown and stored, whatever the peer sent. It ends with `hint`, which is
    the likely mistake in words of our own.
    """

    def __init__(self, cause: str, response: Response | None = None, hint: str = "") -> None:
        text = f"{cause}; {hint}" if hint else cause
        super().__init__(masking.in_text(passwords.masked_text(NOT_IN_XML.sub("?", text))))
        self.response = response
        self.hint = hint

    @property
    def retry_after(self) -> float:
        return self.response.retry_after if self.response else 0


class NotReachedError(PeerError):
    """A proxy or a token endpoint refused. That says nothing of the message, or of the path."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self._retry_after = retry_after

    @property
    def retry_after(self) -> float:
        return self._retry_after
