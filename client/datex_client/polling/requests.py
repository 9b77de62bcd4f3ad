"""Makes Pull requests: in our form, or in the one that the peer's own WSDL describes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import urlsplit

from datex_codec.model.digests import SELF_CHECK_HEADER
from datex_codec.model.notices import Kind
from datex_codec.wire import enclosures, pull, wsdl
from datex_codec.wire.pull import Template
from datex_service.errors import describe
from datex_service.http.outgoing import Caller, PeerError, Response, shown
from datex_service.monitoring.trace import Call

_MOST_FILES = 20


class PullCaller:
    def __init__(self, location: str | None, caller: Caller) -> None:
        self._location = location or ""
        self._caller = caller
        self._templates = None if location else pull.OUR_REQUESTS
        self._reading = asyncio.Lock()
        self._snapshots = pull.SnapshotRequests()

    @asynccontextmanager
    async def call(
        self, url: str, operation: str, number: int | None = None, *, self_check: bool = False
    ) -> AsyncIterator[Response]:
        template = await self._template(operation)
        if operation == pull.SNAPSHOT:
            template = self._snapshots.template(template)
        headers = template.headers | ({SELF_CHECK_HEADER: "true"} if self_check else {})
        headers |= enclosures.ASKING
        body, traced = template.body(number), Call(True, operation)
        try:
            async with self._caller.call("POST", url, headers, body, traced) as response:
                yield response
        except PeerError as error:
            if operation == pull.SNAPSHOT and error.response:
                self._snapshots.failed(error.response.body, self._caller)
            raise

    async def _template(self, operation: str) -> Template:
        """The WSDL is read at the first need, and again at each need until that succeeds."""
        async with self._reading:
            if self._templates is None:
                self._templates = await self._read()
        if operation not in self._templates:
            self._templates = None  # the vendor may mend it
            raise PeerError(f"the WSDL has no usable operation {operation}")
        return self._templates[operation]

    async def _read(self) -> dict[str, Template]:
        from datex_client.polling import vendor_wsdl  # zeep is slow to import, and seldom needed

        # zeep cannot wait for I/O of ours, so it is run again with each file that it asks for.
        files: dict[str, bytes] = {}
        while len(files) < _MOST_FILES:
            try:
                found = await asyncio.to_thread(vendor_wsdl.templates, self._location, files)
            except vendor_wsdl.FileNeededError as needed:
                files[needed.location] = await self._load(needed.location)
            except Exception as error:  # zeep has no one error for a WSDL that it cannot use
                raise PeerError(f"the WSDL cannot be read: {describe(error)}") from None
            else:
                # The standard operation needs no describing.
                return {pull.SNAPSHOT: pull.OUR_REQUESTS[pull.SNAPSHOT]} | found
        raise PeerError(f"the WSDL imports more than {_MOST_FILES} files")

    async def _load(self, location: str) -> bytes:
        """Imports come from where the WSDL came from, whatever host they name.

        One that is not there is taken to be the DATEX II schema, of which requests use nothing.
        """
        own, named = urlsplit(self._location), urlsplit(location)
        if location == self._location and own.netloc:
            try:
                async with self._caller.call("GET", location, {}) as described:
                    return described.body
            except PeerError as error:
                error.args = (f"the WSDL at {shown(location)} cannot be fetched: {error}",)
                raise
        if own.netloc:
            url = named._replace(scheme=own.scheme, netloc=own.netloc).geturl()
            response = await self._caller.get_if_there(url)
            return response.body if response else self._in_place_of(shown(url))
        path = (
            Path(self._location).parent / Path(named.path).name if named.scheme else Path(location)
        )
        content = await asyncio.to_thread(_content, path)
        return self._in_place_of(str(path)) if content is None else content

    def _in_place_of(self, missing: str) -> bytes:
        self._caller.notice(
            Kind.SKIPPED,
            f"the WSDL imports {missing}, which is not there; the DATEX II schema stands in",
        )
        return wsdl.envelope_schema()


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None
