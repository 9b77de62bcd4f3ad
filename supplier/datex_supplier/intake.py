"""Decides what a publication changes, and numbers the changes. No I/O."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from datex_codec import revisions, splitting
from datex_codec.feeds import SITUATIONS
from datex_codec.items import Item, Mark
from datex_codec.revisions import ITEM, Held, Marks, Revision
from datex_codec.versions import Age, age, compare
from datex_supplier.views import Rendition, Showing, plain_views

_WARNINGS_SHOWN = 100


class UpdateMethod(StrEnum):
    ALL_ELEMENTS = "allElementUpdate"
    SINGLE_ELEMENT = "singleElementUpdate"
    SNAPSHOT = "snapshot"


@dataclass
class Outcome:
    """How many items met each fate."""

    changed: int = 0
    unchanged: int = 0
    ended: int = 0
    stale: int = 0
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if len(self.warnings) < _WARNINGS_SHOWN:
            self.warnings.append(text)
        elif len(self.warnings) == _WARNINGS_SHOWN:
            self.warnings.append("further warnings are left out")


class Rules(NamedTuple):
    danger: re.Pattern[bytes]
    # Records whose `overallEndTime` is before this are over.
    expired_before: int | None = None

    def has_expired(self, mark: Mark) -> bool:
        return not mark.ended and compare(mark.end_time, self.expired_before) is Age.OLDER


class Stored(NamedTuple):
    held: Held
    views: int
    # What it adds to the digests of its views.
    checksum: int = 0
    public_checksum: int = 0


class Change(NamedTuple):
    number: int
    revision: Revision
    # The views in which the item is now active, and what each view is sent.
    views: int
    renditions: list[Rendition]

    def stored(self) -> Stored:
        return Stored(self.revision.held(), self.views)


class Intake:
    """One transaction's changes to one feed, numbered on from `head`."""

    def __init__(
        self, stored: Mapping[str, Stored], head: int, rules: Rules, outcome: Outcome | None = None
    ) -> None:
        self._stored = stored
        self._rules = rules
        self._latest: dict[str, Change] = {}
        self.head = head
        self.changes: list[Change] = []
        self.outcome = outcome or Outcome()

    def publish(self, items: Iterable[Item], method: UpdateMethod) -> None:
        merges = method is UpdateMethod.SINGLE_ELEMENT
        for given in items:
            item = given if self._rules.expired_before is None else self._with_expiry(given)
            stored = self._current(item.id)
            if not self._publish_plainly(item, stored):
                self._publish(item, stored, merges and item.publication is SITUATIONS)

    def end(self, ids: Iterable[str], which: Callable[[Mark], bool] = lambda _: True) -> None:
        for item_id in ids:
            if stored := self._current(item_id):
                records = [key for key, mark in stored.held.marks.items() if which(mark)]
                if revision := revisions.end(stored.held, records):
                    self._add(revision, stored)

    def expire(self, ids: Iterable[str]) -> None:
        self.end(ids, self._rules.has_expired)

    def _current(self, item_id: str) -> Stored | None:
        earlier = self._latest.get(item_id)
        return earlier.stored() if earlier else self._stored.get(item_id)

    def _with_expiry(self, item: Item) -> Item:
        """Or a control centre that still lists an expired record would revive it each time."""
        expired = self._rules.has_expired
        if not any(expired(record.mark) for record in item.records):
            return item
        return item.having(
            tuple(splitting.ended(SITUATIONS, r) if expired(r.mark) else r for r in item.records)
        )

    def _publish_plainly(self, item: Item, stored: Stored | None) -> bool:
        """A short cut for most items: nothing ends, is stale, is hidden or changes its views."""
        held = stored.held if stored else None
        if (revision := revisions.succession(held, item)) is None:
            return False
        _, marks, changed = revision
        known = held.marks if held else {}
        for record in item.records:
            if len(record.elements) > 1 or (
                held and age(record.mark, known[record.id]) is Age.OLDER
            ):
                return False
        if held and age(marks[ITEM], known[ITEM]) is Age.OLDER:
            return False
        if not changed:
            self.outcome.unchanged += 1
            return True
        views = plain_views(item, self._rules.danger)
        if views is None or (stored and stored.views != views) or changed == {ITEM}:
            return False

        records = []
        for record in item.records:
            if record.id in changed:
                self.head += 1
            number = self.head if record.id in changed else known[record.id].number
            marks[record.id] = mark = record.mark.numbered(number)
            records.append(record.marked(mark))
        marks[ITEM] = marks[ITEM].numbered(self.head)
        item = item.having(tuple(records))
        change = Change(self.head, Revision(item, marks, changed), views, [Rendition(views, item)])
        self._latest[item.id] = change
        self.changes.append(change)
        self.outcome.changed += 1
        return True

    def _publish(self, item: Item, stored: Stored | None, partial: bool) -> None:
        held = stored.held if stored else None
        marks = held.marks if held else {}
        older = {
            r.id for r in item.records if r.id in marks and age(r.mark, marks[r.id]) is Age.OLDER
        }
        where = f"line {item.line}: {item.publication.item} {item.id!r}"
        if held and _is_stale(item, marks, older, partial):
            self.outcome.stale += 1
            self.outcome.warn(
                f"{where} version {item.version!r} is older than the one held"
                f" (version {marks[ITEM].version!r}), and was not applied"
            )
            return
        for record_id in sorted(older):
            self.outcome.warn(f"{where} keeps its record {record_id!r}, which is newer than this")
        if item.publication is SITUATIONS and any(len(r.elements) > 1 for r in item.records):
            self.outcome.warn(f"{where} has different records with one id and version")

        accepted = revisions.everything(item) - older
        revision = revisions.merge(held, item, accepted=accepted, ends_the_rest=not partial)
        if revision and revision.changed:
            self._add(revision, stored)
        else:
            self.outcome.unchanged += 1

    def _add(self, revision: Revision, before: Stored | None) -> None:
        held, was = before[:2] if before else (None, 0)
        item = revision.item
        showing = Showing(item, held, was, self._rules.danger)
        numbers = {key: mark.number for key, mark in held.marks.items()} if held else {}

        # To a view that the item enters or leaves, every record is news.
        renumbered = [r for r in item.records if r.id in revision.changed or showing.views != was]
        # Readers go by the highest number that they see, so every view must see the last one.
        widest = max(item.records, key=showing.reach)
        if all(showing.reach(record) < showing.reach(widest) for record in renumbered):
            renumbered.append(widest)
        for record in sorted(renumbered, key=showing.reach):
            self.head += len(record.elements)
            numbers[record.id] = self.head

        item = item.having(
            tuple(r.marked(r.mark._replace(number=numbers[r.id])) for r in item.records)
        )
        marks = revision.marks | {record.id: record.mark for record in item.records}
        marks[ITEM] = marks[ITEM]._replace(number=self.head)
        revision = Revision(item, marks, revision.changed)
        self._latest[item.id] = Change(self.head, revision, showing.views, showing.renditions(item))
        self.changes.append(self._latest[item.id])
        if marks[ITEM].ended:
            self.outcome.ended += 1
        else:
            self.outcome.changed += 1


def _is_stale(item: Item, marks: Marks, older_records: set[str], partial: bool) -> bool:
    if revisions.item_age(item, marks) is not Age.OLDER:
        return False
    # The records of a partial update stand each on its own.
    all_older = len(older_records) == len(item.records)
    return not partial or all_older or age(item.mark, marks[ITEM]) is Age.OLDER
