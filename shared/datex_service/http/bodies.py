"""Reads an HTTP body whole, plain or gzip, within the node's limits. For requests and replies."""

import asyncio
import gzip
import zlib
from collections import Counter
from collections.abc import AsyncIterator, Callable, Hashable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

import aiohttp
from aiohttp import web
from aiohttp.http import HttpProcessingError

from datex_codec.xml.errors import DocumentError
from datex_service.errors import UnavailableError
from datex_service.monitoring.monitor import CALL

_GZIP = b"\x1f\x8b"
_SLICE = 2**20
# A body past this is large: it counts against a limit, and waits on disk until it is whole.
LARGE_BYTES = 8 * 2**20


class TooLargeError(DocumentError):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the document is larger than the limit of {limit} bytes")


class TooSlowError(DocumentError):
    pass


class _Slots:
    """Shares `max_large_bodies` so that no sender can keep another out.

    A body that is still arriving is on disk, and has no slot: its sender decides how long that
    takes. A whole one waits for its turn, which depends only on our own work.
    """

    def __init__(self, count: int, timeout: float) -> None:
        self._count = count
        self._timeout = timeout
        self._free = asyncio.Semaphore(count)
        # Arriving, waiting or in a slot.
        self._in_hand: Counter[Hashable] = Counter()

    @contextmanager
    def admitted(self, sender: Hashable) -> Iterator[None]:
        """A sender's first body always is. A further one must leave a slot for someone else."""
        if (own := self._in_hand[sender]) and self._in_hand.total() + 1 >= self._count:
            raise UnavailableError(
                f"this sender has its share of max_large_bodies ({self._count}) already,"
                f" with {own} being read; try again"
            )
        self._in_hand[sender] += 1
        try:
            yield
        finally:
            self._in_hand -= Counter([sender])

    async def take(self) -> Callable[[], None]:
        """Gives what frees the slot."""
        try:
            async with asyncio.timeout(self._timeout):
                await self._free.acquire()
        except TimeoutError:
            raise UnavailableError(
                f"max_large_bodies ({self._count}) are being read already, and none has ended"
                f" within body_timeout ({self._timeout:g} s); try again"
            ) from None
        return self._free.release


class Bodies:
    def __init__(self, max_bytes: int, max_large: int, timeout: float) -> None:
        self._max_bytes = max_bytes
        self._timeout = timeout
        self._slots = _Slots(max_large, timeout)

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
        sender = _sender_of(request)
        async with self.reading(
            request.content, patience=patience, limit=limit, sender=sender
        ) as data:
            yield data

    @asynccontextmanager
    async def reading(
        self,
        stream: aiohttp.StreamReader,
        *,
        patience: float | None = None,
        limit: int | None = None,
        sender: Hashable = None,
    ) -> AsyncIterator[bytes]:
        """A large body counts until the block ends, since its cost is in the work done on it.

        Raises `DocumentError` for one that is cut off, too large or too slow, or that stalls for
        `patience` seconds; `UnavailableError` while its `sender` has too many large ones in hand.
        """
        limit = limit or self._max_bytes
        with ExitStack() as counted:

            def admit() -> None:
                counted.enter_context(self._slots.admitted(sender))

            with SpooledTemporaryFile(LARGE_BYTES) as spool:
                size = await self._receive(stream, spool, limit, patience, admit)
                spool.seek(0)
                # The bytes decide, not Content-Encoding: peers get that wrong in both directions.
                is_gzip = spool.read(2) == _GZIP
                inflated = await asyncio.to_thread(_inflated_size, spool, limit) if is_gzip else 0
                if inflated > LARGE_BYTES >= size:
                    admit()
                if max(size, inflated) > LARGE_BYTES:
                    counted.callback(await self._slots.take())
                if is_gzip:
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
        on_large: Callable[[], None],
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
                        on_large()
                    size += spool.write(chunk)
        except TimeoutError:
            late = f"took longer than body_timeout ({self._timeout:g} s)"
            raise TooSlowError(
                f"the body {late if whole.expired() else 'stalled'} after {size} bytes"
            ) from None
        except (aiohttp.ClientPayloadError, HttpProcessingError, ConnectionError):
            raise DocumentError(f"the body is cut off after {size} bytes") from None


async def defer_continue(_request: web.Request) -> None:
    """In place of aiohttp's answer to `Expect`, which would invite the body of any stranger."""


def _sender_of(request: web.Request) -> Hashable:
    """A peer by its name, and a caller of the admin port by its token.

    All those that show neither count as one on each port, since anybody can find more addresses.
    """
    call = request.get(CALL)
    credentials = request.headers.get("Authorization", "").split()[1:]
    return id(request.app), call.peer if call and call.peer else tuple(credentials)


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
