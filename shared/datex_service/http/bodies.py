"""Reads an HTTP body whole, plain or gzip, within the node's limits. For requests and replies."""

import asyncio
import gzip
import zlib
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

import aiohttp
from aiohttp import web
from aiohttp.http import HttpProcessingError

from datex_codec.xml.errors import DocumentError
from datex_service.errors import UnavailableError

_GZIP = b"\x1f\x8b"
_SLICE = 2**20
# A body past this is large: it counts against a limit, and waits on disk until it is whole.
LARGE_BYTES = 8 * 2**20


class TooLargeError(DocumentError):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the document is larger than the limit of {limit} bytes")


class TooSlowError(DocumentError):
    pass


class Bodies:
    def __init__(self, max_bytes: int, max_large: int, timeout: float) -> None:
        self._max_bytes = max_bytes
        self._max_large = max_large
        self._timeout = timeout
        self._large = 0

    @asynccontextmanager
    async def of_request(
        self, request: web.Request, *, patience: float | None = None, limit: int | None = None
    ) -> AsyncIterator[bytes]:
        limit = limit or self._max_bytes
        if (request.content_length or 0) > limit:
            raise TooLargeError(limit)
        # Only now, with the caller admitted, is it told to send; see `defer_continue`.
        if request.headers.get("Expect", "").lower() == "100-continue":
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            request.writer.output_size = 0
        async with self.reading(request.content, patience=patience, limit=limit) as data:
            yield data

    @asynccontextmanager
    async def reading(
        self,
        stream: aiohttp.StreamReader,
        *,
        patience: float | None = None,
        limit: int | None = None,
    ) -> AsyncIterator[bytes]:
        """A large body counts until the block ends, since its cost is in the work done on it.

        Raises `DocumentError` for one that is cut off, too large or too slow, or that stalls for
        `patience` seconds; `UnavailableError` while too many large ones are in hand.
        """
        limit = limit or self._max_bytes
        with ExitStack() as counted:
            with SpooledTemporaryFile(LARGE_BYTES) as spool:
                size = await self._receive(stream, spool, limit, patience, counted)
                spool.seek(0)
                # The bytes decide, not Content-Encoding: peers get that wrong in both directions.
                if spool.read(2) == _GZIP:
                    if await asyncio.to_thread(_inflated_size, spool, limit) > LARGE_BYTES >= size:
                        counted.enter_context(self._counting())
                    data = await asyncio.to_thread(_inflate, spool)
                else:
                    spool.seek(0)
                    data = (
                        await asyncio.to_thread(spool.read) if size > LARGE_BYTES else spool.read()
                    )
            yield data

    async def _receive(
        self,
        stream: aiohttp.StreamReader,
        spool: IO[bytes],
        limit: int,
        patience: float | None,
        counted: ExitStack,
    ) -> int:
        size = 0
        try:
            async with asyncio.timeout(self._timeout) as whole:
                while True:
                    async with asyncio.timeout(patience):
                        chunk = await stream.readany()
                    if not chunk:
                        return size
                    if size + len(chunk) > limit:
                        raise TooLargeError(limit)
                    if size <= LARGE_BYTES < size + len(chunk):
                        counted.enter_context(self._counting())
                    size += spool.write(chunk)
        except TimeoutError:
            late = f"took longer than body_timeout ({self._timeout:g} s)"
            raise TooSlowError(
                f"the body {late if whole.expired() else 'stalled'} after {size} bytes"
            ) from None
        except (aiohttp.ClientPayloadError, HttpProcessingError, ConnectionError):
            raise DocumentError(f"the body is cut off after {size} bytes") from None

    @contextmanager
    def _counting(self) -> Iterator[None]:
        if self._large >= self._max_large:
            raise UnavailableError(
                f"max_large_bodies ({self._max_large}) are being read already; try again"
            )
        self._large += 1
        try:
            yield
        finally:
            self._large -= 1


async def defer_continue(_request: web.Request) -> None:
    """In place of aiohttp's answer to `Expect`, which would invite the body of any stranger."""


def _inflated_size(compressed: IO[bytes], limit: int) -> int:
    """Measured first, keeping nothing, so that a bomb costs no memory."""
    compressed.seek(0)
    size = 0
    try:
        with gzip.GzipFile(fileobj=compressed, mode="rb") as file:
            while size <= limit and (piece := file.read(_SLICE)):
                size += len(piece)
    except EOFError:
        raise DocumentError("the gzip data is cut off") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise DocumentError(f"the gzip data is damaged: {error}") from None
    if size > limit:
        raise TooLargeError(limit)
    return size


def _inflate(compressed: IO[bytes]) -> bytes:
    compressed.seek(0)
    with gzip.GzipFile(fileobj=compressed, mode="rb") as file:
        return file.read()
