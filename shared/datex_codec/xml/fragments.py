"""Canonical XML fragments: the same content gives the same bytes, whatever prefixes it came with.

DATEX is the default namespace and `xsi` has its usual prefix. Any other namespace is declared on
the element that uses it, also when it is used only inside an `xsi:type` value. A *bare* fragment
relies on its surroundings for the first two; `self_contained` declares them.
"""

import re
from typing import Any

from lxml import etree

from datex_codec.xml import indentation, prefixes
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import DATEX, XSI, XSI_TYPE, Element

DECLARATIONS = f' xmlns="{DATEX}" xmlns:xsi="{XSI}"'.encode()

# Nothing that a document names is ever fetched or expanded.
PARSER_OPTIONS: dict[str, Any] = {
    "encoding": "utf-8",
    "resolve_entities": False,
    "no_network": True,
    "load_dtd": False,
    "collect_ids": False,
    "remove_blank_text": True,
    "remove_comments": True,
    "remove_pis": True,
}

_NAME = re.compile(rb"<[^\s/>]+")
# With `/..` after them, libxml2 would compare each element that it finds with all the others.
_SECOND_ATTRIBUTES = etree.XPath("descendant-or-self::*/@*[2]", regexp=False)
_FOLLOWING_SECOND_ATTRIBUTES = etree.XPath("following::*/@*[2]", regexp=False)
_USUAL_SCOPE = {"": DATEX, "xsi": XSI, "xml": "http://www.w3.org/XML/1998/namespace"}
_TEXT_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_ATTRIBUTE_ESCAPES = _TEXT_ESCAPES | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


def escape(text: str) -> str:
    """Text made safe for element content and for a quoted attribute."""
    return text.translate(_ATTRIBUTE_ESCAPES)


def write(element: Element) -> bytes:
    """The element as a bare fragment. Sorts its attributes and drops its indentation in place."""
    sort_attributes(element)
    return write_sorted(element)


def sort_attributes(element: Element, *, and_following: bool = False) -> None:
    found = _SECOND_ATTRIBUTES(element)
    if and_following:
        found += _FOLLOWING_SECOND_ATTRIBUTES(element)
    for attribute in found:
        each = attribute.getparent()
        if (names := each.keys()) != sorted(names):
            attributes = sorted(each.items())
            each.attrib.clear()
            for name, value in attributes:
                each.set(name, value)


def write_sorted(element: Element) -> bytes:
    """As `write`, after `sort_attributes`."""
    xml = etree.tostring(element, encoding="utf-8", with_tail=False)
    if indentation.may_be_in(xml):
        indentation.drop_indentation(element)
        xml = etree.tostring(element, encoding="utf-8", with_tail=False)
    if (bare := prefixes.made_usual(xml, element)) is not None:
        return bare
    out: list[str] = []
    _rewrite(element, _USUAL_SCOPE, out)
    return "".join(out).encode()


def self_contained(bare: bytes) -> bytes:
    end = opening.end() if (opening := _NAME.match(bare)) else 0
    return bare[:end] + DECLARATIONS + bare[end:]


def parse(xml: bytes, *, keep_blanks: bool = True) -> list[Element]:
    """The elements of fragments that we wrote, bare or self-contained."""
    document = b"<fragments" + DECLARATIONS + b">" + xml + b"</fragments>"
    options: dict[str, Any] = PARSER_OPTIONS | {"remove_blank_text": not keep_blanks}
    return list(etree.fromstring(document, etree.XMLParser(**options)))


def _rewrite(element: Element, inherited: dict[str, str], out: list[str]) -> None:
    """For an element with names from other namespaces, whose prefixes must be numbered."""
    if not isinstance(element.tag, str):  # a marker of ours
        out.append(etree.tostring(element, encoding="unicode", with_tail=False))
        return
    scope = _Scope(element, inherited)
    name = scope.element_name(element.tag)
    attributes = "".join(
        f' {scope.attribute_name(key)}="{escape(scope.type(value) if key == XSI_TYPE else value)}"'
        for key, value in element.items()
    )
    out.append(f"<{name}{scope.declarations}{attributes}")
    if not element.text and not len(element):
        out.append("/>")
        return
    out.append(">" + (element.text or "").translate(_TEXT_ESCAPES))
    for child in element:
        _rewrite(child, scope.prefixes, out)
        if child.tail:
            out.append(child.tail.translate(_TEXT_ESCAPES))
    out.append(f"</{name}>")


class _Scope:
    """The prefixes in force on one element of the output, and the declarations it needs."""

    def __init__(self, element: Element, inherited: dict[str, str]) -> None:
        self._element = element
        self.prefixes = inherited
        self.declarations = ""

    def element_name(self, tag: str) -> str:
        uri, _, name = tag.lstrip("{").rpartition("}")
        if uri not in (DATEX, ""):
            return f"{self._prefix(uri)}:{name}"
        if self.prefixes[""] != uri:
            self._declare("", uri)
        return name

    def attribute_name(self, key: str) -> str:
        uri, _, name = key.lstrip("{").rpartition("}")
        return f"{self._prefix(uri)}:{name}" if uri else name

    def type(self, value: str) -> str:
        prefix, _, name = value.strip().rpartition(":")
        uri = self._element.nsmap.get(prefix or None)
        if prefix and uri is None:
            raise DocumentError(f"the prefix of xsi:type={value!r} is not declared", self._element)
        return name if not uri or uri == self.prefixes[""] else f"{self._prefix(uri)}:{name}"

    def _prefix(self, uri: str) -> str:
        for prefix, bound in self.prefixes.items():
            if prefix and bound == uri:
                return prefix
        # Numbered, not the publisher's own: a new prefix is no new content.
        prefix = f"ns{len(self.prefixes) - len(_USUAL_SCOPE) + 1}"
        self._declare(prefix, uri)
        return prefix

    def _declare(self, prefix: str, uri: str) -> None:
        self.prefixes = {**self.prefixes, prefix: uri}
        self.declarations += f' xmlns{":" if prefix else ""}{prefix}="{escape(uri)}"'
