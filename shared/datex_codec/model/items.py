"""Items: the unit that is stored, numbered and delivered."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Self

from datex_codec.model.feeds import Publication
from datex_codec.model.numbers import Carrier


def digest(*contents: bytes) -> str:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:32]


# One item asks several times running, and all the readings of a document have the same.
_outer_digest = lru_cache(maxsize=8)(digest)


class Header(NamedTuple):
    """What an item keeps of the publication that it came in, as bare fragments."""

    lang: str
    # `headerInformation`, defaults, the table reference: a change here changes the item.
    fields: bytes = b""
    # The publication's two extension points, which come before and after the rest.
    leading: bytes = b""
    trailing: bytes = b""

    def pack(self) -> bytes:
        return _packed(self)

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        lang, *fragments = packed.split(b"\0")
        return cls(lang.decode(), *fragments)


@lru_cache(maxsize=8)
def _packed(header: Header) -> bytes:
    return b"\0".join((header.lang.encode(), *header[1:]))


class Mark(NamedTuple):
    """What is remembered of one version, to tell whether another is the same, older or newer."""

    version: str
    time: int | None  # situationRecordVersionTime, in Unix microseconds
    number: int | None
    ended: bool
    digest: str
    end_time: int | None = None  # overallEndTime
    # situationRecordCreationTime. It only orders copies in one document, and is not stored.
    created: int | None = None

    def numbered(self, number: int | None) -> "Mark":
        version, time, _, ended, content, end_time, created = self
        return Mark(version, time, number, ended, content, end_time, created)


# Never changed once shared. Freezing records and items would triple the cost of making one.
@dataclass(slots=True, unsafe_hash=True)
class Record:
    """A situation record. Any other item is one record, whose id is `WHOLE`.

    Elements that share an identity are a group: they are kept and replaced together.
    """

    id: str
    mark: Mark
    elements: tuple[Carrier, ...]

    def xml(self, *, numbered: bool) -> bytes:
        last = self.mark.number
        if len(self.elements) == 1:
            only = self.elements[0]
            return only.xml if not numbered or last is None else only.numbered(last)
        if not numbered or last is None:
            return b"".join([element.xml for element in self.elements])
        first = last - len(self.elements) + 1
        return b"".join(e.numbered(n) for n, e in enumerate(self.elements, first))

    def marked(self, mark: Mark) -> "Record":
        return Record(self.id, mark, self.elements)


WHOLE = "*"
# The key of an item's own mark, beside those of its records: no record has an empty id.
ITEM = ""


@dataclass(slots=True, unsafe_hash=True)
class Item:
    publication: Publication
    id: str
    part: str
    header: Header
    version: str
    records: tuple[Record, ...]
    # A situation's own XML before and after its records.
    head: bytes = b""
    tail: bytes = b""
    line: int | None = field(default=None, compare=False)
    # A record with no id was left out, so one that is missing here may not be over.
    incomplete: bool = False

    @property
    def active(self) -> tuple[Record, ...]:
        for record in self.records:
            if record.mark.ended:
                return tuple([each for each in self.records if not each.mark.ended])
        return self.records

    @property
    def number(self) -> int | None:
        numbers = [r.mark.number for r in self.records if r.mark.number is not None]
        return max(numbers) if numbers else None

    @property
    def mark(self) -> Mark:
        """The mark of all that lies outside the records."""
        content = _outer_digest(self.header.fields, self.head, self.tail)
        if len(self.records) == 1:
            only = self.records[0].mark
            return Mark(self.version, None, only.number, only.ended, content)
        return Mark(self.version, None, self.number, not self.active, content)

    def having(self, records: tuple[Record, ...]) -> "Item":
        return Item(
            self.publication,
            self.id,
            self.part,
            self.header,
            self.version,
            records,
            self.head,
            self.tail,
            self.line,
            self.incomplete,
        )

    def xml(self, *, numbered: bool = False) -> bytes:
        """The item as a self-contained fragment."""
        if len(self.records) == 1 and not self.head:
            return self.records[0].xml(numbered=numbered)
        return b"".join([self.head, *[r.xml(numbered=numbered) for r in self.records], self.tail])

    def active_xml(self, *, numbered: bool = False) -> bytes | None:
        """The item as a snapshot has it, without ended records; None if it is over."""
        active = self.active
        return self.having(active).xml(numbered=numbered) if active else None
