"""Parts a document into its items, as bytes, and all that surrounds them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from datex_codec.model.feeds import ELABORATED_DATA, LOCATIONS, MEASURED_DATA, VMS
from datex_codec.xml.encoding import claims_utf8, to_utf8
from datex_codec.xml.names import DATEX, XSI, Element
from datex_codec.xml.parsing import Limits
from datex_codec.xml.plain_text import Canonicaliser, UnusualError

# The publications that have many small items.
_NAMES = "|".join(each.item for each in (VMS, MEASURED_DATA, LOCATIONS, ELABORATED_DATA))
_FIRST_ITEM = re.compile(f"<({_NAMES})[\\s>]".encode())
_SEARCHED = 64 * 1024
# Small enough for the processor's cache, and to let other threads have their turns.
_RUN_BYTES = 64 * 1024
_LONGEST_RUN = 2**21
_MARKER = "stands-for-the-items"


class Parted(NamedTuple):
    data: bytes
    name: bytes
    start: int
    end: int

    @classmethod
    def of(cls, data: bytes, charset: str | None = None) -> "Parted":
        if not claims_utf8(data, charset):
            data = to_utf8(data, charset)
        if not (first := _FIRST_ITEM.search(data, 0, _SEARCHED)):
            raise UnusualError
        closing = b"</%b>" % first[1]
        if (last := data.rfind(closing, first.end())) < 0:
            raise UnusualError
        return cls(data, first[1], first.start(), last + len(closing))

    def surroundings(self) -> bytes:
        """The document, with one marked element in place of the items."""
        before, after = self.data[: self.start], self.data[self.end :]
        if _MARKER.encode() in before or _MARKER.encode() in after:
            raise UnusualError
        return b'%b<%b %b=""/>%b' % (before, self.name, _MARKER.encode(), after)

    def items(self, marked: Element, limits: Limits) -> Iterator[tuple[bytes, int]]:
        """Each as a bare fragment, with its line. `marked` is what was parsed in their place."""
        scope = marked.nsmap
        if _MARKER not in marked.attrib or scope.get(None) != DATEX or scope.get("xsi", XSI) != XSI:
            raise UnusualError
        if marked.xpath("ancestor::*/@xml:space"):
            raise UnusualError
        levels = limits.depth - sum(1 for _ in marked.iterancestors())
        canonicaliser = Canonicaliser(has_xsi="xsi" in scope, levels=levels)
        opening, closing = b"<%b" % self.name, b"</%b>" % self.name
        # A piece is one whole item if it begins as one, and no other begins anywhere else.
        one_item, any_item = (
            re.compile(opening + rb"(?: [^>]*+)?(?<!/)>"),
            re.compile(opening + rb"[ />]"),
        )
        line = self.data.count(b"\n", 0, self.start) + 1
        for source in self.runs(_RUN_BYTES):
            if len(source) > min(_LONGEST_RUN, limits.elements):
                raise UnusualError
            xml, lines = canonicaliser.run(source)
            *items, rest = xml.split(closing)
            if (
                rest
                or len(any_item.findall(xml)) != len(items)
                or not all(map(one_item.match, items))
            ):
                raise UnusualError
            for index, item in enumerate(items):
                yield item + closing, line + lines[index] if lines else line
            line += source.count(b"\n") if lines else 0

    def runs(self, size: int) -> Iterator[bytes]:
        """The items as they came, in pieces of about that size, which a parser must check."""
        position, closing = self.start, b"</%b>" % self.name
        while position < self.end:
            stop = self.data.find(closing, position + size, self.end)
            stop = self.end if stop < 0 else stop + len(closing)
            yield self.data[position:stop]
            position = stop
