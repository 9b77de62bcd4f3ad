"""Decides what the client's changes mean for the hub. No I/O.

A client may hold one situation in several feeds, each of which brings every version at its own
pace. The hub keeps a *copy* for each, and publishes a version from the feed that has it first.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from datex_codec.model import versions
from datex_codec.model.feeds import FEEDS, Feed
from datex_codec.model.items import Item, Mark
from datex_codec.model.versions import Age
from datex_supplier.publishing.decide import Precedence

# How long a situation that has left a filtered feed has to appear in another, in microseconds.
MOVING = 3 * 10**6
# How long an ending is remembered, so that a feed that lags cannot undo it.
_REMEMBERED = 24 * 3600 * 10**6


class Copy(NamedTuple):
    supplier: str
    id: str
    feed: str
    own_id: str
    part: str
    active: bool = True
    # The hub's latest version came from this feed, and whether that was an ending.
    shown: bool = True
    shown_ended: bool = False
    # Of its latest version, if the supplier has several feeds of situations.
    version: str = ""
    time: int | None = None
    number: int | None = None
    # The last listing of the client's active items that had it.
    listing: int = 0
    # When it is to be dropped, if it is not active.
    due: int | None = None

    def age(self, other: "Copy") -> Age:
        marks = (Mark(each.version, None, None, False, "") for each in (self, other))
        signs = (
            versions.compare(self.time, other.time),
            versions.by_version(*marks),
            versions.compare(self.number, other.number),
        )
        return next((each for each in signs if each is not Age.LEVEL), Age.LEVEL)


class Fate(Enum):
    CHANGED = auto()
    # It stays as the hub has it.
    KEPT = auto()
    # It is over, and there is no version that says so.
    GONE = auto()


class News(NamedTuple):
    """Of one item of one of the client's feeds."""

    supplier: str
    id: str
    feed: Feed
    fate: Fate
    item: Item | None = None
    number: int | None = None
    precedence: Precedence = Precedence.DECIDED
    # The supplier's other feeds that can hold the same item.
    beside: Collection[str] = ()


@dataclass
class Run:
    """Items that one call can publish, or with no `precedence`, end. No id comes twice."""

    precedence: Precedence | None
    items: dict[str, Item | None] = field(default_factory=dict)


class Plan:
    """One transaction. With a `listing`, the news are a page of the client's active items."""

    def __init__(self, held: Iterable[Copy], now: int, listing: int | None = None) -> None:
        # A version that lost to another feed's may have to take its place.
        self.is_handed_over = False
        self._before = {copy[:3]: copy for copy in held}
        self._copies: dict[tuple[str, str, Feed], dict[str, Copy]] = defaultdict(dict)
        for copy in self._before.values():
            self._copies[copy.supplier, copy.id, FEEDS[copy.feed].source][copy.feed] = copy
        self._runs: dict[tuple[Feed, str], list[Run]] = defaultdict(list)
        self._now = now
        self._listing = listing

    def runs(self) -> Iterator[tuple[Feed, str, Run]]:
        """With their feed and part. Each table comes before what refers to it."""
        order = list(FEEDS.values())
        for feed, part in sorted(self._runs, key=lambda key: order.index(key[0])):
            yield from ((feed, part, run) for run in self._runs[feed, part])

    def differences(self) -> tuple[list[Copy], list[Copy]]:
        """The copies to save, and those to delete."""
        after = {c[:3]: c for copies in self._copies.values() for c in copies.values()}
        saved = [copy for key, copy in after.items() if self._before.get(key) != copy]
        return saved, [copy for key, copy in self._before.items() if key not in after]

    def take(self, news: News) -> None:
        copies = self._copies[news.supplier, news.id, news.feed.source]
        own, item = copies.get(news.feed.name), news.item
        if own and self._listing:
            own = copies[own.feed] = own._replace(listing=self._listing)
        if item is None:
            if own and news.fate is Fate.GONE:
                self._drop(copies, own)
            return
        if self._listing and not item.active and not (own and own.active):
            return  # an ending of the past is no news
        listing = self._listing or (own.listing if own else 0)
        new = Copy(news.supplier, news.id, news.feed.name, item.id, item.part, listing=listing)
        if news.beside:
            self._take_among_several(copies, own, new, news, item)
        else:
            self._add(new, news.precedence, item)
            if item.active:
                copies[new.feed] = new
            else:
                copies.pop(new.feed, None)
        # An ending in doubt may lose to what the hub has, so the next listing must settle it.
        if own and own.active and not item.active and news.precedence is Precedence.ONLY_NEWER:
            copies[own.feed] = own

    def _drop(self, copies: dict[str, Copy], own: Copy) -> None:
        del copies[own.feed]
        if any(each.active for each in copies.values()):
            self.is_handed_over |= own.shown
        else:
            self._add(own, None)

    def _take_among_several(
        self, copies: dict[str, Copy], own: Copy | None, new: Copy, news: News, item: Item
    ) -> None:
        time = max(record.mark.time or 0 for record in item.records) or None
        new = new._replace(version=item.version, time=time, number=news.number)
        others = [each for each in copies.values() if each.feed != new.feed]
        shown = next((each for each in others if each.shown), None)
        age = new.age(shown) if shown else Age.NEWER
        if item.active:
            # Where a feed itself goes back, the mirror has decided that it should.
            went_back = own is not None and new.age(own) is Age.OLDER
            takes_over = age is Age.LEVEL and shown is not None and not shown.active
            is_published = age is Age.NEWER or went_back or takes_over
        else:
            new = new._replace(active=False, due=self._now + _REMEMBERED)
            is_new = age is Age.NEWER and (own is None or new.age(own) is Age.NEWER)
            is_published = is_new and _is_declared_over(news.feed, item)
            is_held = any(each.active for each in others)
            if not (is_published or is_held or any(c.shown_ended for c in copies.values())):
                if news.feed is not news.feed.source and not copies.keys() >= {*news.beside}:
                    new = new._replace(due=self._now + MOVING)
                elif age is Age.OLDER:
                    self._add(new, None)
                else:
                    is_published = True
        if is_published:
            self._add(new, news.precedence, item)
            copies |= {c.feed: c._replace(shown=False, shown_ended=False) for c in others}
            copies[new.feed] = new._replace(shown_ended=not new.active)
        elif own and own.shown:  # it still stands for the version that went out
            copies[new.feed] = own._replace(active=False, due=new.due)
        else:
            copies[new.feed] = new._replace(shown=False)

    def _add(self, copy: Copy, precedence: Precedence | None, item: Item | None = None) -> None:
        runs = self._runs[FEEDS[copy.feed].source, copy.part]
        if not runs or runs[-1].precedence is not precedence or copy.own_id in runs[-1].items:
            runs.append(Run(precedence))
        runs[-1].items[copy.own_id] = item


def _is_declared_over(feed: Feed, situation: Item) -> bool:
    """As against having left a filter, which some suppliers only mark as `closed`."""
    xml = situation.xml()
    if b"<filterExitManagement" in xml:
        return False
    return feed is feed.source or b"<lifeCycleManagement" in xml
