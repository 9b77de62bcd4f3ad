"""Expands a `deflate` reply as it arrives, so that the limits of a body apply to the result."""

import asyncio
import zlib

import aiohttp

from datex_codec.xml.errors import DocumentError

_HEAD = 1024
_SLICE = 2**18
_ZLIB, _RAW = zlib.MAX_WBITS, -zlib.MAX_WBITS


class Inflating:
    """Stands in for the stream. Servers mean either form by `deflate`, or neither."""

    def __init__(self, stream: aiohttp.StreamReader) -> None:
        self._stream = stream
        self._has_begun = False
        self._inflater: zlib._Decompress | None = None
        self._waiting = b""

    async def readany(self) -> bytes:
        if not self._has_begun:
            await self._begin()
        if (inflater := self._inflater) is None:
            head, self._waiting = self._waiting, b""
            return head or await self._stream.readany()
        while not inflater.eof:
            await asyncio.sleep(0)  # a few bytes can stand for many slices
            try:
                piece = inflater.decompress(self._waiting, _SLICE)
            except zlib.error as error:
                raise DocumentError(f"the deflate data is damaged: {error}") from None
            self._waiting = inflater.unconsumed_tail
            if piece:
                return piece
            if not inflater.eof:
                self._waiting = await self._stream.readany()
                if not self._waiting:
                    raise DocumentError("the deflate data is cut off")
        if inflater.unused_data or await self._stream.readany():
            raise DocumentError("the deflate data is damaged: more follows its end")
        return b""

    async def _begin(self) -> None:
        self._has_begun = True
        while len(self._waiting) < _HEAD and (chunk := await self._stream.readany()):
            self._waiting += chunk
        if form := _form(self._waiting[:_HEAD]):
            self._inflater = zlib.decompressobj(form)


def _form(head: bytes) -> int | None:
    """Raw data has no mark, and may even begin with `<`, so it is known only by trying."""
    if len(head) > 1 and head[0] & 0x8F == 8 and int.from_bytes(head[:2]) % 31 == 0:
        return _ZLIB
    trial = zlib.decompressobj(_RAW)
    try:
        trial.decompress(head)
    except zlib.error:
        return None
    is_whole = trial.eof and not trial.unused_data
    return _RAW if is_whole or (len(head) == _HEAD and not trial.eof) else None
