"""Validation against the XSD that the operator has agreed with its peers."""

import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from itertools import islice
from pathlib import Path

from lxml import etree

from datex_codec.model import numbers
from datex_codec.model.feeds import ELABORATED_DATA, MEASURED_DATA, UNFILTERED, VMS
from datex_codec.wire import wrappers
from datex_codec.wire.plain_documents import Parted
from datex_codec.xml import parsing, values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import DATEX, XSI, Element, d2, local_name, namespace
from datex_codec.xml.parsing import Limits
from datex_codec.xml.paths import Paths
from datex_codec.xml.plain_text import UnusualError

_ELEMENT = "{http://www.w3.org/2001/XMLSchema}element"
_PIECE_BYTES = 2**20
# The XSD wants ids to be unique in a whole document, and these items have none.
_WITHOUT_IDS = [each.item for each in (VMS, MEASURED_DATA, ELABORATED_DATA)]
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

    def first_findings(
        self, data: bytes, charset: str | None, limits: Limits, count: int
    ) -> list[DocumentError]:
        """As `findings`, but many readings are checked a piece at a time, in little memory."""
        if len(data) > _PIECE_BYTES * 4:
            with suppress(UnusualError, DocumentError):
                return self._in_pieces(Parted.of(data, charset), limits, count)
        return list(islice(self.findings(data, charset, limits), count))

    def _in_pieces(self, parted: Parted, limits: Limits, count: int) -> list[DocumentError]:
        if parted.name.decode() not in _WITHOUT_IDS:
            raise UnusualError
        before, after = parted.data[: parted.start], parted.data[parted.end :]
        name, first_line = parted.name.decode(), before.count(b"\n") + 1
        found: list[DocumentError] = []
        lines = items = 0
        left = parted.end - parted.start
        for run in parted.runs(_PIECE_BYTES):
            left -= len(run)
            for finding in self.findings(before + run + after, None, limits):
                # What lies around the items is in every piece, and counts in the nearest.
                leading = (finding.line or 0) <= first_line
                if f"/{name}" in (finding.path or "") or not (items if leading else left):
                    found.append(_moved(finding, name, lines, items))
                if len(found) == count:
                    return found
            lines, items = lines + run.count(b"\n"), items + run.count(b"</%b>" % parted.name)
        return found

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


def _moved(finding: DocumentError, item: str, lines: int, items: int) -> DocumentError:
    """At its place in the whole document, after that many more lines and items."""

    def renumbered(step: re.Match[str]) -> str:
        return f"/{item}[{int(step[1] or 1) + items}]" if items else step[0]

    moved = DocumentError(finding.cause, finding.line and finding.line + lines)
    moved.path = re.sub(rf"/{item}\b(?:\[(\d+)\])?", renumbered, finding.path or "", count=1)
    return moved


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
