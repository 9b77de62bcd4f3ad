"""Follows one Low Cost Profile file at a peer, and downloads it only when it has changed."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime, tzinfo
from typing import NamedTuple

from datex_codec.wire import enclosures
from datex_service.clock import Clock
from datex_service.http.metadata_file import STALE_AFTER, Doubt, MetadataFile, metadata_url
from datex_service.http.outgoing import Caller, PeerError, Response, header_date

__all__ = ["STALE_AFTER", "Download", "metadata_url"]


class _Known(NamedTuple):
    """The version that we hold."""

    conditions: dict[str, str]
    # Its Last-Modified, once the peer's clock has left that second: it can then be no other's.
    settled: datetime | None = None


class Download:
    def __init__(
        self,
        url: str,
        caller: Caller,
        zone: tzinfo,
        clock: Clock,
        metadata_max_age: float = STALE_AFTER.total_seconds(),
    ) -> None:
        self._url = url
        self._caller = caller
        self._metadata = MetadataFile(url, caller, zone, clock, metadata_max_age)
        self._known = _Known({})
        # The metadata file vouches that the last download was no stale copy.
        self.is_confirmed = False
        self._modified: datetime | None = None

    def doubt(self) -> Doubt | None:
        return self._metadata.doubt

    def forget(self) -> None:
        self._known = _Known({})

    @asynccontextmanager
    async def if_changed(self) -> AsyncIterator[Response | None]:
        """Gives the file if it is new. It counts as held only if the block ends without error."""
        await self._metadata.ask()
        if not self.is_confirmed and self._is_vouched_for():
            self.forget()  # it may have been passed over as a stale copy
        if self._known.settled is not None and self._metadata.confirmed == self._known.settled:
            yield None
            return
        conditions = self._known.conditions
        async with self._caller.call("GET", self._url, conditions | enclosures.ASKING) as response:
            self._metadata.report()
            if response.is_nothing_new:
                yield None
                return
            changed = response.status != 304
            if not changed and not conditions:
                raise PeerError("HTTP 304 in answer to a request with no condition", response)
            self._modified = header_date(response, "Last-Modified")
            self.is_confirmed = self._is_vouched_for()
            yield response if changed else None
        self._known = _known(response, _conditions(response) if changed else conditions)

    def _is_vouched_for(self) -> bool:
        confirmed = self._metadata.confirmed
        return bool(confirmed and self._modified and self._modified >= confirmed)


def _conditions(response: Response) -> dict[str, str]:
    tag, modified = response.headers.get("ETag", ""), header_date(response, "Last-Modified")
    # A file that is still in its first second can change again and keep its date. nginx makes its
    # ETag from that date too. Such validators could earn a false 304, so we ask once without them.
    is_young = modified is not None and modified == header_date(response, "Date")
    if modified and is_young and (not tag or f"{int(modified.timestamp()):x}" in tag):
        return {}
    offered = {"If-None-Match": tag, "If-Modified-Since": response.headers.get("Last-Modified", "")}
    return {name: value for name, value in offered.items() if value and value.isascii()}


def _known(response: Response, conditions: dict[str, str]) -> _Known:
    modified, now = header_date(response, "Last-Modified"), header_date(response, "Date")
    return _Known(conditions, modified if modified and now and modified < now else None)
