"""Elements as JSON. The shape follows from names alone, never from counts or values."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

from datex_codec.content import repeats
from datex_codec.model.items import Header
from datex_codec.xml import fragments
from datex_codec.xml.names import DATEX, XSI_TYPE, Element, local_name, type_name

Json = dict[str, Any]

_OWN = f"{{{DATEX}}}"
# Texts and coordinates have one shape everywhere, national extensions included.
_BORROWED = ("values", "latitude", "longitude")
_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
).encode


class _Rule(NamedTuple):
    key: str
    is_list: bool
    national: bool


def convert(element: Element) -> Any:
    """A string, an object, or None for an element with nothing in it."""
    return _convert(element, local_name(element), national=False)


def convert_in_place(element: Element) -> Any:
    """The same for an element that may lie within a national extension."""
    _, *path = [*reversed(list(element.iterancestors())), element]
    name, national = "", False
    for each in path:
        name, _, national = _rule(str(each.tag), name, "", national)
    return _convert(element, name, national=national)


def header(held: Header) -> Json:
    fields = fragments.parse(held.leading + held.fields + held.trailing)
    return {"@lang": held.lang} | {local_name(field): convert(field) for field in fields}


def encode(value: object) -> bytes:
    return _encode(value).encode()


def encode_large(value: object) -> bytes:
    """The same, a list member at a time: one call of the encoder holds up every other thread."""
    if isinstance(value, dict):
        members = (b"%s:%s" % (encode(key), encode_large(each)) for key, each in value.items())
        return b"{%s}" % b",".join(members)
    return array([encode(each) for each in value]) if isinstance(value, list) else encode(value)


def joined(fields: Json, **encoded: bytes) -> bytes:
    """An object of `fields`, which must have some, and of members that are JSON already."""
    members = (b',"%s":%s' % (key.encode(), value) for key, value in encoded.items())
    return b"".join((encode(fields)[:-1], *members, b"}"))


def with_fields(encoded: bytes, **fields: object) -> bytes:
    """An object that is JSON already, with more members."""
    return b"%s,%s" % (encoded[:-1], encode(fields)[1:])


def with_properties(feature: bytes, **properties: object) -> bytes:
    """The same for a feature, whose last member is `properties`."""
    return b"%s,%s}" % (feature[:-2], encode(properties)[1:])


def array(encoded: list[bytes]) -> bytes:
    return b"[%s]" % b",".join(encoded)


def _convert(element: Element, name: str, *, national: bool) -> Any:
    attributes, text = element.items(), element.text or ""
    # A text's `lang` is optional, and its shape must not depend on that.
    is_text = name == "value" and not national
    if not (attributes or len(element) or is_text):
        return text if text.strip() else None

    out: Json = {}
    kind = ""
    for key, value in attributes:
        if key == XSI_TYPE:
            out["@xsi:type"], kind = _qualified_type(element, value), type_name(element)
        else:
            out[f"@{key}"] = value
    for child in element:
        key, is_list, foreign = _rule(str(child.tag), name, kind, national)
        content = _convert(child, key, national=foreign)
        if is_list:
            out.setdefault(key, []).append(content)
        elif key in out:  # against the XSD
            out.setdefault(f"{key}#more", []).append(content)
        else:
            out[key] = content
        text += child.tail or ""
    if is_text or text.strip():
        out["#text"] = text
    return out


@lru_cache(maxsize=8192)
def _rule(tag: str, parent: str, parent_type: str, national: bool) -> _Rule:
    if not tag.startswith(_OWN):
        return _Rule(tag if tag.startswith("{") else f"{{}}{tag}", True, True)
    name = tag.removeprefix(_OWN)
    # Nothing says what repeats in a national extension, so everything may.
    if (national or repeats.is_national(name, parent)) and name not in _BORROWED:
        return _Rule(name, True, True)
    return _Rule(name, repeats.repeats(name, parent, parent_type), False)


def _qualified_type(element: Element, value: str) -> str:
    prefix, _, name = value.rpartition(":")
    uri = element.nsmap.get(prefix, DATEX) if prefix else DATEX
    return name if uri == DATEX else f"{{{uri}}}{name}"
