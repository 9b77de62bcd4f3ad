"""Says which items a message has, and which of them a fault is in."""

import re
from contextlib import suppress

from datex_codec.wire.collector import ITEM_TAGS
from datex_codec.xml import parsing
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import Element, d2, local_name, type_name

_NAMED = 3
_STEP = re.compile(r"([^/\[]+)(?:\[(\d+)\])?")


def some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if names[_NAMED:] else ""
    return ", ".join(names[:_NAMED]) + more


def contents(message: bytes) -> str:
    """Of a message that the probe has written."""
    items = [name_of(each) for each in parsing.parse(message).iter(*ITEM_TAGS)]
    return f"{len(message)} bytes, with {some(items) or 'no payload'}"


def name_of(item: Element) -> str:
    """An item with no id of its own is known by what it refers to."""
    references = [each for each in item if local_name(each).endswith("Reference")]
    name = item.get("id") or (references and references[-1].get("id"))
    kinds = ", ".join(type_name(each) for each in item.iterchildren(d2("situationRecord")))
    return f"{local_name(item)} {repr(name) if name else 'with no id'}" + (kinds and f" ({kinds})")


def located(error: DocumentError, message: bytes, charset: str | None = None) -> str:
    """The error with its path, and with the item that the path leads through."""
    if not error.path:
        return str(error)
    with suppress(DocumentError):
        element = parsing.parse(message, charset)
        for name, index in _STEP.findall(error.path)[1:]:
            alike = [each for each in element if local_name(each) == name][int(index or 1) - 1 :]
            if not alike:
                break
            if (element := alike[0]).tag in ITEM_TAGS:
                return f"{error} at {error.path}, in {name_of(element)}"
    return f"{error} at {error.path}"
