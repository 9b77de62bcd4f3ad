"""Which carriageway of a road is meant by where its traffic is heading."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from weakref import WeakKeyDictionary

from datex_codec.geo.alertc.network import Chain, Spot
from datex_codec.geo.place import Direction

_WORDS: dict[Direction, str] = {
    "positive": "positive, positiva, positivo",
    "negative": "negative, negativa, negativo",
    "both": "both, both directions, both ways, bothways, entrambe, entrambi, entrambe le direzioni,"
    " entrambe le carreggiate, entrambi i sensi, ambedue",
}
_DIRECTIONS = {word: each for each, words in _WORDS.items() for word in words.split(", ")}
_LEAD_IN = re.compile(r"^(in )?((direzione|dir|verso|towards) )?")
# The junctions of one town: Modena Nord and Modena Sud.
_PART_OF_TOWN = re.compile(r" (nord|sud|est|ovest|centro)( est| ovest)?$")
# In metres. A place that is nearer to a junction may be on either side of it.
_AT_JUNCTION = 100

_JUNCTIONS: WeakKeyDictionary[Chain, dict[str, list[float]]] = WeakKeyDictionary()


class DoubtError(Exception):
    """Why a place has no codes, and what to correct."""


def stated(towards: str | None) -> Direction | None:
    """The direction, if `towards` is a word for one, and not the name of a place."""
    return _DIRECTIONS.get(_given(towards)) if towards else None


def may_lead(towards: str | None, spot: Spot) -> bool:
    """Whether `towards` means anything on the spot's road."""
    if not towards:
        return False
    name = _given(towards)
    ends = map(_key, _ends(spot).values())
    return name in _DIRECTIONS or name in ends or name in _junctions(spot.chain)


def direction(towards: str | None, spots: Iterable[Spot]) -> Direction:
    """Of the traffic at a point, or between the ends of a stretch. Raises `DoubtError`."""
    if found := stated(towards):
        return found
    first, *_ = ordered = sorted(spots, key=lambda each: each.mark)
    if not towards:
        raise DoubtError(f"`towards` is missing, so the carriageway is unknown: {_choices(first)}")
    said, name = f"`towards` is {towards[:60]!r}", _given(towards)
    if first.chain.is_ring:
        raise DoubtError(f"{said}, but {_road(first)} is a ring: {_choices(first)}")
    sides = {side for side, end in _ends(first).items() if _key(end) == name}
    ahead = {_side(mark, first, ordered[-1]) for mark in _junctions(first.chain).get(name, ())}
    if not sides:
        sides = ahead
    elif ahead - sides and any(_key(each.name or "") == name for each in first.chain.points):
        # A junction with the end's very name counts too. Milano Sud does not rival the end Milano.
        sides |= ahead - {"unknown"}
    if not sides:
        raise DoubtError(
            f"{said}, which is no end or junction of {_road(first)}{_nearest(name, first)}:"
            f" {_choices(first)}"
        )
    if len(sides) > 1 or "unknown" in sides:
        where = "lies on both sides" if len(sides) > 1 else "is at the place itself"
        raise DoubtError(f"{said}, which {where}: {_choices(first)}")
    return sides.pop()


def _side(mark: float, first: Spot, last: Spot) -> Direction:
    is_after, is_before = mark >= last.mark - _AT_JUNCTION, mark <= first.mark + _AT_JUNCTION
    return "unknown" if is_after == is_before else "positive" if is_after else "negative"


def _ends(spot: Spot) -> dict[Direction, str]:
    road = spot.road
    ends: dict[Direction, str | None] = {
        "positive": road.positive_end,
        "negative": road.negative_end,
    }
    return {side: name for side, name in ends.items() if name}


def _junctions(chain: Chain) -> dict[str, list[float]]:
    """The marks of the points of each name, and of each town that no point is named for alone."""
    if chain not in _JUNCTIONS:
        names: dict[str, list[float]] = {}
        towns: dict[str, list[float]] = {}
        for point, mark in zip(chain.points, chain.marks, strict=True):
            if point.name:
                names.setdefault(key := _key(point.name), []).append(mark)
                towns.setdefault(_PART_OF_TOWN.sub("", key), []).append(mark)
        _JUNCTIONS[chain] = towns | names
    return _JUNCTIONS[chain]


def _road(spot: Spot) -> str:
    return spot.road.number or spot.road.name or "its road"


def _choices(spot: Spot) -> str:
    ends = dict.fromkeys(_ends(spot).values())
    names = [repr(each) for each in ends] if len(ends) == 2 and not spot.chain.is_ring else []
    return f"write {', '.join([*names, 'positive', 'negative'])} or both"


def _nearest(name: str, spot: Spot) -> str:
    known = (*_ends(spot).values(), *(each.name for each in spot.chain.points if each.name))
    found = _most_alike(name, (*known, *_WORDS, "entrambe"))
    return f" (the nearest name is {found!r})" if found else ""


@lru_cache(maxsize=256)  # a file repeats its mistakes
def _most_alike(name: str, known: tuple[str, ...]) -> str | None:
    by_key = {_key(each): each for each in reversed(known)}
    return next((by_key[each] for each in difflib.get_close_matches(name, by_key, n=1)), None)


def _given(towards: str) -> str:
    return _LEAD_IN.sub("", _key(towards))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """Equal for `Forlì`, `FORLI` and `Forli'`."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    return " ".join(re.findall(r"\w+", bare))
