"""Validation against the XSD that the operator has agreed with its peers."""

import heapq
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC
from itertools import islice
from pathlib import Path
from typing import Any

from lxml import etree

from datex_codec.model import numbers
from datex_codec.model.feeds import ELABORATED_DATA, MEASURED_DATA, UNFILTERED, VMS
from datex_codec.wire import wrappers
from datex_codec.wire.schemas import completion
from datex_codec.wire.streaming import Stream
from datex_codec.xml import parsing, values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import DATEX, NODE, XSI, Element, d2, local_name, namespace
from datex_codec.xml.parsing import Limits
from datex_codec.xml.paths import Paths

_ELEMENT = f"{{{completion.XSD}}}element"
# The XSD wants ids to be unique in a whole document, and these items have none.
_WITHOUT_IDS = [each.item for each in (VMS, MEASURED_DATA, ELABORATED_DATA)]
_ALONE = "_alone."
# Our own extensions and the Italian profile's are never findings, whatever XSD is agreed.
_ALWAYS_ALLOWED = [
    f"{{{NODE}}}*",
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
        self._location = location
        self._alone: set[str] = set()
        self._compiled = threading.local()  # a schema object is not safe to share
        try:
            xsd = etree.fromstring(source, _parser())
            # What we check by, and what our WSDLs import.
            self.source = _written(xsd) if completion.complete(xsd) else source
            self._for_this_thread()
        except etree.LxmlError as error:
            raise ValueError(f"{location} is not a usable XSD: {error}") from None

    def findings(
        self, data: bytes, charset: str | None = None, limits: Limits = parsing.WIDEST
    ) -> Iterator[DocumentError]:
        """Raises `DocumentError` if the bytes are not DATEX II 2 at all."""
        return iter(self.first_findings(data, charset, limits, sys.maxsize))

    def first_findings(
        self, data: bytes, charset: str | None, limits: Limits, count: int
    ) -> list[DocumentError]:
        """Signs and readings are checked one at a time, so that many need little memory."""
        self._for_this_thread()
        apart = {d2(name) for name in self._alone.intersection(_WITHOUT_IDS)}
        stream = Stream(data, charset, limits)
        found: list[DocumentError] = []
        emptied: list[Element] = []
        for _, children in stream.runs():
            paths = Paths()
            for item in children:
                # One that follows its like can be taken out, with no change to their order.
                if item.tag in apart and getattr(item.getprevious(), "tag", None) == item.tag:
                    parsing.require_shallow(item, limits.depth)
                    found += islice(self._findings(item, paths, alone=True), count - len(found))
                    item.clear(keep_tail=True)
                    emptied.append(item)
        model = wrappers.find_model(stream.root)
        model.tag = d2("d2LogicalModel")
        for item in emptied:
            if (payload := item.getparent()) is not None:
                payload.remove(item)
        others = islice(self._findings(model, Paths()), count)
        return list(islice(heapq.merge(others, found, key=lambda each: each.line or 0), count))

    def _findings(
        self, top: Element, paths: Paths, *, alone: bool = False
    ) -> Iterator[DocumentError]:
        for element in list(top.iter(*_ALWAYS_ALLOWED)):
            element.clear()
            numbers.prune(element, top)
        # XSD allows spaces around a time; libxml2 does not.
        for element in _SPACED(top):
            if values.parse_instant(values.text(element), UTC) is not None:
                element.text = values.text(element)
        yield from self._validate(top, paths, alone=alone)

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
            parser = _parser()
            parser.resolvers.add(_CompletingIncludes())
            xsd = etree.fromstring(self.source, parser, base_url=str(self._location))
            self._alone = _declare_alone(xsd)
            self._compiled.schema = etree.XMLSchema(xsd)
        schema: etree.XMLSchema = self._compiled.schema
        return schema


class _CompletingIncludes(etree.Resolver):
    def resolve(self, system_url: str | None, public_id: str | None, context: Any) -> Any:
        try:
            xsd = etree.parse(system_url or "", _parser()).getroot()
        except (OSError, etree.LxmlError):
            return None  # libxml2 tries it too, and names the cause
        if not completion.complete(xsd):
            return None
        return self.resolve_string(_written(xsd), context, base_url=system_url)


def _parser() -> etree.XMLParser:
    return etree.XMLParser(resolve_entities=False, no_network=True)


def _written(xsd: Element) -> bytes:
    return etree.tostring(xsd.getroottree(), encoding="UTF-8", xml_declaration=True)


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
