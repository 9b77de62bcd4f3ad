"""Progressive numbers: where they sit in an element, in each of the three styles."""

from collections.abc import Callable
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from lxml import etree

from datex_codec.model.feeds import SITUATIONS, Publication
from datex_codec.xml import indentation, values
from datex_codec.xml.element_order import RECORD_ORDER, insert_in_order
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.names import DATEX, NODE, Element, child, d2, local_name, namespace

_SLOT = "number"
_SLOT_BYTES = etree.tostring(etree.PI(_SLOT))


class SequenceStyle(StrEnum):
    STANDARD = "standard"  # passes the official XSD
    ITALIAN = "italian"  # all in the DATEX namespace, as the Italian profile has it
    NONE = "none"


class Carrier(NamedTuple):
    """An element without its number, and how to put one in with no XML parsing."""

    xml: bytes
    offset: int = 0
    opening: bytes = b""
    closing: bytes = b""

    def numbered(self, number: int) -> bytes:
        if not self.opening:
            return self.xml
        before, after = self.xml[: self.offset], self.xml[self.offset :]
        return b"%b%b%d%b%b" % (before, self.opening, number, self.closing, after)


def take_number(
    element: Element,
    publication: Publication,
    on_unreadable: Callable[[DocumentError], None] = refuse,
) -> int | None:
    """Remove the number that the element came with, in any style, and return it."""
    if publication.sequence is None:
        return None
    wrapper = f"{element.tag!s}Extension"
    if (extension := child(element, wrapper)) is None:
        return None
    number = None
    for holder in list(extension.iter(f"{{*}}{publication.sequence}")):
        if text := values.text(holder):
            number = values.long(text)
            if number is None:
                on_unreadable(values.unreadable(holder, "a 64-bit whole number"))
        if _remove(holder, element) is extension:
            return number
    # Now, since the slot of our number could make a blank look like mixed content.
    indentation.drop_indentation(extension)
    # An empty wrapper cannot be told from one that held only a number, so neither is kept.
    prune(child(extension, wrapper), element)
    prune(extension, element)
    return number


def open_slot(
    element: Element, publication: Publication, style: SequenceStyle
) -> tuple[bytes, bytes]:
    """Mark the place of the number, and return the tags that must surround it there."""
    if publication.sequence is None or style is SequenceStyle.NONE:
        return b"", b""
    # The official XSD admits only foreign elements in a situation record's extension.
    foreign = publication is SITUATIONS and style is SequenceStyle.STANDARD
    wrapper = f"{local_name(element)}Extension"
    outer = child(element, d2(wrapper))
    if outer is None and publication is not SITUATIONS and len(element):
        return _tags(wrapper, publication.sequence, 2, foreign)  # `carrier` knows this place
    marker = etree.PI(_SLOT)
    inner = None if outer is None or foreign else child(outer, d2(wrapper))
    if inner is not None:
        inner.append(marker)
    elif outer is not None:
        # The Italian XSDs put the profile's own elements before foreign ones.
        outer.insert(sum(foreign or namespace(each) == DATEX for each in outer), marker)
    elif publication is SITUATIONS:
        insert_in_order(element, marker, RECORD_ORDER)
    else:
        element.append(marker)
    missing = (outer is None) + (inner is None)
    return _tags(wrapper, publication.sequence, missing, foreign)


def carrier(xml: bytes, tags: tuple[bytes, bytes]) -> Carrier:
    """For an element that was written after `open_slot`. With no slot, the number comes last."""
    if b"?" in xml and (offset := xml.find(_SLOT_BYTES)) >= 0:
        return Carrier(xml[:offset] + xml[offset + len(_SLOT_BYTES) :], offset, *tags)
    return Carrier(xml, xml.rfind(b"</") if tags[0] else len(xml), *tags)


@cache
def _tags(wrapper: str, sequence: str, missing: int, foreign: bool) -> tuple[bytes, bytes]:
    inner = f'dn:{wrapper} xmlns:dn="{NODE}"' if foreign else wrapper
    tags = [wrapper, inner, f"dn:{sequence}" if foreign else sequence][2 - missing :]
    opening = "".join(f"<{tag}>" for tag in tags)
    closing = "".join(f"</{tag.split()[0]}>" for tag in reversed(tags))
    return opening.encode(), closing.encode()


def prune(element: Element | None, stop: Element) -> None:
    """Remove the element if it is empty, and so on upwards, short of `stop`."""
    if element is not None and element is not stop and _holds_only(element, 0):
        _remove(element, stop)


def _remove(element: Element, stop: Element) -> Element:
    """With the ancestors that hold nothing else, short of `stop`. Returns the highest."""
    while (parent := element.getparent()) is not None:
        if parent is stop or not _holds_only(parent, 1):
            parent.remove(element)
            break
        element = parent
    return element


def _holds_only(element: Element, children: int) -> bool:
    return len(element) == children and not element.keys() and not values.text(element)
