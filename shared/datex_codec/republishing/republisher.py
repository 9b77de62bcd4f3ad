"""Makes the item that a hub publishes from the one that its client holds."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from lxml import etree

from datex_codec.model import identities, splitting
from datex_codec.model.feeds import ELABORATED_DATA, GENERIC, LOCATIONS, SITUATIONS, Publication
from datex_codec.model.items import Header, Item
from datex_codec.model.leniency import Leniency
from datex_codec.republishing import renaming
from datex_codec.republishing.origins import LONGEST_STRING, Origin
from datex_codec.wire.exchange import Identity
from datex_codec.xml import fragments, values
from datex_codec.xml.element_order import ensure_child
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import NODE, XSI_TYPE, Element, child, d2

_PLACE = f"{{{NODE}}}place"
_LEADING = b"<payloadPublicationExtension/>"


class EchoError(Exception):
    """The item began at this node, or has passed it before."""


class _Context(NamedTuple):
    header: Header
    part: str
    forecast: bool


class Republisher:
    """For the items of one supplier. `siblings` are the names of all those of its source."""

    def __init__(
        self,
        node: Identity,
        source: str,
        name: str,
        supplier: Identity,
        siblings: Iterable[str] = (),
    ) -> None:
        self._node = node
        self._supplier = supplier
        self._prefix = renaming.prefix(source, name)
        others = [renaming.prefix(source, each) for each in siblings]
        self._renamed_before = renaming.renamed_before(self._prefix, others)
        self._context = lru_cache(maxsize=8)(self._renamed_header)

    def item(
        self,
        publication: Publication,
        identity: str,
        header: Header,
        xml: bytes,
        leniency: Leniency,
    ) -> Item:
        """Raises `EchoError`, or `DocumentError` if the item cannot be republished."""
        header, part, forecast = self._context(publication, header)
        elements, pieces = _parsed(xml), []
        if publication is GENERIC and not elements:
            return splitting.nameplate(publication, part, header)
        for element in elements:
            renaming.rename(element, self._prefix)
            if publication is not GENERIC:
                self._add_origin(publication, element, identity)
            renamed = identities.identify(publication, element, part, forecast, leniency)
            pieces.append(
                splitting.split_sorted(publication, element, renamed, part, header, leniency)
            )
        if not pieces:
            raise DocumentError("it has no content")
        if len(pieces) == 1:
            return pieces[0]
        return pieces[0].having((splitting.group([piece.records[0] for piece in pieces]),))

    def _passed_on(self, holder: Element, identity: str) -> Origin:
        origin = Origin.read(holder) or Origin(self._supplier, identity)
        # Where a node has dropped the extension, only the id tells that the item was here.
        if origin.has_been_at(self._node) or self._renamed_before.search(origin.id):
            raise EchoError
        return origin._replace(via=(*origin.via, self._node))

    def _add_origin(self, publication: Publication, element: Element, identity: str) -> None:
        origin, name = self._passed_on(element, identity), publication.item
        if publication is LOCATIONS and "id" not in element.attrib and len(element) == 1:
            element = element[0]  # a second child would cost the container its identity
        origin.write(ensure_child(element, name[0].upper() + name[1:], f"{name}Extension"))
        if publication is SITUATIONS:
            for record in element.iterchildren(d2("situationRecord")):
                origin.name_as_source(record)
        elif publication is ELABORATED_DATA:
            _set_apart(element, self._prefix + identity)

    def _renamed_header(self, publication: Publication, header: Header) -> _Context:
        payload = _parsed(b"<payloadPublication>%b</payloadPublication>" % header.fields)[0]
        leading, trailing = _parsed(header.leading), _parsed(header.trailing)
        for element in (payload, *leading, *trailing):
            renaming.rename(element, self._prefix)
        if (name := child(payload, d2("genericPublicationName"))) is not None:
            # In its own extension, the origin would be an item of its own.
            leading = leading or _parsed(_LEADING)
            self._passed_on(leading[0], values.text(name)).write(leading[0])
            name.text = self._prefix + values.text(name)
            if len(name.text) > LONGEST_STRING:
                raise DocumentError(f"its name would be longer than {LONGEST_STRING} characters")
        written = (b"".join(map(fragments.write, each)) for each in (payload, leading, trailing))
        return _Context(
            Header(header.lang, *written),
            identities.part_of(publication, payload),
            bool(Leniency().flag(child(payload, d2("forecastDefault")))),
        )


def _set_apart(datum: Element, identity: str) -> None:
    """A datum that refers to no location is known by its location's content, so we add to that."""
    data = ensure_child(datum, "ElaboratedData", "basicData")
    if not len(data) and XSI_TYPE not in data.attrib:
        data.set(XSI_TYPE, "TrafficStatus")  # the XSD wants a type, and this one needs no value
    location = ensure_child(data, "BasicData", "pertinentLocation")
    if not len(location) and XSI_TYPE not in location.attrib:
        location.set(XSI_TYPE, "Area")
    if not any("id" in each.attrib for each in location):
        extension = ensure_child(location, "GroupOfLocations", "groupOfLocationsExtension")
        etree.strip_elements(extension, _PLACE)
        etree.SubElement(extension, _PLACE, id=identity)


def _parsed(xml: bytes) -> list[Element]:
    try:
        return fragments.parse(xml)
    except etree.XMLSyntaxError as error:
        raise DocumentError(f"it is not well-formed XML: {error.msg}") from None
