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
