"""Parses XML from outside: nothing is fetched or expanded, and nesting is bounded."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from lxml import etree

from datex_codec.encoding import to_utf8
from datex_codec.errors import DocumentError
from datex_codec.fragments import PARSER_OPTIONS
from datex_codec.names import Element

DEFAULT_DEPTH = 100
# libxml2 stops at 256, and our envelope adds to what we were given.
DEEPEST = 240

_CHUNK = 64 * 1024
_ENDS = re.compile(rb">\s*$")


def parse(
    data: bytes,
    charset: str | None = None,
    *,
    max_depth: int = DEFAULT_DEPTH,
    tags: Sequence[str] = (),
    take: Callable[[Element], None] | None = None,
) -> Element:
    """The document's root. `take` is given each element with one of `tags` as it completes."""
    data = to_utf8(data, charset)
    if not data or data.isspace():
        raise DocumentError("the document is empty")
    parser = etree.XMLPullParser(("end",) if take else (), tag=tags or None, **PARSER_OPTIONS)

    def hand_over() -> None:
        for _, element in parser.read_events():
            if take:
                take(element)

    at_the_end = False
    try:
        for start in range(0, len(data), _CHUNK):
            parser.feed(data[start : start + _CHUNK])
            # libxml2 goes on after some errors, an undeclared prefix among them.
            for entry in parser.feed_error_log.filter_from_errors():
                raise DocumentError(f"not well-formed XML: {entry.message.strip()}", entry.line)
            hand_over()
        at_the_end = True
        root: Element = parser.close()
    except etree.XMLSyntaxError as error:
        raise _explain(error, data, at_the_end, max_depth) from None
    hand_over()
    require_shallow(root, max_depth)
    return root


def require_shallow(element: Element, max_depth: int) -> None:
    levels_left = max_depth - sum(1 for _ in element.iterancestors())
    for too_deep in _descendants_at(max(levels_left, 0))(element):
        raise DocumentError(_too_deep(max_depth), too_deep.sourceline)


@lru_cache(maxsize=32)
def _descendants_at(depth: int) -> etree.XPath:
    return etree.XPath("/".join([".", *"*" * depth]))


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
    elif at_the_end and unfinished and data.lstrip().startswith(b"<"):
        cause = f"the document is cut off: {detail}"
    else:
        cause = f"not well-formed XML: {detail}"
    return DocumentError(cause, error.lineno or 1)
