"""The few calls that a program needs around `read`, in terms of items."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from datex_codec.content import json_form
from datex_codec.model.items import Item
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import spelling, writer
from datex_codec.wire.exchange import Identity
from datex_codec.xml import fragments
from datex_codec.xml.errors import DocumentError


def write(items: Sequence[Item], supplier: Identity, time: datetime | None = None) -> bytes:
    """One document with these items. Raises `ValueError` unless one document can hold them."""
    kinds = {(item.publication, item.part) for item in items}
    if len(kinds) != 1:
        raise ValueError("a document needs items, all of one publication type and one part")
    stored = [(item.header.pack(), item.xml()) for item in items]
    return writer.write_items(items[0].publication, stored, supplier, time or datetime.now(UTC))


def to_json(item: Item) -> list[Any]:
    """The item's element, or each element of a group of readings, as the node's JSON has it."""
    return [json_form.convert(each) for each in fragments.parse(item.xml())]


def unknown_names(
    items: Iterable[Item], limit: int = 1000, vocabulary: Vocabulary = STANDARD
) -> list[DocumentError]:
    """The types, elements and values that DATEX II 2.3 lacks, each with the nearest right one."""
    check = spelling.Check(vocabulary, limit=limit)
    check.feed(items)
    return check.warnings()
