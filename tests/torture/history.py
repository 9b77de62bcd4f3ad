"""What one round of a campaign recorded. The checkers see this and nothing else."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.torture.items import SITUATIONS, Item, Record
from tests.torture.links import FAR_LINKS, FOLLOWED, LINKS, Link

# The active items, by id.
State = dict[str, Item]


class Drift(NamedTuple):
    """A fault that may make a mirror differ: in one item of one link, or with None in any."""

    fault: str
    link: str | None = None
    id: str | None = None


class Read(NamedTuple):
    """A feed's XML file, as the client gave it to an application."""

    feed: str
    part: str
    items: State


def _by_link():
    return defaultdict(list)


@dataclass
class History:
    # What the publishers sent, in the order of its acknowledgement by the supplier.
    acknowledged: list[Item] = field(default_factory=list)
    # These two go back to the first round: every record sent, without its version and time,
    sent: set[Record] = field(default_factory=set)
    # and the situations in which the supplier has ended a record itself, and may raise those.
    raised: set[str] = field(default_factory=set)
    # Each link's entries in /api/v1/changes, and its successive reads.
    changes: dict[str, list[Item]] = field(default_factory=_by_link)
    reads: dict[str, list[Read]] = field(default_factory=_by_link)
    # The supplier when the round began; both roles, and the client's files, once it had settled.
    at_start: State = field(default_factory=dict)
    at_supplier: State = field(default_factory=dict)
    at_client: dict[str, State] = field(default_factory=dict)
    in_files: dict[str, State] = field(default_factory=dict)
    # Another vendor's push links once all was delivered, with no wait for their next snapshot.
    delivered: dict[str, State] = field(default_factory=dict)
    # The nodes' warnings and errors.
    log: list[dict] = field(default_factory=list)

    drifts: list[Drift] = field(default_factory=list)
    # An operator asked for a realignment after a drift.
    helped: bool = False
    # The roles whose database was restored or wiped.
    restored: set[str] = field(default_factory=set)
    outlasted_retention: bool = False
    # By link and id: what another vendor's message held that was delayed into a later session.
    # None stands for every id, since an old opening or completion can spoil a whole snapshot.
    delayed: set[tuple[str, str | None]] = field(default_factory=set)
    # By link and stamp: what another vendor's 2014 link pushed after a snapshot that was later.
    overtaken: set[tuple[str, int]] = field(default_factory=set)

    links: dict[str, Link] = field(default_factory=LINKS.copy)
    # By the supplier that it follows: the same round with the hub as the supplier, and the ids as
    # they were before it. Faults of the hub are noted only there, so they excuse no other link.
    through_hub: dict[str, "History"] = field(default_factory=dict)
    # In such a history: what the hub's client held of that supplier, once it had settled.
    at_source: State | None = None
    # The same when the round began. `at_start` may have versions and times that the hub had raised.
    given_at_start: State = field(default_factory=dict)

    def with_hub(self):
        for name in FOLLOWED:
            links = {n: link._replace(after=LINKS[name]) for n, link in FAR_LINKS.items()}
            self.through_hub[name] = History(links=links)
        return self

    def pass_on(self):
        """What was published, and what went wrong before the hub, holds after it too."""
        for name, far in self.through_hub.items():
            far.acknowledged, far.sent = self.acknowledged, self.sent
            far.at_source = self.at_client[name]
            far.restored |= self.restored
            far.outlasted_retention = self.outlasted_retention
            far.raised |= self.raised
            # A record that a snapshot lacked has no ending of its own, so the hub writes one.
            if self.outlasted_retention or not LINKS[name].gets_every_version:
                far.raised |= {item.id for item in self.changes[name] if item != item.active()}
            if far.restored:
                far.raise_all()

    def raise_all(self):
        """After a restore, there is no telling which records a supplier had to end."""
        known = [*self.at_start.values(), *self.acknowledged]
        self.raised |= {item.id for item in known if item.feed == SITUATIONS}

    def next_round(self):
        return History(
            sent=self.sent,
            raised=self.raised,
            at_start=self.at_supplier,
            given_at_start=self.at_source or {},
            links=self.links,
            through_hub={name: far.next_round() for name, far in self.through_hub.items()},
        )
