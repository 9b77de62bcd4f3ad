"""How an arriving version changes an item that is already held. Both roles merge this way."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

from pydantic_core import from_json, to_json

from datex_codec.model import splitting, versions
from datex_codec.model.feeds import Publication
from datex_codec.model.items import ITEM as ITEM
from datex_codec.model.items import Header, Item, Mark, Record
from datex_codec.model.versions import Arrival
from datex_codec.model.versions import item_age as item_age

# By record id. Ended records stay, so that a late version cannot revive them.
Marks = dict[str, Mark]
# A situation that never ends must not grow for ever, so it forgets its oldest ended records.
_ENDINGS_REMEMBERED = 1000


_header = lru_cache(maxsize=8)(Header.unpack)


def pack_marks(marks: Marks) -> str:
    # Plain tuples: it takes three times as long to find out what a subclass is.
    return to_json({key: mark[:6] for key, mark in marks.items()}, ensure_ascii=True).decode()


def unpack_marks(packed: str) -> Marks:
    return {key: Mark(*mark) for key, mark in from_json(packed).items()}


def active_ids(marks: Marks) -> list[str]:
    return [key for key, mark in marks.items() if key != ITEM and not mark.ended]


@dataclass
class Held:
    """An item as a node has stored it."""

    publication: Publication
    id: str
    part: str
    header: Header
    marks: Marks
    # The active records. It is parsed only when a version leaves some of them out.
    xml: bytes | None

    @classmethod
    def unpack(
        cls,
        publication: Publication,
        item_id: str,
        part: str,
        header: bytes,
        marks: str,
        xml: bytes | None,
    ) -> Self:
        return cls(publication, item_id, part, _header(header), unpack_marks(marks), xml)

    @cached_property
    def item(self) -> Item | None:
        if self.xml is None:
            return None
        item = splitting.restore(self.publication, self.xml, self.id, self.part, self.header)
        return item.having(tuple(record.marked(self.marks[record.id]) for record in item.records))


class Revision(NamedTuple):
    # The active records and those just ended.
    item: Item
    marks: Marks
    # The records whose content is new, and ITEM if what surrounds them is.
    changed: frozenset[str]

    def held(self) -> Held:
        item = self.item
        return Held(
            item.publication, item.id, item.part, item.header, self.marks, item.active_xml()
        )


def everything(item: Item) -> set[str]:
    """The keys of the item's own mark and of all its records."""
    return {ITEM, *[record.id for record in item.records]}


class Decision(NamedTuple):
    revision: Revision | None
    # The records that were not applied because they are older, or ITEM for all of them.
    stale: list[str]
    # Why only a snapshot can tell what is right, if that is so.
    doubt: str | None


def decide(item: Item, held: Held | None, published: int | None, arrival: Arrival) -> Decision:
    """Merge what wins of `item`. `published` is the time of the document that brought `held`."""
    accepted, stale, doubt = versions.judge(item, held.marks if held else {}, published, arrival)
    whole = arrival.whole and ITEM in accepted and not item.incomplete
    revision = merge(held, item, accepted=accepted, ends_the_rest=whole)
    if stale and not accepted:
        return Decision(None, [ITEM], doubt)
    return Decision(revision, stale and [key for key in stale if key != ITEM], doubt)


def merge(
    held: Held | None,
    item: Item,
    *,
    accepted: Collection[str],
    ends_the_rest: bool,
) -> Revision | None:
    """Take the `accepted` records of `item`, and its head if ITEM is among them.

    Active records that the item leaves out stay, unless `ends_the_rest`. None if nothing is taken.
    """
    marks = dict(held.marks) if held else {}
    records: dict[str, Record] = {}
    changed = set()
    for record in item.records:
        if record.id not in accepted:
            continue
        known = marks.get(record.id)
        if known is None or (known.digest, known.ended) != (record.mark.digest, record.mark.ended):
            changed.add(record.id)
        if record.id in changed or not record.mark.ended:
            records[record.id] = record
        marks[record.id] = record.mark
    if not records and (held is None or ITEM not in accepted):
        return None

    base = item
    if held and (ITEM not in accepted or not records.keys() >= set(active_ids(held.marks))):
        named = {record.id for record in item.records}
        kept = {record.id: record for record in held.item.records} if held.item else {}
        for key, record in kept.items():
            if ends_the_rest and key not in named:
                kept[key] = splitting.ended(item.publication, record)
                marks[key] = kept[key].mark
                changed.add(key)
        # A whole situation dictates the order of its records; a partial one cannot.
        records = records | kept | records if ends_the_rest else kept | records
        if ITEM not in accepted and held.item:
            base = held.item
        elif ITEM not in accepted and not active_ids(marks):
            return None  # an earlier ending of an item that is over
    if not records:
        return None
    number, merged = item.number if base is item else marks[ITEM].number, tuple(records.values())
    return _revision(
        base if merged == base.records else base.having(merged), number, marks, changed
    )


def end(held: Held, record_ids: Collection[str]) -> Revision | None:
    """End these records of an item. None if none of them is active."""
    if held.item is None:
        return None
    ending = {
        record.id: splitting.ended(held.publication, record)
        for record in held.item.records
        if record.id in record_ids
    }
    if not ending:
        return None
    marks = held.marks | {key: record.mark for key, record in ending.items()}
    records = tuple(ending.get(record.id, record) for record in held.item.records)
    return _revision(held.item.having(records), marks[ITEM].number, marks, set(ending))


def _revision(item: Item, number: int | None, marks: Marks, changed: set[str]) -> Revision:
    # The item's number is that of its latest version, whose record may have ended since.
    known, own = marks.get(ITEM), item.mark
    marks[ITEM] = own if own.number == number else own.numbered(number)
    if known is None or known.digest != marks[ITEM].digest:
        changed.add(ITEM)
    if len(marks) > _ENDINGS_REMEMBERED:
        sent = everything(item)
        over = [key for key, mark in marks.items() if mark.ended and key not in sent]
        for key in over[:-_ENDINGS_REMEMBERED]:
            del marks[key]
    return Revision(item, marks, frozenset(changed))
