"""Parses XML from outside: nothing is fetched or expanded, and nesting is bounded."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from lxml import etree

from datex_codec.xml.encoding import to_utf8
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.fragments import PARSER_OPTIONS
from datex_codec.xml.names import Element


class Limits(NamedTuple):
    depth: int = 100
    # Held as a tree at one time, at about 150 bytes each.
    elements: int = 10_000_000


USUAL = Limits()
# libxml2 stops at a depth of 256, and our envelope adds to what we were given.
WIDEST = Limits(240, 2**62)

_CHUNK = 64 * 1024
_ENDS = re.compile(rb">\s*$")


def parse(
    data: bytes,
    charset: str | None = None,
    limits: Limits = USUAL,
    *,
    tags: Sequence[str] = (),
    take: Callable[[Element], int] | None = None,
    keep_blanks: bool = False,
) -> Element:
    """The document's root. `take` is given each element with one of `tags` as it completes,
    and returns how many elements it has let go of.
    """
    data = to_utf8(data, charset)
    if not data or data.isspace():
        raise DocumentError("the document is empty")
    options: dict[str, Any] = PARSER_OPTIONS | {"remove_blank_text": not keep_blanks}
    parser = etree.XMLPullParser(("end",) if take else (), tag=tags or None, **options)

    def hand_over() -> int:
        return sum(take(element) for _, element in parser.read_events()) if take else 0

    at_the_end, held = False, 0
    try:
        for start in range(0, len(data), _CHUNK):
            parser.feed(chunk := data[start : start + _CHUNK])
            # libxml2 goes on after some errors, an undeclared prefix among them.
            for entry in parser.feed_error_log.filter_from_errors():
                raise DocumentError(f"not well-formed XML: {entry.message.strip()}", entry.line)
            held += count_elements(chunk) - hand_over()
            if held > limits.elements:
                raise DocumentError(
                    f"it needs more than max_elements ({limits.elements}) in memory"
                )
        at_the_end = True
        root: Element = parser.close()
    except etree.XMLSyntaxError as error:
        raise _explain(error, data, at_the_end, limits.depth) from None
    hand_over()
    require_shallow(root, limits.depth)
    return root


def count_elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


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
