"""Adds elements to a tree at the place that the XSD gives them."""

from collections.abc import Sequence

from lxml import etree

from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml.names import Element, d2, local_name

# The children that every kind of situation record has, up to its extension.
RECORD_ORDER = STANDARD.earlier("SituationRecord", "situationRecordExtension")


def insert_in_order(parent: Element, child: Element, earlier: Sequence[str]) -> None:
    """Insert `child` after the last of the children named in `earlier`."""
    for sibling in reversed(parent):
        if local_name(sibling) in earlier:
            sibling.addnext(child)
            return
    parent.insert(0, child)


def ensure(parent: Element, name: str, earlier: Sequence[str] = ()) -> Element:
    """The child of that name, which is created in its place if it is missing."""
    child = parent.find(d2(name))
    if child is None:
        child = etree.SubElement(parent, d2(name))
        parent.remove(child)
        insert_in_order(parent, child, earlier)
    return child


def insert_child(parent: Element, parent_type: str, child: Element) -> None:
    """Insert `child` at the place that the standard gives it in that type."""
    insert_in_order(parent, child, STANDARD.earlier(parent_type, local_name(child)))


def ensure_child(parent: Element, parent_type: str, name: str) -> Element:
    """`ensure`, at the place that the standard gives the child in that type."""
    return ensure(parent, name, STANDARD.earlier(parent_type, name))
