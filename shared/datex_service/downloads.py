"""Follows one Low Cost Profile file at a peer, and downloads it only when it has changed."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from yarl import URL

from datex_codec.errors import DocumentError
from datex_codec.metadata import Metadata
from datex_service.clock import Clock
from datex_service.outgoing import Caller, PeerError, Response, header_date

STALE_AFTER = timedelta(minutes=3)


class _Known(NamedTuple):
    """The version that we hold."""

    conditions: dict[str, str]
    # Its Last-Modified, once the peer's clock has left that second: it can then be no other's.
    settled: datetime | None = None


class Download:
    def __init__(self, url: str, caller: Caller, zone: tzinfo, clock: Clock) -> None:
        self._url = url
        self._caller = caller
        self._zone = zone
        self._clock = clock
        self._known = _Known({})
        # The metadata file vouches that the last download was no stale copy.
        self.is_confirmed = False

    def forget(self) -> None:
        self._known = _Known({})

    @asynccontextmanager
    async def if_changed(self) -> AsyncIterator[Response | None]:
        """Gives the file if it is new. It counts as held only if the block ends without error."""
        confirmed = await self._confirmed()
        if confirmed is not None and confirmed == self._known.settled:
            yield None
            return
        conditions = self._known.conditions
        async with self._caller.call("GET", self._url, conditions) as response:
            changed = response.status != 304
            if not changed and not conditions:
                raise PeerError("HTTP 304 in answer to a request with no condition", response)
            modified = header_date(response, "Last-Modified")
            self.is_confirmed = bool(confirmed and modified and modified >= confirmed)
            yield response if changed else None
        self._known = _known(response, _conditions(response) if changed else conditions)

    async def _confirmed(self) -> datetime | None:
        """The file's time according to its metadata file, if there is one."""
        beside = metadata_url(self._url)
        if beside is None or (response := await self._caller.get_if_there(beside)) is None:
            return None
        try:
            metadata = Metadata.read(response.body, self._zone, response.charset)
        except DocumentError:  # some servers answer every path with one page
            return None
        # By the peer's own clock where it tells us, so that a skew makes nothing stale.
        if (
            header_date(response, "Date") or self._clock.now()
        ) - metadata.confirmation > STALE_AFTER:
            raise PeerError(f"the metadata is stale: last confirmed {metadata.confirmation:%FT%TZ}")
        return metadata.confirmed.replace(microsecond=0)


def metadata_url(file: str) -> str | None:
    url = URL(file)
    if not url.name.endswith(".xml"):
        return None
    return str(url.with_name(url.name.removesuffix(".xml") + "_metadata.xml", keep_query=True))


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
