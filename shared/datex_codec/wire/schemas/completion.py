"""Gives an agreed XSD the declarations that it lacks for `exchange` and for what we add to items.

A profile describes data, and leaves out the rest: the Italian one has no `deliveryBreak` and no
`management`. What the XSD does declare stays, so code that is generated from it keeps its classes.
"""

from importlib import resources

from lxml import etree

from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import wsdl
from datex_codec.xml.names import DATEX, Element

XSD = "http://www.w3.org/2001/XMLSchema"
_ELEMENT, _ENUMERATION, _SEQUENCE = (
    f"{{{XSD}}}{n}" for n in ("element", "enumeration", "sequence")
)


def complete(xsd: Element) -> bool:
    """In place. Returns whether it lacked anything."""
    # A file with no namespace takes that of the one that includes it.
    if xsd.get("targetNamespace", DATEX) != DATEX:
        return False
    before = etree.tostring(xsd)
    envelope = etree.fromstring(wsdl.envelope_schema())
    additions = etree.fromstring(
        resources.files(__package__).joinpath("additions.xsd").read_bytes()
    )
    _widen_exchange(xsd, envelope)
    _add_missing(xsd, envelope, "Exchange")
    for name in additions.xpath("*/@name"):
        _add_missing(xsd, additions, name)
    return etree.tostring(xsd) != before


def _widen_exchange(xsd: Element, envelope: Element) -> None:
    """The protocol says which flags and values a message has, so no profile can narrow them."""
    ours = _children(envelope, "Exchange")
    for name, theirs in _children(xsd, "Exchange").items():
        if name != "supplierIdentification":
            theirs.set("minOccurs", "0")
        allowed = _values(xsd, theirs)
        if name in ours and allowed and _values(envelope, ours[name]) - allowed:
            _remove(theirs)  # ours takes its place


def _add_missing(xsd: Element, source: Element, type_name: str) -> None:
    if (sequence := _sequence(xsd, type_name)) is None:
        return
    for name, ours in _children(source, type_name).items():
        if name not in _children(xsd, type_name):
            earlier = STANDARD.earlier(type_name, name)
            places = [n + 1 for n, each in enumerate(sequence) if _is_before(each, earlier)]
            sequence.insert(max(places, default=0), _copy(ours, source, sequence))


def _is_before(particle: Element, earlier: tuple[str, ...]) -> bool:
    return particle.tag == f"{{{XSD}}}annotation" or particle.get("name") in earlier


def _copy(ours: Element, source: Element, parent: Element) -> Element:
    """Each of our types is written out where it is used, so that its name can clash with none."""
    copy = etree.SubElement(parent, ours.tag, dict(ours.attrib))
    children = list(ours.iterchildren(etree.Element))
    if (own_type := _named(source, ours.get("type", ""))) is not None:
        del copy.attrib["type"]
        children = [own_type]
    for key in ("type", "base"):
        if built_in := copy.get(key, "").partition(":")[2]:
            copy.set(key, f"{copy.prefix}:{built_in}" if copy.prefix else built_in)
    if ours.getparent() is source:
        del copy.attrib["name"]
    for child in children:
        _copy(child, source, copy)
    return copy


def _named(xsd: Element, name: str) -> Element | None:
    types = xsd.iterchildren(f"{{{XSD}}}complexType", f"{{{XSD}}}simpleType")
    return next((each for each in types if each.get("name") == name), None)


def _sequence(xsd: Element, type_name: str) -> Element | None:
    declared = _named(xsd, type_name)
    return None if declared is None else next(declared.iter(_SEQUENCE), None)


def _children(xsd: Element, type_name: str) -> dict[str, Element]:
    """The declarations of a type's own child elements, by name."""
    if (sequence := _sequence(xsd, type_name)) is None:
        return {}
    return {
        each.get("name") or each.get("ref", "").rpartition(":")[2]: each
        for each in sequence.iter(_ELEMENT)
        if next(each.iterancestors(_ELEMENT), None) is None
    }


def _values(xsd: Element, declaration: Element) -> set[str]:
    """Empty unless the element is an enumeration."""
    declared = _named(xsd, declaration.get("type", "").rpartition(":")[2])
    holder = declaration if declared is None else declared
    return {each.get("value", "") for each in holder.iter(_ENUMERATION)}


def _remove(declaration: Element) -> None:
    if (parent := declaration.getparent()) is not None:
        parent.remove(declaration)
