"""Reads the commonest shapes of sign and reading straight from their canonical bytes.

A reader gives exactly what `splitting.split` would, or None.
"""

import re
from collections.abc import Callable

from datex_codec.model import numbers
from datex_codec.model.feeds import MEASURED_DATA, VMS, Publication
from datex_codec.model.identities import MAX_ID_BYTES, step
from datex_codec.model.items import WHOLE, Header, Item, Mark, Record, digest
from datex_codec.model.numbers import Carrier
from datex_codec.xml.fragments import DECLARATIONS

# Needs no unescaping and no stripping, and is far from too long.
_ID = r'([^"& \x80-\xff]{1,200})'
_REFERENCES = {
    VMS: rf'<vmsUnitTableReference id="{_ID}"[^>]*/><vmsUnitReference id="{_ID}"',
    MEASURED_DATA: rf'<measurementSiteReference id="{_ID}"',
}

Reader = Callable[[bytes, int], Item | None]


def reader(publication: Publication, part: str, header: Header) -> Reader:
    """It takes a bare fragment and its line."""
    if publication in _REFERENCES and len(part.encode()) < MAX_ID_BYTES // 6:
        return _single(publication, part, header)
    return lambda _xml, _line: None


def _number(opening: bytes, closing: bytes) -> str:
    return re.escape(opening.decode()) + r"(\d{1,18})" + re.escape(closing.decode())


def _single(publication: Publication, part: str, header: Header) -> Reader:
    name = publication.item
    start = re.compile(f"<{name}>{_REFERENCES[publication]}".encode())
    tags = numbers.new_tags(publication, numbers.SequenceStyle.STANDARD)
    number_at_the_end = re.compile(f"{_number(*tags)}</{name}>".encode())
    opening, closing = f"<{name}".encode() + DECLARATIONS, f"</{name}>".encode()
    extension, prefix = f"<{name}Extension".encode(), f"{step(part)}/" * publication.has_parts

    def read(xml: bytes, line: int) -> Item | None:
        if not (references := start.match(xml)) or b"xmlns" in xml:
            return None
        number, end = None, xml.find(extension)
        if end < 0:
            end = -len(closing)
        elif found := number_at_the_end.fullmatch(xml, end):
            number = int(found[1])
        else:
            return None
        content = b"".join((opening, xml[len(name) + 1 : end], closing))
        identity = prefix + "/".join([step(each.decode()) for each in references.groups()])
        carrier = Carrier(content, len(content) - len(closing), *tags)
        record = Record(WHOLE, Mark("", None, number, False, digest(content)), (carrier,))
        return Item(publication, identity, part, header, "", (record,), b"", b"", line)

    return read
