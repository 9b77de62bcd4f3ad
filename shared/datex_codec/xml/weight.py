"""What XML costs as a tree, and the shapes that would cost far more than their bytes."""

import re

from lxml import etree

from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import Element

# An attribute is a node with a text node in it. A namespace declaration is charged alike.
_ATTRIBUTE = 2

# The parser takes a tag whole, and sorting its attributes takes the square of their number.
_MOST_ATTRIBUTES = 256
# A namespace's name is written once, and then repeated for each name that is in it.
_LONGEST_NAMESPACE = 256
# lxml passes over the earlier ones to report the next, and each that we strip leaves a text node.
_MOST_INSTRUCTIONS = 10_000

_CROWDED_TAG = re.compile(
    rb"""<[^\s<>!?/]++(?:\s++[^\s<>=]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+')){%d}"""
    % (_MOST_ATTRIBUTES + 1)
)
# Such a tag has no `<` for twice this many bytes.
_STRIDE = _MOST_ATTRIBUTES * len(b' a=""') // 2
_LONG_NAMESPACE = re.compile(
    rb"""xmlns(?::[^\s<>=:]++)?+\s*+=\s*+(?:"[^"<]{%d}|'[^'<]{%d})"""
    % (_LONGEST_NAMESPACE + 1, _LONGEST_NAMESPACE + 1)
)


def count_elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


def of_bytes(xml: bytes) -> int:
    """The elements, texts and attributes that a piece of XML becomes, or somewhat more."""
    texts = xml.count(b">") - xml.count(b"><")
    return count_elements(xml) + texts + _ATTRIBUTE * xml.count(b"=")


def of_element(element: Element) -> int:
    """By what it is written as, since XPath cannot count namespace declarations."""
    inherited = _ATTRIBUTE * len(element.nsmap) - of_declarations(element)
    return of_bytes(etree.tostring(element, encoding="utf-8")) - inherited


def of_declarations(element: Element) -> int:
    """Those of its own tag. Clearing an element leaves them."""
    weight = 0
    for event, _ in etree.iterwalk(element, events=("start-ns", "start")):
        if event == "start":
            break
        weight += _ATTRIBUTE
    return weight


def refuse_crowded_tags(document: bytes) -> None:
    """It looks closely only at long stretches with no `<`, which few documents have."""
    at = 0
    while 0 <= at < len(document):
        if document.find(b"<", at, at + _STRIDE) >= 0:
            at += _STRIDE
            continue
        start = max(document.rfind(b"<", 0, at), 0)
        if _CROWDED_TAG.match(document, start):
            raise DocumentError(
                f"one tag has more than {_MOST_ATTRIBUTES} attributes and namespace declarations",
                document.count(b"\n", 0, start) + 1,
            )
        at = document.find(b"<", at)


def refuse_long_namespaces(chunk: bytes, document: bytes) -> None:
    """A chunk ends at a `>`, which the parser allows in no namespace's name."""
    if _LONG_NAMESPACE.search(chunk) and (found := _LONG_NAMESPACE.search(document)):
        raise DocumentError(
            f"the name of a namespace is longer than {_LONGEST_NAMESPACE} bytes",
            document.count(b"\n", 0, found.start()) + 1,
        )


def refuse_many_instructions(count: int) -> None:
    if count > _MOST_INSTRUCTIONS:
        raise DocumentError(f"it has more than {_MOST_INSTRUCTIONS} processing instructions")
