"""Validation against the XSD that the operator has agreed with its peers."""

import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

from lxml import etree

from datex_codec import numbers, parsing, values, wrappers
from datex_codec.errors import DocumentError
from datex_codec.feeds import UNFILTERED
from datex_codec.names import DATEX, XSI, Element, d2, local_name, namespace
from datex_codec.parsing import Limits
from datex_codec.places import Paths

_ELEMENT = "{http://www.w3.org/2001/XMLSchema}element"
_ALONE = "_alone."
# The Italian profile's own elements are never findings, whatever XSD is agreed.
_ITALIAN = [
    "{*}validityStatusExtended",
    *(f"{{*}}{name}" for feed in UNFILTERED.values() if (name := feed.publication.sequence)),
]
_SPACED = etree.XPath("descendant::text()[. != normalize-space()]/..")
_NOT_EXPECTED = "This element is not expected"
_REWORDINGS = (
    (re.escape(f"{{{DATEX}}}") + f"(?:{_ALONE})?", ""),
    (re.escape(f"{{{XSI}}}"), "xsi:"),
    (r"\s+", " "),
    (
        r"(value '(?: [^']*|[^']* )') is not an element",
        r"\1, with spaces around it, is not an element",
    ),
    (r"The attribute '[^']*' is not allowed", "not allowed"),
    (r"The type definition is abstract", "needs an xsi:type that names one of its kinds"),
    (r"##other\*", "any element of another namespace"),
    (r"^Element '([^']+)', attribute '([^']+)': ", r"\1/@\2: "),
    (r"^Element '([^']+)': ", r"\1: "),
    (r"\[facet '\w+'\] ", ""),
    (r"is not an element of the set \{(.*)\}", r"is not allowed; expected one of \1"),
    (r"(?:\. )?Expected is (one of )?\( (.*) \)", r"; expected \1\2"),
    (_NOT_EXPECTED, "not allowed here, or out of order"),
    (r"Missing child element\(s\)", "a child is missing"),
    (
        r"is not a valid value of the atomic type 'DateTime'",
        "is not a time like 2026-03-01T08:30:00Z",
    ),
    (r"is not a valid value of the atomic type '(.*)'", r"is not a valid \1"),
    (
        r"Duplicate key-sequence (\[.*\]) in unique identity-constraint.*",
        r"id and version \1 repeat",
    ),
    (r"\.$", ""),
)


class Schema:
    def __init__(self, source: bytes, location: Path) -> None:
        """Raises `ValueError` if `source` is not an XSD."""
        self.source = source
        self._location = location
        self._alone: set[str] = set()
        self._compiled = threading.local()  # a schema object is not safe to share
        try:
            self._for_this_thread()
        except etree.LxmlError as error:
            raise ValueError(f"{location} is not a usable XSD: {error}") from None

    def findings(
        self, data: bytes, charset: str | None = None, limits: Limits = parsing.WIDEST
    ) -> Iterator[DocumentError]:
        """Raises `DocumentError` if the bytes are not DATEX II 2 at all."""
        root = parsing.parse(data, charset, limits)
        if quoted := wrappers.quoted_document(root):
            root = parsing.parse(quoted, None, limits)
        model = wrappers.find_model(root)
        model.tag = d2("d2LogicalModel")
        for element in list(model.iter(*_ITALIAN)):
            element.clear()
            numbers.prune(element, model)
        # XSD allows spaces around a time; libxml2 does not.
        for element in _SPACED(model):
            if values.parse_instant(values.text(element), UTC) is not None:
                element.text = values.text(element)
        return self._validate(model, Paths())

    def _validate(
        self, top: Element, paths: Paths, *, alone: bool = False
    ) -> Iterator[DocumentError]:
        schema, name = self._for_this_thread(), local_name(top)
        top.tag = d2(_ALONE + name if alone else name)
        schema.validate(top)
        top.tag = d2(name)
        for entry in list(schema.error_log):
            element = paths.find(top, entry.path or "")
            yield DocumentError(_reword(entry.message), element, paths)
            if _NOT_EXPECTED in entry.message:
                # libxml2 passes over the rest of the parent, so each of those is checked alone.
                for skipped in (element, *element.itersiblings()):
                    if namespace(skipped) == DATEX and local_name(skipped) in self._alone:
                        yield from self._validate(skipped, paths, alone=True)

    def _for_this_thread(self) -> etree.XMLSchema:
        if not hasattr(self._compiled, "schema"):
            parser = etree.XMLParser(resolve_entities=False, no_network=True)
            xsd = etree.fromstring(self.source, parser, base_url=str(self._location))
            self._alone = _declare_alone(xsd)
            self._compiled.schema = etree.XMLSchema(xsd)
        schema: etree.XMLSchema = self._compiled.schema
        return schema


def _declare_alone(xsd: Element) -> set[str]:
    """Add a global element for each name that has only one type, and return those names."""
    types: dict[str, set[str]] = defaultdict(set)
    for declaration in xsd.iter(_ELEMENT):
        at_top = declaration.nsmap == xsd.nsmap  # or its type's prefix might not resolve there
        types[declaration.get("name", "")].add(declaration.get("type", "") if at_top else "")
    unique = {name: found.pop() for name, found in types.items() if len(found) == 1 and all(found)}
    for name, type_name in unique.items():
        etree.SubElement(xsd, _ELEMENT, name=_ALONE + name, type=type_name)
    return set(unique)


def _reword(message: str) -> str:
    for pattern, plainer in _REWORDINGS:
        message = re.sub(pattern, plainer, message.strip())
    return message
