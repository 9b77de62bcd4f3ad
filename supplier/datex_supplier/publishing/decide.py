"""Decides what a publication changes, and numbers the changes. No I/O."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from datex_codec.model import members, notices, revisions, splitting, versions
from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.items import ITEM, Item, Mark
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import Decision, Held, Revision
from datex_codec.model.versions import Age, Arrival, compare
from datex_codec.wire.exchange import UpdateMethod as UpdateMethod
from datex_supplier.publishing import stamping
from datex_supplier.store.views import Rendition, Showing

_WARNINGS_SHOWN = 100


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


class Precedence(Enum):
    """How a publication's versions stand against those that are held."""

    USUAL = auto()
    # A client's mirror has chosen them, so they win even if they are older.
    DECIDED = auto()
    # They may be a replay of what has been here, so only one that is clearly newer wins.
    ONLY_NEWER = auto()


class Rules(NamedTuple):
    danger: re.Pattern[bytes]
    # Records whose `overallEndTime` is before this are over.
    expired_before: int | None = None
    now: int | None = None
    precedence: Precedence = Precedence.USUAL

    def has_expired(self, mark: Mark) -> bool:
        return not mark.ended and compare(mark.end_time, self.expired_before) is Age.OLDER


class Stored(NamedTuple):
    # As it went out.
    held: Held
    views: int
    # What it adds to the digests of its views.
    checksum: int = 0
    public_checksum: int = 0
    # The publicationTime of the document that brought it.
    published: int | None = None
    # As the control centre gave it, where `stamping` has made that differ.
    given: Held | None = None


class Change(NamedTuple):
    number: int
    revision: Revision
    # The views in which the item is now active, and what each view is sent.
    views: int
    renditions: list[Rendition]
    published: int | None = None
    given: Held | None = None

    def stored(self) -> Stored:
        return Stored(self.revision.held(), self.views, published=self.published, given=self.given)


class Intake:
    """One transaction's changes to one feed, numbered on from `head`.

    `published` is the publicationTime of the document that brings them, if one does.
    """

    def __init__(
        self,
        stored: Mapping[str, Stored],
        head: int,
        rules: Rules,
        outcome: Outcome | None = None,
        published: int | None = None,
    ) -> None:
        self._stored = stored
        self._rules = rules
        self._arrival = Arrival(published=published, now=rules.now)
        self._is_document = published is not None
        self._latest: dict[str, Change] = {}
        self.head = head
        self.changes: list[Change] = []
        # The items that are unchanged, and now date from this document.
        self.renewed: list[str] = []
        self.notices: list[Notice] = []
        self.outcome = outcome or Outcome()

    def publish(self, items: Iterable[Item], method: UpdateMethod, merges: bool = False) -> None:
        """With `merges`, an item keeps the `members` that it leaves out."""
        self._is_document = True
        document = self._arrival._replace(
            snapshot=method is UpdateMethod.SNAPSHOT,
            whole=method is not UpdateMethod.SINGLE_ELEMENT,
            in_sequence=self._rules.precedence is Precedence.DECIDED,
            overtaken=self._rules.precedence is Precedence.ONLY_NEWER,
        )

        def marks(item_id: str) -> revisions.Marks:
            stored = self._current(item_id)
            return (stored.given or stored.held).marks if stored else {}

        for item, arrival in versions.arrivals(list(map(_unnumbered, items)), document, marks):
            stored = self._current(item.id) if merges else None
            held = stored and stored.held.item
            self._publish(_unnumbered(members.merged(held, item)) if held else item, arrival)

    def end(self, ids: Iterable[str], which: Callable[[Mark], bool] = lambda _: True) -> None:
        for item_id in ids:
            if not (stored := self._current(item_id)):
                continue
            if self._arrival.is_late(stored.published):
                self.outcome.stale += 1
                self._notice(notices.spared(stored.held.publication, item_id), "")
                continue
            held = stored.given or stored.held
            records = [key for key, mark in held.marks.items() if which(mark)]
            if revision := revisions.end(held, records):
                self._add(revision, stored, revision.changed - {ITEM})

    def expire(self, ids: Iterable[str]) -> None:
        self.end(ids, self._rules.has_expired)

    def _current(self, item_id: str) -> Stored | None:
        earlier = self._latest.get(item_id)
        return earlier.stored() if earlier else self._stored.get(item_id)

    def _publish(self, given: Item, arrival: Arrival) -> None:
        item, stored = self._prepared(given), self._current(given.id)
        held, published = (
            (stored.given or stored.held, stored.published) if stored else (None, None)
        )
        revision, stale, _ = self._decide(item, held, published, arrival)
        for notice in (
            notices.stale(item, stale, held.marks[ITEM].version) if held and stale else ()
        ):
            self._notice(notice, f"line {item.line}: ", quietly=arrival.overtaken)
        if revision and revision.changed:
            may_go_back = arrival.snapshot and item.publication is SITUATIONS
            if may_go_back and held and versions.item_age(item, held.marks) is Age.OLDER:
                self._notice(notices.went_back(item), f"line {item.line}: ")
            own_endings = {record.id for record in revision.item.records if record.mark.ended}
            if own_endings:
                own_endings -= self._given_endings(given, held)
            self._add(revision, stored, own_endings)
        elif stale:
            self.outcome.stale += 1
        else:
            self.outcome.unchanged += 1
            if arrival.renews(published):
                self.renewed.append(item.id)

    def _decide(
        self, item: Item, held: Held | None, published: int | None, arrival: Arrival
    ) -> Decision:
        """A mirror's newer version wins whole, or a restricted record could get its labels."""
        if held and self._rules.precedence is Precedence.ONLY_NEWER:
            accepted, stale, _ = versions.judge(item, held.marks, published, arrival)
            if stale and ITEM in accepted:
                arrival = arrival._replace(in_sequence=True)
        return revisions.decide(item, held, published, arrival)

    def _given_endings(self, given: Item, held: Held | None) -> set[str]:
        """A mirror ends a record under the version that it had, which we must raise as our own.

        After a restore of the mirror, that version may even be older than ours.
        """
        ended = [record for record in given.records if record.mark.ended]
        if held is None or self._rules.precedence is Precedence.USUAL:
            return {record.id for record in ended}
        active = {key: mark for key, mark in held.marks.items() if not mark.ended}

        def is_news(new: Mark, last: Mark | None) -> bool:
            return not last or (new[:2] != last[:2] and versions.age(new, last) is not Age.OLDER)

        return {record.id for record in ended if is_news(record.mark, active.get(record.id))}

    def _prepared(self, item: Item) -> Item:
        """An expired record is over, or a control centre that still lists it would revive it."""
        expired = self._rules.has_expired
        if self._rules.expired_before is None or not any(expired(r.mark) for r in item.records):
            return item
        return item.having(
            tuple(splitting.ended(SITUATIONS, r) if expired(r.mark) else r for r in item.records)
        )

    def _notice(self, notice: Notice, where: str, *, quietly: bool = False) -> None:
        self.outcome.warn(where + notice.detail)
        if not quietly:
            self.notices.append(notice)

    def _add(self, given: Revision, before: Stored | None, own_endings: Collection[str]) -> None:
        held, was = before[:2] if before else (None, 0)
        revision, published = given, self._arrival.published
        if given.item.publication is SITUATIONS:
            marks = (before.given or before.held).marks if before else {}
            # The control centre's own clock where there is a document, so that its next is later.
            time = published or self._rules.now or 0
            revision = stamping.stamped(
                given, own_endings, marks, held.marks if held else {}, time, self._rules.now
            )
        item = revision.item
        is_republished = self._rules.precedence is not Precedence.USUAL
        showing = Showing(item, held, was, self._rules.danger, may_have_gaps=is_republished)
        # To a view that the item enters or leaves, every record is news.
        renumbered = [r for r in item.records if r.id in revision.changed or showing.views != was]
        if len(item.records) > 1 or not renumbered:
            # Readers go by the highest number that they see, so every view must see the last one.
            widest = max(item.records, key=showing.reach)
            if all(showing.reach(record) < showing.reach(widest) for record in renumbered):
                renumbered.append(widest)
            renumbered.sort(key=showing.reach)
        numbers, marks, records = {}, dict(revision.marks), []
        for record in renumbered:
            self.head += len(record.elements)
            numbers[record.id] = self.head
        for record in item.records:
            number = numbers.get(record.id) or (held.marks[record.id].number if held else None)
            marks[record.id] = mark = record.mark.numbered(number)
            records.append(record.marked(mark))
        item = item.having(tuple(records))
        marks[ITEM] = marks[ITEM].numbered(self.head)
        self._latest[item.id] = Change(
            self.head,
            Revision(item, marks, revision.changed),
            showing.views,
            showing.renditions(item),
            published if self._is_document or not before else before.published,
            given.held() if revision is not given and stamping.differ(given.marks, marks) else None,
        )
        self.changes.append(self._latest[item.id])
        if marks[ITEM].ended:
            self.outcome.ended += 1
        else:
            self.outcome.changed += 1


def _unnumbered(item: Item) -> Item:
    """Numbers from upstream say nothing about ours."""
    if item.number is None:
        return item
    return item.having(tuple(record.marked(record.mark.numbered(None)) for record in item.records))
