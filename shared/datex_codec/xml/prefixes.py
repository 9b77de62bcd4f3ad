"""Gives the DATEX and `xsi` namespaces their usual prefixes, in what libxml2 has written.

There, `<` only ever begins a tag, and an attribute's value has no `"`.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from lxml import etree

from datex_codec.xml.names import DATEX, XSI, Element

_DECLARATION = re.compile(rb' xmlns(?::([^\s=]+))?="([^"]*)"')
# libxml2 writes declarations right after the name. Anywhere else, the same bytes are text.
_DECLARING_TAG = re.compile(rb'(<[^\s/>]++)((?: xmlns(?::[^\s=]+)?="[^"]*")++)')
# A value that ends like the name of an attribute.
_DOUBTFUL_TYPE = re.compile(rb'type="[ />]')
_TYPE = b' xsi:type="'
QUALIFIED_TYPE = re.compile(rb'xsi:type="[^":& ]*+[:& ]')
_TEXT_LOOKS_LIKE_A_TAG = etree.XPath("""contains(., '="')""", regexp=False)


class _Declared(NamedTuple):
    """The prefixes of a fragment by their namespace, each with its colon, and the default."""

    datex: list[bytes]
    xsi: list[bytes]
    others: list[bytes]  # all but `xsi` itself, these two included
    default: bytes


def made_usual(xml: bytes, element: Element) -> bytes | None:
    """As a bare fragment. None if it has a name from another namespace, or may have."""
    if not (opening := _DECLARING_TAG.match(xml)):
        return None
    bare, inner = opening[1] + xml[opening.end() :], b""
    if b"xmlns" in bare:
        pieces = _DECLARING_TAG.split(bare)
        inner = b"".join(sorted(set(pieces[2::3])))
        del pieces[2::3]
        if b"xmlns" in (bare := b"".join(pieces)):
            return None
    if (declared := _declared(opening[2], inner)) is None:
        return None
    if declared.datex or declared.xsi or declared.default != DATEX.encode():
        if _TEXT_LOOKS_LIKE_A_TAG(element) or (renamed := _renamed(bare, declared)) is None:
            return None
        bare = renamed
    for prefix in declared.others:
        if prefix in bare and (b"<" + prefix in bare or b" " + prefix in bare):
            return None
    return None if QUALIFIED_TYPE.search(bare) else bare


def _renamed(xml: bytes, declared: _Declared) -> bytes | None:
    if declared.xsi and _DOUBTFUL_TYPE.search(xml):
        return None
    for prefix in declared.xsi:
        xml = xml.replace(b' %btype="' % prefix, _TYPE)
    if declared.default != DATEX.encode():
        # A name with no prefix is then not one of DATEX. Nor is a type's, if there is a default.
        tags = xml.count(b"<") - xml.count(b"</") - xml.count(b"<?")
        if tags != sum(xml.count(b"<" + prefix) for prefix in declared.datex):
            return None
        types = (xml.count(_TYPE + prefix) for prefix in declared.datex)
        if declared.default and xml.count(_TYPE) != sum(types):
            return None
    for prefix in declared.datex:
        xml = xml.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</")
        xml = xml.replace(_TYPE + prefix, _TYPE)
    return xml


@lru_cache(maxsize=64)
def _declared(outer: bytes, inner: bytes) -> _Declared | None:
    """None if a prefix, or the default, stands for more than one namespace."""
    uris = {b"": b"", b"xsi": XSI.encode()} | dict(_DECLARATION.findall(outer))
    if any(uris.setdefault(prefix, uri) != uri for prefix, uri in _DECLARATION.findall(inner)):
        return None
    if uris.pop(b"xsi") != XSI.encode():
        return None
    default = uris.pop(b"")

    def of(*wanted: bytes) -> list[bytes]:
        return [prefix + b":" for prefix, uri in uris.items() if uri in wanted]

    return _Declared(of(DATEX.encode()), of(XSI.encode()), of(*uris.values()), default)
