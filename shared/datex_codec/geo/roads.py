"""Compares the names of roads."""

import re

_NOT_SIGNIFICANT = re.compile(r"[\s._-]+")


def key(name: str) -> str:
    """Equal for `A14`, `a 14` and `A-14`. Zeros count: in Italy, `A01` need not be `A1`."""
    return _NOT_SIGNIFICANT.sub("", name).casefold()
