"""Compares the names of roads."""

import re

_NOT_SIGNIFICANT = re.compile(r"[\s._-]+")
_NUMBER = re.compile(r"(?:([a-z]{1,3})[ _-]?)?0*([0-9]+)")


def key(name: str) -> str:
    """Equal for `A14`, `a 14` and `A-14`. Zeros count: in Italy, `A01` need not be `A1`."""
    return _NOT_SIGNIFICANT.sub("", name).casefold()


def differ(one: str, other: str) -> bool:
    """Whether they are plainly two roads. `A01`, `A1 Milano-Napoli` and `E35` may all be `A1`."""
    first, second = _numbers(one), _numbers(other)
    return bool(first and second) and not any(
        number == other_number and (kind == other_kind or not kind or not other_kind)
        for kind, number in first
        for other_kind, other_number in second
    )


def _numbers(name: str) -> list[tuple[str, str]]:
    """The national numbers in a name that begins with a number: their letters and digits."""
    plain = name.casefold().replace(".", "").strip()
    return [each for each in _NUMBER.findall(plain) if each[0] != "e" and _NUMBER.match(plain)]
