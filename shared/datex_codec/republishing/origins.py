"""Where an item came from, in an extension of ours and in a situation record's `source`."""

from typing import NamedTuple, Self

from lxml import etree

from datex_codec.wire.exchange import COUNTRIES, Identity
from datex_codec.xml.element_order import ensure_child
from datex_codec.xml.names import NODE, Element, child, d2

_ORIGIN = f"{{{NODE}}}origin"
_VIA = f"{{{NODE}}}via"
# The most that the XSD's type `String` holds.
LONGEST_STRING = 1024


class Origin(NamedTuple):
    supplier: Identity
    # What that supplier calls the item.
    id: str
    # The hubs that have republished it, in order.
    via: tuple[Identity, ...] = ()

    @classmethod
    def read(cls, element: Element) -> Self | None:
        """Of an item, or of a generic publication's header. None if it has no readable one."""
        for found in element.iter(_ORIGIN):
            supplier = _identity(found)
            if supplier.country in COUNTRIES and 0 < len(supplier.id) <= LONGEST_STRING:
                via = tuple(map(_identity, found.iterchildren(_VIA)))
                return cls(supplier, found.get("id", ""), via)
        return None

    def has_been_at(self, node: Identity) -> bool:
        return node == self.supplier or node in self.via

    def write(self, extension: Element) -> None:
        """In place of the one that the extension has. Attributes are in canonical order."""
        for earlier in extension.findall(_ORIGIN):
            extension.remove(earlier)
        country, name = self.supplier
        origin = etree.SubElement(
            extension, _ORIGIN, {"country": country, "id": self.id, "nationalIdentifier": name}
        )
        for country, name in self.via:
            etree.SubElement(origin, _VIA, {"country": country, "nationalIdentifier": name})

    def name_as_source(self, record: Element) -> None:
        """A record that has a `source` keeps it."""
        if child(record, d2("source")) is None:
            source = ensure_child(record, "SituationRecord", "source")
            etree.SubElement(source, d2("sourceCountry")).text = self.supplier.country
            etree.SubElement(source, d2("sourceIdentification")).text = self.supplier.id


def _identity(element: Element) -> Identity:
    return Identity(element.get("country", ""), element.get("nationalIdentifier", ""))
