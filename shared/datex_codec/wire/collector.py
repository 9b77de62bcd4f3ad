"""Gathers the items of a publication while it is being parsed, and notes what it leaves out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import NamedTuple

from datex_codec.model import generic, identities, members, splitting
from datex_codec.model.feeds import GENERIC, SITUATIONS, UNFILTERED, Publication
from datex_codec.model.items import Header, Item, digest
from datex_codec.model.leniency import Leniency
from datex_codec.model.notices import Kind, Notice
from datex_codec.model.skipped import Skipped
from datex_codec.model.versions import oldest_first
from datex_codec.wire import plain_items, wrappers
from datex_codec.wire.wrappers import PAYLOAD, unexpected
from datex_codec.xml import fragments, indentation, parsing, values
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.names import NODE, Element, d2, type_name
from datex_codec.xml.plain_text import UnusualError

ITEM_TAGS = [d2(feed.publication.item) for feed in UNFILTERED.values()]
_ELEMENTS_PER_ITEM = 10  # what an item's own objects weigh, beside its bytes
# These describe the document, not its items, and every message that we send has its own.
_ABOUT_THE_DOCUMENT = ("feedDescription", "feedType", "publicationTime", "publicationCreator")
_SEQUENCES = [f"{{*}}{name}" for feed in UNFILTERED.values() if (name := feed.publication.sequence)]
_RECORD = d2("situationRecord")
_OUR_EXTENSION = f"../{d2('exchange', 'exchangeExtension')}/{{{NODE}}}node[@selfCheck]"


@dataclass(frozen=True)
class Payload:
    publication: Publication
    part: str
    # Versions of one situation or table are oldest first; readings with one identity are one item.
    items: list[Item]
    # publicationTime, in Unix microseconds, if it can be trusted.
    published: int | None
    skipped: tuple[Skipped, ...] = ()


class Options(NamedTuple):
    """As `reader.read` describes them."""

    zone: tzinfo = UTC
    now: int | None = None
    lenient: bool = False
    on_bad_item: Callable[[DocumentError], None] = refuse


class _Context(NamedTuple):
    """What a publication says about all its items."""

    publication: Publication
    part: str
    header: Header
    forecast: bool


class Collector:
    def __init__(self, options: Options, max_depth: int) -> None:
        self.notices: list[Notice] = []
        self._options = options
        self._max_depth = max_depth
        self._items: dict[str, list[Item]] = {}
        self._skipped: list[Skipped] = []
        self._context: _Context | None = None
        self._settled = False

    @property
    def has_items(self) -> bool:
        return bool(self._items)

    def leniency(self, subject: str) -> Leniency:
        def note(error: DocumentError) -> None:
            detail = f"{subject}: {error.cause}; it counts as unknown"
            self.notices.append(Notice(Kind.UNREADABLE, detail))

        zone, now, lenient, _ = self._options
        return Leniency(zone, now, not lenient, note, self._settled)

    def take(self, element: Element) -> int:
        """Returns how many elements' worth of memory that has freed."""
        if (context := self._context_of(element)) is None:
            return 0
        parsing.require_shallow(element, self._max_depth)
        indentation.drop_indentation(element)
        freed = 0
        for piece in generic.pieces(element) if context.publication is GENERIC else [element]:
            identity = None
            try:
                identity = self._identify(context, piece)
                item = self._split(context, piece, identity)
            except DocumentError as error:
                self._skip(error, piece, identity)
            else:
                self._items.setdefault(item.id, []).append(item)
                freed += parsing.count_elements(item.xml()) - _ELEMENTS_PER_ITEM
        element.clear(keep_tail=True)
        return freed

    def take_plain(self, place: Element, items: Iterable[tuple[bytes, int]], room: int) -> None:
        """`items` are the fragments that stood at `place`, with their lines."""
        if (context := self._context_of(place)) is None:
            raise UnusualError
        read = plain_items.reader(*context[:3])
        for count, (xml, line) in enumerate(items):
            if (item := read(xml, line)) is None:
                (element,) = fragments.parse(xml)
                item = self._split(context, element, self._identify(context, element))
                item.line = line
            self._items.setdefault(item.id, []).append(item)
            if count * _ELEMENTS_PER_ITEM > room // 2:
                raise UnusualError

    def finish(self, payload: Element) -> Payload:
        leniency = self.leniency(f"the {_publication(payload).type}")
        publication, part, header, _ = _context(payload, leniency)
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
        if publication is GENERIC and not items and not self._skipped:
            items = [splitting.nameplate(publication, part, header)]
        # It only orders documents, so none is refused for it.
        published = leniency._replace(strict=False).ordering_time(
            payload.find(d2("publicationTime"))
        )
        return Payload(publication, part, items, published, tuple(self._skipped))

    def _context_of(self, element: Element) -> _Context | None:
        """None for an element that is no item, but content of an extension."""
        payload = element.getparent()
        if payload is None or payload.tag != PAYLOAD or not wrappers.is_top_level(payload):
            return None
        if self._context is None:
            self._context = _context(payload, Leniency())  # `finish` tells of its faults
            self._settled = payload.find(_OUR_EXTENSION) is not None
        if element.tag != d2(self._context.publication.item):
            raise unexpected(element, f"a {self._context.publication.type}")
        return self._context

    def _identify(self, context: _Context, element: Element) -> str:
        publication, part, _, forecast = context
        leniency = self.leniency(publication.item)
        return identities.identify(publication, element, part, forecast, leniency)

    def _split(self, context: _Context, element: Element, identity: str) -> Item:
        publication, part, header, _ = context
        incomplete = self._options.lenient and self._skip_records_with_no_id(element, identity)
        leniency = self.leniency(f"{publication.item} {identity!r}")
        item = splitting.split(
            publication, element, identity, part, header, leniency.zone, leniency=leniency
        )
        item.incomplete = incomplete
        return item

    def _skip_records_with_no_id(self, situation: Element, identity: str) -> bool:
        """So that they hide none of the others."""
        records = situation.findall(_RECORD)
        nameless = [record for record in records if not record.get("id", "").strip()]
        if len(nameless) == len(records):
            return False
        for record in nameless:
            error = DocumentError(f"a situationRecord of situation {identity!r} has no id", record)
            self._skip(error, record, identity)
            situation.remove(record)
        return bool(nameless)

    def _skip(self, error: DocumentError, element: Element, identity: str | None) -> None:
        self._options.on_bad_item(error)
        records = frozenset(each.get("id", "").strip() for each in element.iterchildren(_RECORD))
        records -= {""}
        content = sorted(records) or ["".join(map(str, element.itertext()))]
        fingerprint = digest(*(each.encode() for each in content))
        holders = element.iter(*_SEQUENCES)
        number = max(
            filter(None, (values.long(values.text(each)) for each in holders)), default=None
        )
        self._skipped.append(Skipped(str(error), identity, records, fingerprint, number))
        named = (
            f" {identity!r}"
            if identity
            else f" with the record {min(records)!r}"
            if records
            else ""
        )
        self.notices.append(Notice(Kind.SKIPPED, f"{error}; the item{named} is skipped"))

    def _in_order(self, publication: Publication) -> Iterator[Item]:
        for identity, repeats in self._items.items():
            if len(repeats) > 1 and publication.readings:
                yield repeats[0].having((splitting.group([i.records[0] for i in repeats]),))
                continue
            if len(repeats) > 1:
                repeats = oldest_first(repeats, lambda i: [i.mark, *(r.mark for r in i.records)])
                if _hides(repeats[-1], repeats[-2]):
                    self._duplicate(
                        publication, identity, "is in one document twice, with one version"
                    )
            if publication is SITUATIONS and any(r.elements[1:] for r in repeats[-1].records):
                self._duplicate(
                    publication, identity, "has different records with one id and version"
                )
            yield from repeats

    def _duplicate(self, publication: Publication, identity: str, what: str) -> None:
        self.notices.append(Notice(Kind.DUPLICATE, f"{publication.item} {identity!r} {what}"))


def _publication(payload: Element) -> Publication:
    if feed := UNFILTERED.get(name := type_name(payload)):
        return feed.publication
    found = f"the unknown type {name!r}" if name else "no xsi:type"
    raise DocumentError(
        f"payloadPublication has {found}; the node reads {', '.join(UNFILTERED)}", payload
    )


def _context(payload: Element, leniency: Leniency) -> _Context:
    publication = _publication(payload)

    def written(*names: str) -> bytes:
        named = (payload.find(d2(name)) for name in names if name != publication.item)
        found = [each for each in named if each is not None]
        for each in found:
            indentation.drop_indentation(each)
        return b"".join(map(fragments.write, found))

    header = Header(
        payload.get("lang", "").strip() or "und",
        written(*publication.header),
        written("payloadPublicationExtension"),
        written(publication.extension),
    )
    forecast = bool(leniency.flag(payload.find(d2("forecastDefault"))))
    return _Context(publication, identities.part_of(publication, payload), header, forecast)


def _hides(last: Item, earlier: Item) -> bool:
    """Whether the last copy may be another piece of the item, and not its next state."""
    if last.version != earlier.version or last == earlier:
        return False
    return not members.has_members(last.publication) or not {*members.keys(earlier)} <= {
        *members.keys(last)
    }
