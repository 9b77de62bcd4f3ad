"""Reads an HTTP body whole, plain or gzip, within a limit. For requests and for replies."""

import asyncio
import zlib

import aiohttp
from aiohttp.http import HttpProcessingError

from datex_codec.errors import DocumentError

_GZIP = b"\x1f\x8b"
_SLICE = 256 * 1024


class TooLargeError(DocumentError):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the document is larger than max_document_bytes ({limit} bytes)")


async def read(stream: aiohttp.StreamReader, *, limit: int, patience: float | None = None) -> bytes:
    """Raises `DocumentError` for a body that is cut off, or stalls for `patience` seconds."""
    body = bytearray()
    try:
        while True:
            async with asyncio.timeout(patience):
                chunk = await stream.readany()
            if not chunk:
                break
            body += chunk
            if len(body) > limit:
                raise TooLargeError(limit)
    except TimeoutError:
        raise DocumentError(f"the body stalled after {len(body)} bytes") from None
    except (aiohttp.ClientPayloadError, HttpProcessingError, ConnectionError):
        raise DocumentError(f"the body is cut off after {len(body)} bytes") from None
    # The bytes decide, not Content-Encoding: peers get that header wrong in both directions.
    if body.startswith(_GZIP):
        return await asyncio.to_thread(_gunzip, bytes(body), limit)
    return bytes(body)


def _gunzip(data: bytes, limit: int) -> bytes:
    pieces: list[bytes] = []
    size = 0
    inflater = zlib.decompressobj(wbits=31)
    try:
        for start in range(0, len(data), _SLICE):
            rest = data[start : start + _SLICE]
            while rest:
                if inflater.eof:  # a gzip file may have several members
                    inflater = zlib.decompressobj(wbits=31)
                pieces.append(inflater.decompress(rest, limit - size + 1))
                size += len(pieces[-1])
                if size > limit:
                    raise TooLargeError(limit)
                rest = inflater.unused_data
    except zlib.error as error:
        raise DocumentError(f"the gzip data is damaged: {error}") from None
    if not inflater.eof:
        raise DocumentError("the gzip data is cut off")
    return b"".join(pieces)
