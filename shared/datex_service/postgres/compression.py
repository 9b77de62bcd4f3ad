"""Stored XML is compressed with zstandard, against a dictionary made of items of its own feed.

A stored value is a byte 1, the dictionary's id and a zstandard frame. Any other value is the XML
itself, as database formats up to 3 have it. Dictionaries are rows, and are never removed.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import zstandard

from datex_service.errors import DatabaseAwayError
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, Database
from datex_service.threads import compute

R = TypeVar("R")

_SQL = sql.named(__package__, "compression")
_COMPRESSED = b"\x01"
_FRAME = 9
_SAMPLES = 16
_SAMPLE_BYTES = 8 * 1024
_LEVEL = 1
_DICTIONARIES_KEPT = 256


class _Row(NamedTuple):
    id: bytes
    samples: int
    content: bytes


class _Dictionary:
    def __init__(self, row: _Row) -> None:
        self.id, self.samples = row.id, row.samples
        self.data = zstandard.ZstdCompressionDict(row.content, zstandard.DICT_TYPE_RAWCONTENT)
        self.data.precompute_compress(level=_LEVEL)
        zstandard.ZstdDecompressor(self.data)  # it prepares the dictionary, before threads share it


# An id is a hash of the content, so this holds for any database, restored or not.
_known: dict[bytes, _Dictionary] = {}


class Compressor:
    """One transaction's writes to one feed, whose lock it holds. `scope` names that feed."""

    def __init__(self, scope: str) -> None:
        self._scope = scope
        self._unsaved: list[_Row] = []
        self._dictionary: _Dictionary | None = None

    async def use(self, connection: Connection, dictionary: bytes | None) -> None:
        """That is the feed's latest, as the database has it."""
        if dictionary and self._dictionary is None:
            self._dictionary = await _dictionary(connection, dictionary)

    def compress(self, xmls: Sequence[bytes | None]) -> list[Any]:
        """The values to store, after `save`.

        A new dictionary needs twice as many items as the last, so a feed never has more than five.
        """
        present = [xml for xml in xmls if xml]
        if not present:
            return list(xmls)
        count = min(len(present), _SAMPLES)
        if self._dictionary is None or count >= 2 * self._dictionary.samples:
            chosen = (present[index * len(present) // count] for index in range(count))
            content = b"".join(xml[:_SAMPLE_BYTES] for xml in chosen)
            identity = hashlib.sha256(f"{self._scope}\0{count}\0".encode() + content).digest()
            self._unsaved.append(row := _Row(identity[: _FRAME - 1], count, content))
            self._dictionary = _Dictionary(row)
        prefix = _COMPRESSED + self._dictionary.id
        compress = zstandard.ZstdCompressor(_LEVEL, self._dictionary.data).compress
        return [xml and prefix + compress(xml) for xml in xmls]

    async def save(self, connection: Connection) -> None:
        while self._unsaved:
            row = self._unsaved.pop()
            await connection.execute(*_SQL["add"](scope=self._scope, **row._asdict()))


async def _expander(
    source: Database | Connection, stored: Sequence[bytes | None]
) -> Callable[[Any], Any]:
    """A function that gives the XML of any of these values, for one thread at a time."""
    ids = {value[1:_FRAME] for value in stored if value and value.startswith(_COMPRESSED)}
    decompressors = {
        each: zstandard.ZstdDecompressor((await _dictionary(source, each)).data) for each in ids
    }

    def expand(value: bytes | None) -> bytes | None:
        if not value or not value.startswith(_COMPRESSED):
            return value
        return decompressors[value[1:_FRAME]].decompress(value[_FRAME:])

    return expand


async def expanded(
    source: Database | Connection, row_type: Callable[..., R], rows: Sequence[Any]
) -> list[R]:
    """The rows of a statement as `row_type`, with the XML in their column `xml`."""
    if not rows:
        return []
    at = list(rows[0].keys()).index("xml")
    expand = await _expander(source, stored := [row[at] for row in rows])

    def work() -> list[R]:
        return [row_type(*row[:at], expand(row[at]), *row[at + 1 :]) for row in rows]

    # Expanding a few hundred takes less time than getting to a thread.
    return await compute(size=sum(map(len, filter(None, stored))) // 2, work=work)


async def _dictionary(source: Database | Connection, identity: bytes) -> _Dictionary:
    if (found := _known.pop(identity, None)) is None:
        if not (rows := await source.fetch(*_SQL["dictionary"](id=identity))):
            raise DatabaseAwayError(f"the table dictionary lacks the row {identity.hex()}")
        found = _Dictionary(_Row(*rows[0]))
    _known[identity] = found
    if len(_known) > _DICTIONARIES_KEPT:
        del _known[next(iter(_known))]
    return found
