"""The Italian and English names of record types and of enumerated values, from `names.txt`."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from datex_codec.content.wording.phrases import Phrase, verbatim

# The record types are listed as if they were an enumeration of this name.
RECORD_TYPES = "SituationRecord"

_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[A-Z][a-z])|_")


def _load(text: str) -> dict[str, dict[str, Phrase]]:
    found: dict[str, dict[str, Phrase]] = {}
    for line in text.splitlines():
        if line and not line.startswith("#"):
            enumeration, value, italian, english = line.split(" | ")
            found.setdefault(enumeration, {})[value] = Phrase(italian, english)
    return found


NAMES: Mapping[str, Mapping[str, Phrase]] = _load(
    Path(__file__).with_name("names.txt").read_text("utf-8")
)


def of(enumeration: str, value: str) -> Phrase:
    """A value that has no name is spelt out as words."""
    return NAMES.get(enumeration, {}).get(value) or verbatim(_NEW_WORD.sub(" ", value).lower())


def telling(enumeration: str, values: Iterable[str]) -> list[Phrase]:
    """The names of those values that tell a reader something."""
    return [of(enumeration, each) for each in values if each not in ("", "other", "unknown")]
