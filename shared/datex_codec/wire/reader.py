"""Reads a DATEX II 2 document, bare or wrapped, into its exchange and its items."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, tzinfo

from datex_codec.model.notices import Notice
from datex_codec.wire import wrappers
from datex_codec.wire.collector import ITEM_TAGS, Collector, Options
from datex_codec.wire.collector import Payload as Payload
from datex_codec.wire.exchange import Exchange
from datex_codec.wire.plain_documents import Parted
from datex_codec.wire.soap import Soap
from datex_codec.wire.wrappers import PAYLOAD, unexpected
from datex_codec.xml import parsing
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.names import Element, d2
from datex_codec.xml.plain_text import UnusualError

_WORTH_A_SHORT_CUT = 4096


@dataclass(frozen=True)
class Document:
    exchange: Exchange
    payload: Payload | None
    soap: Soap | None
    # What was left out of it, or counts as unknown.
    notices: tuple[Notice, ...] = ()


def read(
    data: bytes,
    *,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
    on_bad_item: Callable[[DocumentError], None] = refuse,
    now: int | None = None,
    lenient: bool = False,
    trusting: bool = False,
) -> Document:
    """Raises `DocumentError` unless the whole document can be read without guessing.

    Times with no offset are in `zone`. `charset` is what the HTTP header said, and `now` when the
    document arrived, in Unix microseconds. If `on_bad_item` returns, the item that cannot be read
    is skipped. With `lenient`, an unreadable value is unknown, and its item is kept. `trusting`
    has no effect.
    """
    options = Options(zone, now, lenient, on_bad_item)
    if len(data) > _WORTH_A_SHORT_CUT:
        # The tree has the last word, and names any fault exactly.
        with suppress(UnusualError, DocumentError):
            return _read_plain(data, charset, limits, options)
    return _read_as_tree(data, charset, limits, options)


def read_as_tree(
    data: bytes,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
    on_bad_item: Callable[[DocumentError], None] = refuse,
) -> Document:
    return _read_as_tree(data, charset, limits, Options(zone, on_bad_item=on_bad_item))


def read_plain(
    data: bytes,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: parsing.Limits = parsing.USUAL,
) -> Document:
    """The same as `read_as_tree`, several times as fast, or else an error that says nothing."""
    return _read_plain(data, charset, limits, Options(zone))


def _read_as_tree(
    data: bytes, charset: str | None, limits: parsing.Limits, options: Options
) -> Document:
    # Items are taken and dropped as they complete: a whole tree is ten times its bytes.
    collector = Collector(options, limits.depth)
    root = parsing.parse(
        data, charset, limits, tags=ITEM_TAGS, take=collector.take, keep_blanks=True
    )
    soap = Soap.of(root)
    if not collector.has_items and (quoted := wrappers.quoted_document(root)):
        root = parsing.parse(
            quoted, None, limits, tags=ITEM_TAGS, take=collector.take, keep_blanks=True
        )
    return _document(root, soap, collector)


def _read_plain(
    data: bytes, charset: str | None, limits: parsing.Limits, options: Options
) -> Document:
    parted = Parted.of(data, charset)
    root = parsing.parse(parted.surroundings(), None, limits, keep_blanks=True)
    found = list(root.iter(*ITEM_TAGS))
    if len(found) != 1:
        raise UnusualError
    collector = Collector(options._replace(lenient=False), limits.depth)
    collector.take_plain(found[0], parted.items(found[0], limits), limits.elements)
    return _document(root, Soap.of(root), collector)


def _document(root: Element, soap: Soap | None, collector: Collector) -> Document:
    model, seen = wrappers.find_model(root), set()
    for child in model:
        expected = child.tag in (d2("exchange"), PAYLOAD, d2("d2LogicalModelExtension"))
        if not expected or child.tag in seen:
            raise unexpected(child, "d2LogicalModel")
        seen.add(child.tag)
    exchange, payload = model.find(d2("exchange")), model.find(PAYLOAD)
    if payload is None:  # the flags are then the whole message, and cannot be done without
        return Document(Exchange.read(exchange), None, soap)
    return Document(
        Exchange.read(exchange, collector.leniency("exchange")),
        collector.finish(payload),
        soap,
        tuple(collector.notices),
    )
