"""Adds elements to a tree at the place that the XSD gives them."""

from collections.abc import Sequence

from lxml import etree

from datex_codec.xml.names import Element, d2, local_name

# The children that every kind of situation record has, up to its extension.
RECORD_ORDER = (
    "situationRecordCreationReference",
    "situationRecordCreationTime",
    "situationRecordObservationTime",
    "situationRecordVersionTime",
    "situationRecordFirstSupplierVersionTime",
    "confidentialityOverride",
    "probabilityOfOccurrence",
    "severity",
    "source",
    "validity",
    "impact",
    "cause",
    "generalPublicComment",
    "nonGeneralPublicComment",
    "urlLink",
    "groupOfLocations",
    "management",
)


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
