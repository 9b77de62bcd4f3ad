"""Reads a DATEX II 2 document, bare or wrapped, into its exchange and its items."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

from lxml import etree

from datex_codec import fragments, identities, splitting, values
from datex_codec.encoding import to_utf8
from datex_codec.errors import DocumentError, SoapFaultError
from datex_codec.exchange import Exchange
from datex_codec.feeds import GENERIC, UNFILTERED, Publication
from datex_codec.items import Header, Item
from datex_codec.names import DATEX, Element, d2, local_name, namespace, type_name
from datex_codec.soap import Soap, fault_reason
from datex_codec.versions import oldest_first

_CHUNK = 64 * 1024
_ENDS = re.compile(rb">\s*$")
_MODEL = "*[local-name() = 'd2LogicalModel' or @modelBaseVersion]"
_MODELS = etree.XPath(f"descendant-or-self::{_MODEL}")
_IS_MODEL = etree.XPath(f"self::{_MODEL}")
_PAYLOAD = d2("payloadPublication")
_ITEM_TAGS = [d2(feed.publication.item) for feed in UNFILTERED.values()]
# These describe the document, not its items, and every message that we send has its own.
_ABOUT_THE_DOCUMENT = ("feedDescription", "feedType", "publicationTime", "publicationCreator")
_OTHER_VERSIONS = (
    ("http://datex2.eu/schema/1", "DATEX II version 1"),
    ("http://datex2.eu/schema/3", "DATEX II version 3"),
    ("http://datex2.eu/schema/2_0RC", "a release candidate of DATEX II 2.0"),
)


@dataclass(frozen=True)
class Payload:
    publication: Publication
    part: str
    # Versions of one situation or table are oldest first; readings with one identity are one item.
    items: list[Item]
    published: int | None  # publicationTime, in Unix microseconds


@dataclass(frozen=True)
class Document:
    exchange: Exchange
    payload: Payload | None
    soap: Soap | None


def read(data: bytes, *, zone: tzinfo = UTC, charset: str | None = None) -> Document:
    """Raises `DocumentError` unless the whole document can be read without guessing.

    Times with no offset are in `zone`. `charset` is what the HTTP header said.
    """
    data = to_utf8(data, charset)
    if not data or data.isspace():
        raise DocumentError("the document is empty")
    parser = etree.XMLPullParser(("end",), tag=_ITEM_TAGS, **fragments.PARSER_OPTIONS)
    collector = _Collector(zone)
    at_the_end = False
    try:
        # Items are taken and dropped as they complete: a whole tree is ten times its bytes.
        for start in range(0, len(data), _CHUNK):
            parser.feed(data[start : start + _CHUNK])
            _raise_logged_error(parser)
            for _, element in parser.read_events():
                collector.take(element)
        at_the_end = True
        root = parser.close()
    except etree.XMLSyntaxError as error:
        unfinished = error.code == etree.ErrorTypes.ERR_TAG_NOT_FINISHED or not _ENDS.search(
            data[-99:]
        )
        cut_off = at_the_end and unfinished and data.lstrip().startswith(b"<")
        what = "the document is cut off" if cut_off else "not well-formed XML"
        raise _syntax_error(what, error) from None
    for _, element in parser.read_events():
        collector.take(element)

    model = find_model(root)
    payload = model.find(_PAYLOAD)
    return Document(
        Exchange.read(model.find(d2("exchange"))),
        None if payload is None else collector.finish(payload),
        Soap.of(root),
    )


def read_tree(data: bytes, charset: str | None = None) -> Element:
    """Any XML document, whole, under the same guards."""
    try:
        parser = etree.XMLParser(**fragments.PARSER_OPTIONS)
        root: Element = etree.fromstring(to_utf8(data, charset), parser)
    except etree.XMLSyntaxError as error:
        raise _syntax_error("not well-formed XML", error) from None
    return root


def _syntax_error(what: str, error: etree.XMLSyntaxError) -> DocumentError:
    detail = re.sub(r", line \d+, column \d+.*", "", error.msg or "", flags=re.DOTALL).strip()
    return DocumentError(f"{what}: {detail}", error.lineno or 1)


def _raise_logged_error(parser: etree.XMLPullParser) -> None:
    """libxml2 goes on after some errors, an undeclared prefix among them."""
    for entry in parser.feed_error_log.filter_from_errors():
        raise DocumentError(f"not well-formed XML: {entry.message.strip()}", entry.line)


def find_model(root: Element) -> Element:
    """The one `d2LogicalModel`. Vendors wrap it, rename it, or leave it out of its namespace."""
    models: list[Element] = [each for each in _MODELS(root) if _is_version_2(each)]
    if len(models) > 1:
        raise DocumentError("there is more than one d2LogicalModel", models[1].sourceline)
    if not models:
        raise _not_version_2(root)
    seen = set()
    for child in models[0]:
        expected = child.tag in (d2("exchange"), _PAYLOAD, d2("d2LogicalModelExtension"))
        if not expected or child.tag in seen:
            raise _unexpected(child, "d2LogicalModel")
        seen.add(child.tag)
    return models[0]


def _is_version_2(model: Element) -> bool:
    return namespace(model) == DATEX or any(namespace(child) == DATEX for child in model)


def _not_version_2(root: Element) -> DocumentError:
    if reason := fault_reason(root):
        return SoapFaultError(f"SOAP fault: {reason}")
    for element in root.iter(etree.Element):
        for prefix, name in _OTHER_VERSIONS:
            if namespace(element).startswith(prefix):
                return DocumentError(f"this is {name}; the node reads 2.x", element.sourceline)
    return DocumentError(
        f"there is no d2LogicalModel in the namespace {DATEX}; the root element is {root.tag!s}",
        root.sourceline,
    )


def _unexpected(element: Element, parent: str) -> DocumentError:
    # Passing over it could turn a full snapshot into an empty one, which would end everything.
    where = "" if namespace(element) == DATEX else " (it is outside the DATEX II 2 namespace)"
    return DocumentError(
        f"{local_name(element)} is not expected here in {parent}{where}", element.sourceline
    )


def _publication(payload: Element) -> Publication:
    if feed := UNFILTERED.get(name := type_name(payload)):
        return feed.publication
    found = f"the unknown type {name!r}" if name else "no xsi:type"
    raise DocumentError(
        f"payloadPublication has {found}; the node reads {', '.join(UNFILTERED)}",
        payload.sourceline,
    )


def _header(publication: Publication, payload: Element) -> Header:
    def written(*names: str) -> bytes:
        found = (payload.find(d2(name)) for name in names if name != publication.item)
        return b"".join(fragments.write(each) for each in found if each is not None)

    return Header(
        payload.get("lang", "").strip() or "und",
        written(*publication.header),
        written("payloadPublicationExtension"),
        written(publication.extension),
    )


class _Collector:
    """Gathers the items of a document while it is being parsed."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._items: dict[str, list[Item]] = {}
        self._context: tuple[Publication, str, Header, bool] | None = None

    def take(self, element: Element) -> None:
        payload = element.getparent()
        if payload is None or payload.tag != _PAYLOAD or not _is_top_level(payload):
            return
        if self._context is None:
            publication = _publication(payload)
            self._context = (
                publication,
                identities.part_of(publication, payload),
                _header(publication, payload),
                bool(values.boolean(payload.find(d2("forecastDefault")))),
            )
        publication, part, header, forecast = self._context
        if element.tag != d2(publication.item):
            raise _unexpected(element, f"a {publication.type}")
        identity = identities.identify(publication, element, part, forecast)
        item = splitting.split(publication, element, identity, part, header, self._zone)
        self._items.setdefault(identity, []).append(item)
        element.clear(keep_tail=True)

    def finish(self, payload: Element) -> Payload:
        publication = _publication(payload)
        known = (
            *_ABOUT_THE_DOCUMENT,
            *publication.header,
            publication.item,
            publication.extension,
            "payloadPublicationExtension",
        )
        tags = {d2(name) for name in known}
        for child in payload:
            if child.tag not in tags:
                raise _unexpected(child, f"a {publication.type}")

        part, header = identities.part_of(publication, payload), _header(publication, payload)
        items = list(self._in_order(publication))
        if items and items[0].header != header:  # some of it came after the first item
            items = [replace(item, header=header) for item in items]
        if publication is GENERIC and not items:
            items = [splitting.nameplate(publication, part, header)]

        published = None
        with suppress(DocumentError):  # it only ever breaks a tie
            published = values.instant(payload.find(d2("publicationTime")), self._zone)
        return Payload(publication, part, items, published)

    def _in_order(self, publication: Publication) -> Iterator[Item]:
        for repeats in self._items.values():
            if len(repeats) == 1:
                yield repeats[0]
            elif publication.readings:
                yield repeats[0].having((splitting.group([i.records[0] for i in repeats]),))
            else:
                yield from oldest_first(repeats, lambda i: [i.mark, *(r.mark for r in i.records)])


def _is_top_level(payload: Element) -> bool:
    """False for a publication that is only content, inside an extension."""
    model = payload.getparent()
    if model is None or not _IS_MODEL(model):
        return False
    return next(model.iterancestors(_PAYLOAD), None) is None
