"""A generic publication is an item for each of its extension's outermost elements."""

from collections.abc import Sequence

from datex_codec.xml import fragments
from datex_codec.xml.names import DATEX, Element, d2, namespace

_CLOSING = b"</genericPublicationExtension>"
# The official XSD has these in this order, and elements of other namespaces last.
_ORDER = [d2(f"parking{each}Publication") for each in ("Table", "Status", "Vehicles")]


def pieces(extension: Element) -> list[Element]:
    """The extension once for each name among its children, with those children alone."""
    tags = list(dict.fromkeys(child.tag for child in extension))
    if len(tags) < 2:
        return [extension]
    whole, found = fragments.write(extension), []
    for tag in tags:
        (piece,) = fragments.parse(whole)
        for other in [child for child in piece if child.tag != tag]:
            piece.remove(other)
        found.append(piece)
    return found


def join(items: Sequence[bytes]) -> bytes:
    """As the one extension that a document may have."""
    filled = [each for each in items if each.endswith(_CLOSING)]
    if len(filled) < 2:
        return filled[0] if filled else max(items, default=b"")
    filled.sort(key=_place)
    contents = [each[each.index(b">") + 1 : -len(_CLOSING)] for each in filled[1:]]
    return b"".join([filled[0][: -len(_CLOSING)], *contents, _CLOSING])


def _place(item: bytes) -> int:
    for first in fragments.parse(item)[0]:
        if first.tag in _ORDER:
            return _ORDER.index(first.tag)
        return len(_ORDER) + (namespace(first) != DATEX)
    return 0
