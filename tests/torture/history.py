"""What one round of a campaign recorded. The checkers see this and nothing else."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tests.torture.items import Item, Record
from tests.torture.links import LINKS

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
    return {name: [] for name in LINKS}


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

    def next_round(self):
        return History(sent=self.sent, raised=self.raised, at_start=self.at_supplier)
