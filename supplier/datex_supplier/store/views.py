"""What each feed shows to each audience. No I/O.

A view is a feed and an audience, and is one bit. Views are decided once, at ingest: a version is
stored once for each distinct way in which it is shown, which is nearly always one.
"""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from lxml import etree

from datex_codec.content import dangers, record_types
from datex_codec.content.dangers import danger_pattern as danger_pattern
from datex_codec.model import endings, splitting
from datex_codec.model.feeds import GENERIC, SITUATIONS, Feed, Filter
from datex_codec.model.items import Item, Record
from datex_codec.model.revisions import Held
from datex_codec.xml import fragments
from datex_codec.xml.element_order import insert_child
from datex_codec.xml.names import Element, d2
from datex_supplier.audience import Audience


def _record_pattern(*families: str) -> re.Pattern[bytes]:
    types = [t for t in sorted(record_types.STANDARD) if {*families} & {*record_types.lineage(t)}]
    return re.compile(f'<situationRecord [^>]*xsi:type="(?:{"|".join(types)})"'.encode())


# Fragments are canonical, so an element can be recognised by its bytes.
_ROADWORKS = _record_pattern("MaintenanceWorks", "ConstructionWorks")
_INCIDENT = _record_pattern("Accident", "Obstruction")
_LABEL = re.compile(rb"<(?:confidentiality(?:Override)?|informationStatus)(?:[ /][^>]*)?>([^<]*)")
_OPEN_LABELS = frozenset((b"noRestriction", b"real"))
_TO_PUBLIC = 4
_PRIVATE_COMMENT = b"<nonGeneralPublicComment"


def view_of(feed: Feed, audience: Audience) -> int:
    return _bit(feed.filter, audience)


def _bit(feed_filter: Filter, audience: Audience) -> int:
    return 1 << (feed_filter.value + (_TO_PUBLIC if audience is Audience.PUBLIC else 0))


ALL_VIEWS = [_bit(each, audience) for audience in Audience for each in Filter]
EVERYTHING = _bit(Filter.NONE, Audience.ALL)
ALL_PUBLIC = _bit(Filter.NONE, Audience.PUBLIC)
_ROADWORKS_VIEW, _NOT_ROADWORKS_VIEW, _DANGER_VIEW = ALL_VIEWS[1:4]
PUBLIC_VIEWS = sum(_bit(each, Audience.PUBLIC) for each in Filter)
FULL_VIEWS = sum(_bit(each, Audience.ALL) for each in Filter)


class Rendition(NamedTuple):
    views: int
    item: Item


class Showing:
    """How one version of an item is shown, given the views that the item `was` in."""

    def __init__(
        self,
        item: Item,
        held: Held | None,
        was: int,
        danger: re.Pattern[bytes],
        *,
        may_have_gaps: bool = False,
    ) -> None:
        """With `may_have_gaps`, the item may have had versions that never came here."""
        self._was = was
        shown = _public_records(item)
        leaves = len(shown) < len(item.records) or len(item.active) < len(item.records)
        self._before = held.item if held and leaves and was & PUBLIC_VIEWS else None
        self._shown, self._withdrawn = shown, dict[str, Record]()
        if leaves:
            had = _public_records(self._before) if self._before else {}
            # An ending repeats the record, which may have been written under a stricter header.
            self._shown = {key: r for key, r in shown.items() if key in had or not r.mark.ended}
            if may_have_gaps and item.publication is SITUATIONS:
                ended = [record for record in self._shown.values() if record.mark.ended]
                self._shown |= {each.id: _ending_of(had[each.id], each) for each in ended}
            # What the public had, and may see no longer, leaves as it was, less its comments.
            self._withdrawn = {
                key: _exited(_without_comments(record))
                for key, record in had.items()
                if key not in self._shown and item.publication is SITUATIONS
            }
        public = tuple(self._shown.values())
        self._is_all_public = public == item.records
        views = _filters(item, item.records, danger)
        public_views = views if self._is_all_public else _filters(item, public, danger)
        self.views = views | public_views << _TO_PUBLIC

    def reach(self, record: Record) -> int:
        """Records of the widest reach are in every rendition."""
        return 2 if record.id in self._shown else 1 if record.id in self._withdrawn else 0

    def renditions(self, item: Item) -> list[Rendition]:
        """For the same item, now numbered."""
        reached = self.views | self._was | EVERYTHING
        full, public = reached & ~PUBLIC_VIEWS, reached & PUBLIC_VIEWS
        audiences = [(reached, item)]
        if public and not self._is_all_public and (for_public := self._for_public(item)) != item:
            audiences = [(full, item), (public, for_public)]
        renditions = []
        for views, shown in audiences:
            leaving = views & ~self.views if shown.active else 0
            if staying := views & ~leaving:
                renditions.append(Rendition(staying, shown))
            if leaving:
                renditions.append(
                    Rendition(leaving, shown.having(tuple(map(_exited, shown.records))))
                )
        return renditions

    def _for_public(self, item: Item) -> Item:
        if item.publication is not SITUATIONS:
            (record,) = item.records
            return (
                item if self._shown else item.having((splitting.ended(item.publication, record),))
            )
        visible = self._shown | self._withdrawn
        records = tuple(
            visible[r.id].marked(visible[r.id].mark._replace(number=r.mark.number))
            for r in item.records
            if r.id in visible
        )
        return (item if self._shown or self._before is None else self._before).having(records)


class Restriction(NamedTuple):
    """What the labels of one version of a situation keep from the public."""

    whole: bool
    records: frozenset[str]

    def covers(self, record_id: str) -> bool:
        return self.whole or record_id in self.records


def may_restrict(xml: bytes) -> bool:
    """False for a stored situation that certainly has no `restriction`. It parses nothing."""
    head, _, records = xml.partition(b"<situationRecord ")
    tail = records.rpartition(b"</situationRecord>")[2]
    return not (_is_open_text(head + tail, 2) and _has_open_labels(records))


def restriction(situation: Item) -> Restriction | None:
    hidden = {record.id for record in situation.records} - _public_records(situation).keys()
    return Restriction(not _is_open(situation), frozenset(hidden)) if hidden else None


def without(version: Item, hidden: Collection[str]) -> Item:
    """A version that ends some record, with nothing of the `hidden` records but their endings."""
    records = [
        _without_comments(record) if record.id in hidden else record
        for record in version.records
        if record.mark.ended or record.id not in hidden
    ]
    # Readers go by the highest number that they see. An ending takes it, since none is repeated.
    if version.having(tuple(records)).number != version.number:
        at = next(index for index, record in enumerate(records) if record.mark.ended)
        records[at] = records[at].marked(records[at].mark.numbered(version.number))
    return version.having(tuple(records))


def _filters(item: Item, records: Iterable[Record], danger: re.Pattern[bytes]) -> int:
    """The views of the whole audience that these records put the item in."""
    records = [record for record in records if not record.mark.ended]
    active = [each.xml for record in records for each in record.elements]
    if not active or item.publication is not SITUATIONS:
        return EVERYTHING if active else 0
    views = _ROADWORKS_VIEW if any(map(_ROADWORKS.match, active)) else 0
    # An accident in the roadworks matters to a reader that takes no roadworks.
    if not views or any(map(_INCIDENT.match, active)):
        views |= _NOT_ROADWORKS_VIEW
    if dangers.is_danger(item, records, danger):
        views |= _DANGER_VIEW
    return EVERYTHING | views


def _public_records(item: Item) -> dict[str, Record]:
    if not _is_open(item):
        return {}
    if item.publication is not SITUATIONS:
        return {record.id: record for record in item.records}
    return {r.id: _redacted(r) for r in item.records if _has_open_labels(r.xml(numbered=False))}


def _is_open(item: Item) -> bool:
    """An item that lacks the labels which the XSD requires is not known to be public."""
    if item.publication is GENERIC:  # it has no header, but its content may have one
        return _is_open_text(item.xml(), 0)
    if item.head:
        return _is_open_text(item.header.fields + item.head + item.tail, 2)
    return _is_open_header(item.header.fields, 2)


def _is_open_text(xml: bytes, required: int) -> bool:
    return _has_open_labels(xml, required) and _PRIVATE_COMMENT not in xml


# All the signs or readings of a document have one header.
_is_open_header = lru_cache(maxsize=8)(_is_open_text)


def _has_open_labels(xml: bytes, required: int = 0) -> bool:
    labels = _LABEL.findall(xml)
    return len(labels) >= required and _OPEN_LABELS.issuperset(map(bytes.strip, labels))


def _redacted(record: Record) -> Record:
    return _stripped(record, "nonGeneralPublicComment")


def _without_comments(record: Record) -> Record:
    return _stripped(record, "generalPublicComment")


def _stripped(record: Record, name: str) -> Record:
    def strip(element: Element) -> None:
        etree.strip_elements(element, d2(name), with_tail=False)

    if not any(f"<{name}".encode() in each.xml for each in record.elements):
        return record
    return splitting.edited(record, strip)


def _ending_of(had: Record, ending: Record) -> Record:
    """The record as the public had it, with only the version, the times and the ending as given."""
    (given,) = fragments.parse(ending.xml(numbered=False))

    def edit(element: Element) -> None:
        element.attrib.pop("version", None)
        element.attrib.update({key: value for key, value in given.items() if key == "version"})
        for name in ("situationRecordVersionTime", "validity", "management"):
            for each in element.findall(d2(name)):
                element.remove(each)
            for each in given.findall(d2(name)):
                insert_child(element, "SituationRecord", each)

    made = splitting.edited(had.marked(ending.mark), edit)
    return ending if made.xml(numbered=False) == ending.xml(numbered=False) else made


def _exited(record: Record) -> Record:
    return splitting.edited(record, endings.add_filter_exit)
