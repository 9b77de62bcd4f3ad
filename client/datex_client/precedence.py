"""The names under which earlier programs reach the ordering rule, which is `datex_codec.versions`.

The node itself uses none of them.
"""

from enum import Enum, auto
from typing import NamedTuple

from datex_codec import revisions, versions
from datex_codec.items import Item
from datex_codec.revisions import Held, Revision

plausible = versions.trusted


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


def Arrival(  # noqa: N802 (it stands for the class)
    standing: Standing = Standing.CHANGE, published: int | None = None, whole: bool = False
) -> versions.Arrival:
    return versions.Arrival(
        snapshot=standing not in (Standing.CHANGE, Standing.SEQUEL),
        published=None if standing is Standing.LATEST else published,
        whole=whole,
        pushed=standing is Standing.CHANGE,
        in_sequence=standing in (Standing.CERTAIN, Standing.SEQUEL),
        overtaken=standing is Standing.OVERTAKEN,
    )


def decide(
    item: Item, held: Held | None, last_published: int | None, arrival: versions.Arrival
) -> Decision:
    revision, _, doubt = revisions.decide(item, held, last_published, arrival)
    return Decision(revision, None if arrival.snapshot else doubt)
