"""Makes a run of items canonical without building their tree, which is most of a parser's cost.

libxml2 still judges well-formedness. Whatever is not certain here is `UnusualError`, and the
document is then read as a tree: this module only ever saves time.
"""

import re
from bisect import bisect_left
from functools import cache, lru_cache
from typing import Any, NamedTuple

from lxml import etree

from datex_codec.xml import fragments, indentation
from datex_codec.xml.names import DATEX, XSI, Element

# The rest of a tag from its first space, unless that is one plain attribute; or the rest of a text.
_AFTER_A_SPACE = re.compile(rb'( (?!(?:(?!xmlns)\w++="[^"]*+|xsi:type="\w++)"/?>)[^<>]*+[<>])')
_NAME = re.compile(rb" +((?!xmlns=|xmlns:xsi=)(?:[\w-]+|xmlns:\w+|xsi:type))=")
_USUAL = (f' xmlns="{DATEX}"'.encode(), f' xmlns:xsi="{XSI}"'.encode())
_LONGEST_TAG = 2048
_PROBED = 4096
_OTHER_REFERENCE = re.compile(rb"&(?!amp;|lt;|gt;)")
_BLANK_TEXT = re.compile(rb"> ++<")
_EMPTY_PAIR = re.compile(rb"<[^/<>][^<>]*+(?<!/)></")


class UnusualError(Exception):
    pass


class Run(NamedTuple):
    xml: bytes
    # Of each item, counting from 0; None if they are all on that one.
    lines: list[int] | None


class _NoTree:
    def close(self) -> None:
        pass


class _Canonical(dict[bytes, bytes]):
    """The few distinct endings of tags in a document, each worked out once."""

    def __missing__(self, piece: bytes) -> bytes:
        if piece.endswith(b"<"):
            return piece
        if len(piece) > _LONGEST_TAG or fragments.QUALIFIED_TYPE.search(piece):
            raise UnusualError
        parts = piece.replace(_USUAL[0], b"").replace(_USUAL[1], b"").split(b'"')
        template, order = _sorted(*parts[::2])
        self[piece] = canonical = template % tuple([parts[index] for index in order])
        return canonical


@lru_cache(maxsize=256)
def _sorted(*between_values: bytes) -> tuple[bytes, list[int]]:
    """A tag's ending with gaps for its values, and where each was."""
    *before, end = between_values
    names = [found[1] for each in before if (found := _NAME.fullmatch(each))]
    if len(names) < len(before) or end.strip() not in (b">", b"/>"):
        raise UnusualError
    # A tree sorts by the full name, and that of `xsi:type` begins with a brace.
    order = sorted(range(len(names)), key=lambda n: (names[n] == b"xsi:type", names[n]))
    template = b"".join([b' %b="%%b"' % names[n] for n in order]) + end.strip()
    return template, [2 * n + 1 for n in order]


class Canonicaliser:
    def __init__(self, *, has_xsi: bool, levels: int) -> None:
        """The items lie in the default namespace of DATEX, and may nest `levels` deep."""
        declarations = fragments.DECLARATIONS if has_xsi else _USUAL[0]
        # Padded up to its own limit on nesting, libxml2 enforces ours.
        self._padding = _deepest() - levels
        self._opening = b"<p%b>" % declarations + b"<p>" * (self._padding - 1)
        self._closing = b"</p>" * self._padding
        self._endings = _Canonical()

    def run(self, xml: bytes) -> Run:
        """Whole items, one after another. An item with a namespace of its own is left as it is."""
        only_tags = not ((b"!" in xml and b"<!" in xml) or (b"?" in xml and b"<?" in xml))
        one_line = not (b"\n" in xml or b"\r" in xml or b"\t" in xml)
        if only_tags and one_line and _is_as_libxml2_writes(xml):
            self._parse(xml, _treeless_parser())
            lines = None
        else:
            xml, lines = self._rewritten(xml)
        pieces = _AFTER_A_SPACE.split(xml)
        pieces[1::2] = map(self._endings.__getitem__, pieces[1::2])
        return Run(b"".join(pieces), lines)

    def _parse(self, xml: bytes, parser: etree.XMLParser) -> Element:
        try:
            root = etree.fromstring(b"".join((self._opening, xml, self._closing)), parser)
        except etree.XMLSyntaxError:
            raise UnusualError from None
        if parser.error_log.filter_from_errors():  # such as an undeclared prefix
            raise UnusualError
        return root

    def _rewritten(self, xml: bytes) -> Run:
        options: dict[str, Any] = fragments.PARSER_OPTIONS | {"remove_blank_text": False}
        holder = self._parse(xml, etree.XMLParser(**options))
        for _ in range(self._padding - 1):
            if len(holder) != 1:  # the text has closed our padding and opened it again
                raise UnusualError
            holder = holder[0]
        for item in holder:
            item.tail = None
            indentation.drop_indentation(item)
        holder.text = None
        written = etree.tostring(holder, encoding="utf-8")
        lines = [(item.sourceline or 1) - 1 for item in holder]
        return Run(written[written.index(b">") + 1 : -len(b"</p>")], lines)


@cache
def _deepest() -> int:
    """It differs between releases of libxml2."""

    def is_refused(depth: int) -> bool:
        try:
            etree.fromstring(b"<p>" * depth + b"</p>" * depth, _treeless_parser())
        except etree.XMLSyntaxError:
            return True
        return False

    if (depth := bisect_left(range(1, _PROBED), True, key=is_refused)) == _PROBED - 1:
        raise UnusualError
    return depth


def _treeless_parser() -> etree.XMLParser:
    """For text that can have no DTD. The usual options would make it half as fast."""
    return etree.XMLParser(target=_NoTree())  # type: ignore[call-overload, no-any-return]


def _is_as_libxml2_writes(xml: bytes) -> bool:
    """Apart from the attributes: no blank text, character reference or `<a></a>`."""
    return not (
        xml.count(b"<") != xml.count(b">")
        or (b"&" in xml and _OTHER_REFERENCE.search(xml))
        or _BLANK_TEXT.search(xml)
        or _EMPTY_PAIR.search(xml)
    )
