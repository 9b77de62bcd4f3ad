"""Decides what a publication changes, and numbers the changes. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from datex_codec import revisions
from datex_codec.feeds import SITUATIONS
from datex_codec.items import Item
from datex_codec.revisions import ITEM, Held, Marks, Revision
from datex_codec.versions import Age, age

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


class Intake:
    """One transaction's changes to one feed, numbered on from `head`."""

    def __init__(self, held: dict[str, Held], head: int) -> None:
        self._held = held
        self._latest: dict[str, Revision] = {}
        self.head = head
        self.revisions: list[Revision] = []
        self.outcome = Outcome()

    def publish(self, items: Iterable[Item], method: UpdateMethod) -> None:
        for item in items:
            partial = method is UpdateMethod.SINGLE_ELEMENT and item.publication is SITUATIONS
            self._publish(item, self._current(item.id), partial)

    def end(self, ids: Iterable[str]) -> None:
        for item_id in ids:
            held = self._current(item_id)
            if held and (revision := revisions.end(held)):
                self._add(revision, held.marks)

    def _current(self, item_id: str) -> Held | None:
        earlier = self._latest.get(item_id)
        return earlier.held() if earlier else self._held.get(item_id)

    def _publish(self, item: Item, held: Held | None, partial: bool) -> None:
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

        accepted = {ITEM, *(record.id for record in item.records)} - older
        revision = revisions.merge(held, item, accepted=accepted, ends_the_rest=not partial)
        if revision and revision.changed:
            self._add(revision, marks)
        else:
            self.outcome.unchanged += 1

    def _add(self, revision: Revision, before: Marks) -> None:
        # A reader finds a changed situation by its records' numbers, so at least one is new.
        renumbered = revision.changed - {ITEM} or {revision.item.records[0].id}
        records = []
        for record in revision.item.records:
            if record.id in renumbered:
                self.head += len(record.elements)
            number = self.head if record.id in renumbered else before[record.id].number
            records.append(record.marked(record.mark._replace(number=number)))
        item = revision.item.having(tuple(records))
        marks = revision.marks | {record.id: record.mark for record in records}
        marks[ITEM] = marks[ITEM]._replace(number=self.head)

        self._latest[item.id] = Revision(item, marks, revision.changed)
        self.revisions.append(self._latest[item.id])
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
