"""Parses XML from outside: nothing is fetched or expanded, and nesting is bounded."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from lxml import etree

from datex_codec.xml import indentation, weight
from datex_codec.xml.encoding import transcoded, without_declaration
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.fragments import PARSER_OPTIONS
from datex_codec.xml.names import Element
from datex_codec.xml.weight import count_elements as count_elements


class Limits(NamedTuple):
    depth: int = 100
    # Held as a tree at one time, at about 150 bytes each. Texts and attributes count too.
    # The default is just more than a push of 1 MiB can hold, so the usual one needs no counting.
    elements: int = 3_200_000


USUAL = Limits()
# libxml2 stops at a depth of 256, and our envelope adds to what we were given. It is for what
# has been accepted before, so the fixed limits of `weight` do not hold either.
WIDEST = Limits(240, 2**62)

_CHUNK = 64 * 1024
# Nothing weighs more than an item that is only `<a/>`, which `Reading` counts as ten.
_MOST_WEIGHT_PER_BYTE = 3
_HAS_CONTENT = re.compile(rb"\s*+(?:<\?xml\s[^<>]*\?>)?+\s*+\S")
_ENDS = re.compile(rb">\s*$")
# The one event that we ask for, and our way into the tree while it grows. Events for elements
# would have libxml2 take Python's lock at each of them, so that no other thread could work.
_HANDLE = b"<?start?>"


class Tree:
    """A document that is parsed a chunk at a time, so that what is complete can be let go of."""

    def __init__(
        self,
        data: bytes,
        charset: str | None = None,
        limits: Limits = USUAL,
        *,
        keep_blanks: bool = False,
    ) -> None:
        """With `keep_blanks`, no blank is lost that could be more than indentation."""
        self.is_complete = False
        self._data = transcoded(data, charset)
        if not _HAS_CONTENT.match(self._data):
            raise DocumentError("the document is empty")
        self._limits = limits
        self._is_guarded = limits != WIDEST
        if self._is_guarded:
            weight.refuse_crowded_tags(self._data)
        # Most documents are too short to reach the limit, and need no counting.
        self.is_weighed = len(self._data) * _MOST_WEIGHT_PER_BYTE > limits.elements
        self._instructions = 0
        self._held = 0
        self._is_counted = False
        drops = not keep_blanks or indentation.parser_may_drop(self._data)
        options: dict[str, Any] = PARSER_OPTIONS | {"remove_blank_text": drops, "remove_pis": False}
        self._parser = etree.XMLPullParser(("pi",), **options)

    def grow(self) -> Iterator[Element]:
        """Gives the root as the tree grows, and a last time when it `is_complete`."""
        parser, at_the_end = self._parser, False
        try:
            parser.feed(_HANDLE)
            ((_, handle),) = parser.read_events()
            for chunk, is_last in _chunks(self._data):
                if self._is_guarded:
                    weight.refuse_long_namespaces(chunk, self._data)
                parser.feed(chunk)
                # libxml2 goes on after some errors, an undeclared prefix among them.
                for entry in parser.feed_error_log.filter_from_errors():
                    raise DocumentError(f"not well-formed XML: {entry.message.strip()}", entry.line)
                if not is_last:
                    yield from self._grown(handle.getroottree().getroot(), chunk)
            at_the_end = True
            root = parser.close()
        except etree.XMLSyntaxError as error:
            raise _explain(error, self._data, at_the_end, self._limits.depth) from None
        self.is_complete = True
        yield from self._grown(root, chunk)
        require_shallow(root, self._limits.depth)

    def holds(self, elements: int) -> None:
        """For whoever has let go of some: this is the weight of what is in memory now."""
        self._held, self._is_counted = elements, True

    def drop_instructions(self, element: Element) -> None:
        """For what is used before the end. The parser must keep them, for the sake of `_HANDLE`."""
        if self._instructions:
            etree.strip_tags(element, etree.PI)

    def _grown(self, root: Element | None, chunk: bytes) -> Iterator[Element]:
        self._is_counted = False
        self._instructions += len(list(self._parser.read_events()))
        if self._is_guarded:
            weight.refuse_many_instructions(self._instructions)
        if root is not None:
            if self.is_complete:
                self.drop_instructions(root)
            yield root
        if self.is_weighed and not self._is_counted:
            self._held += weight.of_bytes(chunk)
        if self._held > (most := self._limits.elements):
            raise DocumentError(
                f"it needs more than max_elements ({most}) in memory, counting attributes and texts"
            )


def parse(data: bytes, charset: str | None = None, limits: Limits = USUAL) -> Element:
    """The root of a document that is small enough to hold whole."""
    *_, root = Tree(data, charset, limits).grow()
    return root


def _chunks(data: bytes) -> Iterator[tuple[bytes, bool]]:
    """Each with whether it is the last.

    libxml2 can mistake a blank value for indentation, before half a tag or a carriage return.
    """
    start = 0
    while start < len(data):
        stop = data.find(b">", start + _CHUNK) + 1 or len(data)
        chunk = data[start:stop] if start else without_declaration(data[:stop])
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk, (start := stop) == len(data)


def require_shallow(element: Element, max_depth: int, *, and_following: bool = False) -> None:
    levels_left = max(max_depth - len(list(element.iterancestors())), 0)
    for too_deep in _descendants_at(levels_left, and_following)(element):
        raise DocumentError(_too_deep(max_depth), too_deep.sourceline)


@lru_cache(maxsize=32)
def _descendants_at(depth: int, and_following: bool) -> etree.XPath:
    start = "(. | following-sibling::*)" if and_following else "."
    return etree.XPath("/".join([start, *"*" * depth]), regexp=False)


def _too_deep(max_depth: int) -> str:
    return f"elements are nested deeper than max_depth ({max_depth})"


def _explain(
    error: etree.XMLSyntaxError, data: bytes, at_the_end: bool, depth: int
) -> DocumentError:
    detail = re.sub(r", line \d+, column \d+.*", "", error.msg or "", flags=re.DOTALL).strip()
    unfinished = error.code == etree.ErrorTypes.ERR_TAG_NOT_FINISHED or not _ENDS.search(data[-99:])
    if "Excessive depth" in detail:
        cause = _too_deep(depth)
    elif "XML_PARSE_HUGE" in detail:
        cause = "one text or name is longer than the parser's limit of 10 MB"
    elif "XML declaration" in detail and data.lstrip().startswith(b"<?xml"):
        cause = "not well-formed XML: the XML declaration cannot be read, or comes twice"
    elif at_the_end and unfinished and data.lstrip().startswith(b"<"):
        cause = f"the document is cut off: {detail}"
    else:
        cause = f"not well-formed XML: {detail}"
    return DocumentError(cause, error.lineno or 1)
