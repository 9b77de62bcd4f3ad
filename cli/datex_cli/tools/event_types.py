"""Rewrites the list of event types in a docs page, from the table that the supplier uses."""

import sys
from collections.abc import Collection, Iterator
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from lxml import etree

from datex_codec.content.wording import names
from datex_codec.flat.event_types import TYPES
from datex_codec.vocabulary.table import STANDARD

MARKER = "<!-- `make event-types` writes all that follows. -->\n"


def in_profile(xsd: Path) -> set[str]:
    """The types whose value that XSD has."""
    enumerations = {
        each.get("name"): {value.get("value") for value in each.iter("{*}enumeration")}
        for each in etree.parse(xsd).iter("{*}simpleType")
    }
    return {
        value
        for value, kind in TYPES.items()
        if value in enumerations.get(STANDARD.children(kind.record)[kind.element].type, ())
    }


def rewrite(page: str, profile: Collection[str]) -> str:
    return page[: page.index(MARKER)] + MARKER + "".join(f"{each}\n" for each in _lines(profile))


def _lines(profile: Collection[str]) -> Iterator[str]:
    for (record, element), kinds in groupby(TYPES.values(), attrgetter("record", "element")):
        title = names.of(names.RECORD_TYPES, record).en.capitalize()
        yield from ("", f"### {title}: `{element}`", "", f"The record is `{record}`.", "")
        yield "| DATEX value | Italian | English | Also | In the profile |"
        yield "|---|---|---|---|---|"
        for kind in sorted(kinds, key=lambda each: each.value not in profile):
            mark = "yes" if kind.value in profile else "no"
            cells = (f"`{kind.value}`", kind.italian, kind.english, ", ".join(kind.synonyms), mark)
            yield f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    path, xsd = map(Path, sys.argv[1:])
    path.write_text(rewrite(path.read_text("utf-8"), in_profile(xsd)), "utf-8")
