"""Follows the metadata file beside a peer's file. It is advice, and never holds that file up."""

import asyncio
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from yarl import URL

from datex_codec.model.notices import Kind
from datex_codec.wire.metadata import Metadata
from datex_codec.xml.errors import DocumentError
from datex_service.clock import Clock
from datex_service.http.outgoing import Caller, PeerError, header_date, shown
from datex_service.threads import compute

STALE_AFTER = timedelta(minutes=3)
_WAIT_SECONDS = 2
_FURTHEST_AHEAD = timedelta(days=1)


class Doubt(NamedTuple):
    """What is wrong with a metadata file."""

    what: str
    # If it is stale: when the peer last vouched for its data.
    stale_since: datetime | None = None

    def __str__(self) -> str:
        return self.what + (f", last at {self.stale_since:%FT%TZ}" if self.stale_since else "")


def metadata_url(file: str) -> str | None:
    url = URL(file)
    if not url.name.endswith(".xml"):
        return None
    return str(url.with_name(url.name.removesuffix(".xml") + "_metadata.xml", keep_query=True))


class MetadataFile:
    def __init__(
        self, beside: str, caller: Caller, zone: tzinfo, clock: Clock, max_age: float
    ) -> None:
        self._url = metadata_url(beside) or ""
        self._caller = caller
        self._zone = zone
        self._clock = clock
        self._max_age = max_age
        self._asking: asyncio.Task[datetime | None] | None = None
        self._not_before = 0.0
        self.doubt: Doubt | None = None

    @property
    def confirmed(self) -> datetime | None:
        """The other file's time, if the last request has had a fresh answer."""
        return self._asking.result() if self._asking and self._asking.done() else None

    async def ask(self) -> None:
        """Waits briefly, and not at all while the file is failing. A slow request goes on."""
        under_way = self._asking is not None and not self._asking.done()
        if not self._url or under_way or self._clock.monotonic() < self._not_before:
            return
        is_failing = self.doubt is not None and self.doubt.stale_since is None
        self._asking = self._caller.start(self._read())
        if not is_failing:
            await asyncio.wait([self._asking], timeout=min(_WAIT_SECONDS, self._caller.timeout / 2))

    def report(self) -> None:
        """Call it once the other file has answered, so that a mere outage raises no notice."""
        if self._asking and not self._asking.done():
            self.doubt = self.doubt or self._failure("it is slow to answer")
        if self.doubt:
            self._caller.notice(Kind.METADATA, self.doubt.what)

    async def _read(self) -> datetime | None:
        try:
            confirmed, self.doubt = await self._fetch()
        except (PeerError, DocumentError) as error:
            confirmed, self.doubt = None, self._failure(str(error))
            if isinstance(error, PeerError):
                self._not_before = self._clock.monotonic() + error.retry_after
        return confirmed

    async def _fetch(self) -> tuple[datetime | None, Doubt | None]:
        response = await self._caller.get_if_there(self._url)
        if response is None or response.is_nothing_new:
            return None, None
        metadata = await compute(
            size=len(response.body),
            work=lambda: Metadata.read(response.body, self._zone, response.charset),
        )
        # By the peer's own clock where it tells us, so that a skew makes nothing stale.
        age = (header_date(response, "Date") or self._clock.now()) - metadata.confirmation
        if -age > _FURTHEST_AHEAD:
            return None, self._failure("confirmationTime is more than a day ahead")
        if age.total_seconds() > self._max_age:
            what = (
                f"the metadata is stale: {shown(self._url)} has not been confirmed"
                f" within metadata_max_age ({self._max_age:g} s)"
            )
            return None, Doubt(what, metadata.confirmation)
        return metadata.confirmed.replace(microsecond=0), None

    def _failure(self, cause: str) -> Doubt:
        return Doubt(f"the metadata file {shown(self._url)} failed: {cause}")
