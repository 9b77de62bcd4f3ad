"""Compares names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_NOT_SIGNIFICANT = re.compile(r"[\W_]")


@lru_cache(maxsize=1024)
def _plain(name: str) -> str:
    return _NOT_SIGNIFICANT.sub("", unicodedata.normalize("NFKD", name)).casefold()


def plain(name: str) -> str:
    """Without case, accents, spaces or punctuation: `Gravità` and `GRAVITA'` are equal."""
    return _plain(name[:200])


def nearest(name: str, names: Iterable[str], likeness: float = 0.6) -> str | None:
    by_plain = {plain(each): each for each in names}
    found = difflib.get_close_matches(plain(name), by_plain, 1, likeness)
    return by_plain[found[0]] if found else None


def is_misspelling(given: str, name: str) -> bool:
    """Whether one slip of the hand lies between them, or two in a long name."""
    one, other = plain(given), plain(name)
    if len(other) < 4 or one[:1] != other[:1] or abs(len(one) - len(other)) > 2:
        return False
    if difflib.SequenceMatcher(None, one, other).ratio() >= 0.88:
        return True
    while one and one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    exchanged = one[1:2] + one[:1] + one[2:]
    return other in (one[1:], exchanged) or other[1:] in (one, one[1:])
