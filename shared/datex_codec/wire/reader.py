"""Reads a DATEX II 2 document, bare or wrapped, into its exchange and its items."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo

from datex_codec.model.items import Item
from datex_codec.model.notices import Notice
from datex_codec.wire import wrappers
from datex_codec.wire.collector import Collector, Options
from datex_codec.wire.collector import Payload as Payload
from datex_codec.wire.exchange import Exchange
from datex_codec.wire.soap import Soap
from datex_codec.wire.streaming import Stream
from datex_codec.wire.wrappers import PAYLOAD, unexpected
from datex_codec.xml import parsing
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.names import d2

_ELEMENTS_PER_ITEM = 10  # what an item's own objects weigh, beside its bytes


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
    return Reading(data, charset, limits, Options(zone, now, lenient, on_bad_item)).document()


class Reading:
    """One document as it is read, for a caller that wants its items before the end."""

    def __init__(
        self, data: bytes, charset: str | None, limits: parsing.Limits, options: Options
    ) -> None:
        self._stream = Stream(
            data, charset, limits, keep_blanks=True, item_weight=_ELEMENTS_PER_ITEM
        )
        self._collector = Collector(options, limits.depth)
        self._runs = self._stream.runs()

    def next_items(self, count: int) -> list[Item]:
        """At least so many, in the document's order, unless it ends first.

        There are no more once an item has been skipped, or has had the identity of another.
        """
        items: list[Item] = []
        while len(items) < count and (run := next(self._runs, None)):
            items += self._collector.take(*run)
        return items if self._collector.is_regular else []

    def so_far(self, items: list[Item]) -> Document | None:
        """The document, if nothing but more items follows the first ones, which it is given."""
        payload = self._stream.payload
        exchange = None if payload is None else payload.getprevious()
        if payload is None or exchange is None or exchange.tag != d2("exchange"):
            return None
        lenient, payload_so_far = self._collector.so_far(payload, items)
        return Document(Exchange.read(exchange, lenient), payload_so_far, self._stream.soap)

    def document(self) -> Document:
        """Reads all that is left."""
        for run in self._runs:
            self._collector.take(*run)
        return _document(self._stream, self._collector)


def _document(stream: Stream, collector: Collector) -> Document:
    model, seen = wrappers.find_model(stream.root), set()
    for child in model:
        expected = child.tag in (d2("exchange"), PAYLOAD, d2("d2LogicalModelExtension"))
        if not expected or child.tag in seen:
            raise unexpected(child, "d2LogicalModel")
        seen.add(child.tag)
    exchange, payload = model.find(d2("exchange")), model.find(PAYLOAD)
    if stream.payload is not None and stream.payload is not payload:
        raise DocumentError("there is more than one d2LogicalModel", stream.payload.getparent())
    if payload is None:  # the flags are then the whole message, and cannot be done without
        return Document(Exchange.read(exchange), None, stream.soap)
    return Document(
        Exchange.read(exchange, collector.leniency("exchange")),
        collector.finish(payload),
        stream.soap,
        tuple(collector.notices),
    )
