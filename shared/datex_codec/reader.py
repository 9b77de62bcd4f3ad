"""Reads a DATEX II 2 document, bare or wrapped, into its exchange and its items."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import NamedTuple

from datex_codec import fragments, identities, parsing, plain_items, splitting, values, wrappers
from datex_codec.errors import DocumentError
from datex_codec.exchange import Exchange
from datex_codec.feeds import GENERIC, UNFILTERED, Publication
from datex_codec.items import Header, Item
from datex_codec.names import Element, d2, type_name
from datex_codec.plain_documents import Parted
from datex_codec.plain_text import UnusualError
from datex_codec.soap import Soap
from datex_codec.versions import oldest_first
from datex_codec.wrappers import PAYLOAD, unexpected

_ELEMENTS_PER_ITEM = 10  # what an item's own objects weigh, beside its bytes
_WORTH_A_SHORT_CUT = 4096
_ITEM_TAGS = [d2(feed.publication.item) for feed in UNFILTERED.values()]
# These describe the document, not its items, and every message that we send has its own.
_ABOUT_THE_DOCUMENT = ("feedDescription", "feedType", "publicationTime", "publicationCreator")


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


def _refuse(error: DocumentError) -> None:
    raise error


def read(
    data: bytes,
    *,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
    on_bad_item: Callable[[DocumentError], None] = _refuse,
    trusting: bool = False,
) -> Document:
    """Raises `DocumentError` unless the whole document can be read without guessing.

    Times with no offset are in `zone`. `charset` is what the HTTP header said. To hear of every
    item that cannot be read, and not only the first, give `on_bad_item`. With `trusting`, the items
    in a push or delta of one of our own nodes are taken to be canonical already.
    """
    if len(data) > _WORTH_A_SHORT_CUT:
        # The tree has the last word, and names any fault exactly.
        with suppress(UnusualError, DocumentError):
            return read_plain(data, zone, charset, limits, trusting=trusting)
    return read_as_tree(data, zone, charset, limits, on_bad_item)


def read_as_tree(
    data: bytes,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
    on_bad_item: Callable[[DocumentError], None] = _refuse,
) -> Document:
    # Items are taken and dropped as they complete: a whole tree is ten times its bytes.
    collector = _Collector(zone, limits.depth, on_bad_item)
    root = parsing.parse(data, charset, limits, tags=_ITEM_TAGS, take=collector.take)
    soap = Soap.of(root)
    if not collector.has_items and (quoted := wrappers.quoted_document(root)):
        root = parsing.parse(quoted, None, limits, tags=_ITEM_TAGS, take=collector.take)
    return _document(root, soap, collector)


def read_plain(
    data: bytes,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
    *,
    trusting: bool = False,
) -> Document:
    """The same as `read_as_tree`, several times as fast, or else an error that says nothing."""
    parted = Parted.of(data, charset)
    root = parsing.parse(parted.surroundings(), None, limits)
    found = list(root.iter(*_ITEM_TAGS))
    if len(found) != 1:
        raise UnusualError
    collector = _Collector(zone, limits.depth, _refuse)
    # Only our pushes and deltas have `feeds`. A file may have been edited.
    ours = trusting and bool(
        Exchange.read(wrappers.find_model(root).find(d2("exchange"))).extension.feeds
    )
    collector.take_plain(found[0], parted.items(found[0], limits, vouched=ours), limits.elements)
    return _document(root, Soap.of(root), collector)


def _document(root: Element, soap: Soap | None, collector: "_Collector") -> Document:
    model, seen = wrappers.find_model(root), set()
    for child in model:
        expected = child.tag in (d2("exchange"), PAYLOAD, d2("d2LogicalModelExtension"))
        if not expected or child.tag in seen:
            raise unexpected(child, "d2LogicalModel")
        seen.add(child.tag)
    payload = model.find(PAYLOAD)
    return Document(
        Exchange.read(model.find(d2("exchange"))),
        None if payload is None else collector.finish(payload),
        soap,
    )


def _publication(payload: Element) -> Publication:
    if feed := UNFILTERED.get(name := type_name(payload)):
        return feed.publication
    found = f"the unknown type {name!r}" if name else "no xsi:type"
    raise DocumentError(
        f"payloadPublication has {found}; the node reads {', '.join(UNFILTERED)}", payload
    )


class _Context(NamedTuple):
    """What a publication says about all its items."""

    publication: Publication
    part: str
    header: Header
    forecast: bool


def _context(payload: Element) -> _Context:
    publication = _publication(payload)

    def written(*names: str) -> bytes:
        found = (payload.find(d2(name)) for name in names if name != publication.item)
        return b"".join(fragments.write(each) for each in found if each is not None)

    header = Header(
        payload.get("lang", "").strip() or "und",
        written(*publication.header),
        written("payloadPublicationExtension"),
        written(publication.extension),
    )
    forecast = bool(values.boolean(payload.find(d2("forecastDefault"))))
    return _Context(publication, identities.part_of(publication, payload), header, forecast)


class _Collector:
    """Gathers the items of a document while it is being parsed."""

    def __init__(
        self, zone: tzinfo, max_depth: int, on_bad_item: Callable[[DocumentError], None]
    ) -> None:
        self._zone = zone
        self._max_depth = max_depth
        self._on_bad_item = on_bad_item
        self._items: dict[str, list[Item]] = {}
        self._context: _Context | None = None

    @property
    def has_items(self) -> bool:
        return bool(self._items)

    def take(self, element: Element) -> int:
        """Returns how many elements' worth of memory that has freed."""
        if (context := self._context_of(element)) is None:
            return 0
        parsing.require_shallow(element, self._max_depth)
        try:
            item = self._split(context, element)
        except DocumentError as error:
            self._on_bad_item(error)
            return 0
        finally:
            element.clear(keep_tail=True)
        self._items.setdefault(item.id, []).append(item)
        return parsing.count_elements(item.xml()) - _ELEMENTS_PER_ITEM

    def take_plain(self, place: Element, items: Iterable[tuple[bytes, int]], room: int) -> None:
        """`items` are the fragments that stood at `place`, with their lines."""
        if (context := self._context_of(place)) is None:
            raise UnusualError
        read = plain_items.reader(*context[:3], self._zone)
        for count, (xml, line) in enumerate(items):
            if (item := read(xml, line)) is None:
                item = self._split(context, fragments.parse(xml, keep_blanks=True)[0])
                item.line = line
            self._items.setdefault(item.id, []).append(item)
            if count * _ELEMENTS_PER_ITEM > room // 2:
                raise UnusualError

    def _context_of(self, element: Element) -> _Context | None:
        """None for an element that is no item, but content of an extension."""
        payload = element.getparent()
        if payload is None or payload.tag != PAYLOAD or not wrappers.is_top_level(payload):
            return None
        self._context = self._context or _context(payload)
        if element.tag != d2(self._context.publication.item):
            raise unexpected(element, f"a {self._context.publication.type}")
        return self._context

    def _split(self, context: _Context, element: Element) -> Item:
        publication, part, header, forecast = context
        identity = identities.identify(publication, element, part, forecast)
        return splitting.split(publication, element, identity, part, header, self._zone)

    def finish(self, payload: Element) -> Payload:
        publication, part, header, _ = _context(payload)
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
                raise unexpected(child, f"a {publication.type}")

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
