"""Earlier names for the ordering rule, which is `datex_codec.model.versions`."""

from enum import Enum, auto
from typing import NamedTuple, Self

from datex_codec.model import revisions, versions
from datex_codec.model.items import Item
from datex_codec.model.revisions import Held, Revision
from datex_codec.model.versions import Age


def plausible(published: int | None, now: int) -> int | None:
    return versions.trusted(published, now)


class Standing(Enum):
    CHANGE = auto()
    CURRENT = auto()
    LATEST = auto()
    CERTAIN = auto()
    SEQUEL = auto()
    OVERTAKEN = auto()


class Decision(NamedTuple):
    revision: Revision | None
    doubt: str | None = None


class Verdict(Enum):
    TAKE = (True, None)
    LATE = (False, None)
    RESTART = (True, "the numbers have restarted")
    STRAY = (True, "an unknown record is in an earlier message")
    UNSURE = (False, "a later message has no newer number or version")

    def __init__(self, takes: bool, doubt: str | None) -> None:
        self.takes = takes
        self.doubt = doubt


class Arrival(versions.Arrival):
    standing: Standing = Standing.CHANGE

    def __new__(
        cls, standing: Standing = Standing.CHANGE, published: int | None = None, whole: bool = False
    ) -> Self:
        arrival = super().__new__(
            cls,
            snapshot=standing not in (Standing.CHANGE, Standing.SEQUEL),
            published=None if standing is Standing.LATEST else published,
            whole=whole,
            pushed=standing is Standing.CHANGE,
            in_sequence=standing in (Standing.CERTAIN, Standing.SEQUEL),
            overtaken=standing is Standing.OVERTAKEN,
        )
        arrival.standing = standing
        return arrival

    @property
    def current(self) -> bool:
        return not (self.pushed or self.overtaken)

    @property
    def is_certain(self) -> bool:
        return self.in_sequence

    def for_another_url(self) -> "Arrival":
        lesser = {Standing.SEQUEL: Standing.CHANGE, Standing.CERTAIN: Standing.CURRENT}
        return Arrival(lesser.get(self.standing, self.standing), self.published, self.whole)

    def order(self, last_published: int | None) -> Age | None:
        if fixed := {Standing.LATEST: Age.NEWER, Standing.OVERTAKEN: Age.OLDER}.get(self.standing):
            return fixed
        return None if None in (self.published, last_published) else self.against(last_published)


def decide(
    item: Item, held: Held | None, last_published: int | None, arrival: versions.Arrival
) -> Decision:
    revision, _, doubt = revisions.decide(item, held, last_published, arrival)
    return Decision(revision, None if arrival.snapshot else doubt)
