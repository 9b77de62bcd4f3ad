"""Gathers the items of a publication while it is being parsed, and notes what it leaves out."""

from collections.abc import Callable, Iterator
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
from datex_codec.wire.wrappers import unexpected
from datex_codec.xml import fragments, parsing, values
from datex_codec.xml.errors import DocumentError, refuse, tolerate
from datex_codec.xml.names import NODE, Element, d2, type_name

ITEM_TAGS = {d2(feed.publication.item) for feed in UNFILTERED.values()}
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


class _UnknownValues:
    """Apart from the collector, whose items would otherwise wait for a collection of cycles."""

    def __init__(self, notices: list[Notice]) -> None:
        # What is being read: a name, and its id once that is known.
        self.subject: tuple[str, str | None] = ("", None)
        self._notices = notices

    def __call__(self, error: DocumentError) -> None:
        name, identity = self.subject
        subject = name if identity is None else f"{name} {identity!r}"
        detail = f"{subject}: {error.cause}; it counts as unknown"
        self._notices.append(Notice(Kind.UNREADABLE, detail))


class Collector:
    def __init__(self, options: Options, max_depth: int) -> None:
        self.notices: list[Notice] = []
        # No item has been skipped, or has had the identity of another.
        self.is_regular = True
        self._options = options
        self._max_depth = max_depth
        self._items: dict[str, list[Item]] = {}
        self._skipped: list[Skipped] = []
        self._context: _Context | None = None
        self._unknown = _UnknownValues(self.notices)
        self._leniency = Leniency(
            options.zone, options.now, not options.lenient, self._unknown, False
        )

    def leniency(self, name: str, identity: str | None = None) -> Leniency:
        self._unknown.subject = (name, identity)
        return self._leniency

    def take(self, payload: Element, children: list[Element]) -> list[Item]:
        """Reads those that are items, and clears them."""
        items = []
        parsing.require_shallow(children[0], self._max_depth, and_following=True)
        fragments.sort_attributes(children[0], and_following=True)
        for element in children:
            if (tag := element.tag) not in ITEM_TAGS:
                continue
            context = self._context or self._begin(payload)
            if tag != d2(context.publication.item):
                raise unexpected(element, f"a {context.publication.type}")
            for piece in generic.pieces(element) if context.publication is GENERIC else (element,):
                if item := self._item(context, piece):
                    items.append(item)
                    self.is_regular &= item.id not in self._items
                    self._items.setdefault(item.id, []).append(item)
            element.clear(keep_tail=True)
        return items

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
        return Payload(publication, part, items, _time(payload, leniency), tuple(self._skipped))

    def so_far(self, payload: Element, items: list[Item]) -> tuple[Leniency, Payload]:
        """With a leniency that notes nothing, since `finish` will."""
        silent = self._leniency._replace(on_unknown=tolerate)
        return silent, Payload(items[0].publication, items[0].part, items, _time(payload, silent))

    def _begin(self, payload: Element) -> _Context:
        self._context = _context(payload, Leniency())  # `finish` tells of its faults
        self._leniency = self._leniency._replace(settled=payload.find(_OUR_EXTENSION) is not None)
        return self._context

    def _item(self, context: _Context, element: Element) -> Item | None:
        publication, part, header, forecast = context
        identity, leniency = None, self.leniency(publication.item)
        try:
            identity = identities.identify(publication, element, part, forecast, leniency)
            self.leniency(publication.item, identity)
            may_skip = self._options.lenient and publication is SITUATIONS
            incomplete = may_skip and self._skip_records_with_no_id(element, identity)
            item = splitting.split_sorted(publication, element, identity, part, header, leniency)
        except DocumentError as error:
            self._skip(error, element, identity)
            return None
        item.incomplete = incomplete
        return item

    def _skip_records_with_no_id(self, situation: Element, identity: str) -> bool:
        """So that they hide none of the others."""
        records = list(situation.iterchildren(_RECORD))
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
        self.is_regular = False
        records = frozenset(each.get("id", "").strip() for each in element.iterchildren(_RECORD))
        records -= {""}
        content = sorted(records) or ["".join(str(each).strip() for each in element.itertext())]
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


def _time(payload: Element, leniency: Leniency) -> int | None:
    """It only orders documents, so none is refused for it."""
    return leniency._replace(strict=False).ordering_time(payload.find(d2("publicationTime")))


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
        return b"".join(fragments.write(each) for each in named if each is not None)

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
