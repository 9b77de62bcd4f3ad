"""Reads an item's flat properties from its XML, and notes what is unreadable or doubtful."""

import re
from collections.abc import Iterable
from datetime import tzinfo
from functools import lru_cache

from lxml import etree

from datex_codec.model.leniency import Leniency
from datex_codec.model.notices import Kind, Notice
from datex_codec.xml import values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import Element, d2

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# No length, time or count on a road is near this. Some systems write 2**31 - 1 for "not set".
_LARGEST = 10**9


class Children(dict[str, list[Element]]):
    """An element's children by tag, for one that is asked for many of them."""

    def __init__(self, parent: Element) -> None:
        for each in parent:
            self.setdefault(str(each.tag), []).append(each)

    def all(self, name: str) -> list[Element]:
        return self.get(d2(name), [])

    def first(self, name: str) -> Element | None:
        found = self.get(d2(name))
        return found[0] if found else None

    def text(self, name: str) -> str:
        return values.text(self.first(name))

    def texts(self, name: str) -> list[str]:
        return [values.text(each) for each in self.all(name)]


class Reader:
    """Each method gives None for a value that is absent, empty or unreadable."""

    def __init__(self, item: str, zone: tzinfo, notices: list[Notice]) -> None:
        """`item` is what notices call it, such as `situation 'A'`."""
        self._item = item
        self._zone = zone
        self._notices = notices

    def time(self, element: Element | None) -> str | None:
        return utc(Leniency(self._zone, on_unknown=self._unreadable).time(element))

    def default_time(self, name: str, written: str) -> str | None:
        """The same for the text of a header's element."""
        element = etree.Element(name)
        element.text = written
        return self.time(element)

    def flag(self, element: Element | None) -> bool | None:
        return Leniency(on_unknown=self._unreadable).flag(element)

    def number(self, element: Element | None, *, signed: bool = False) -> float | None:
        """A whole number is an `int`."""
        if element is None or not (written := values.text(element)):
            return None
        value = float(written) if _NUMBER.fullmatch(written) else None
        if value is None or abs(value) > _LARGEST or (value < 0 and not signed):
            lowest = "minus a billion" if signed else "0"
            self._unreadable(values.unreadable(element, f"a number from {lowest} to a billion"))
            return None
        return int(value) if value.is_integer() else value

    def count(self, element: Element | None) -> int | None:
        value = self.number(element)
        if element is not None and isinstance(value, float):
            self._unreadable(values.unreadable(element, "a whole number"))
        return value if isinstance(value, int) else None

    def note(self, notices: Iterable[Notice]) -> None:
        """Takes those of a place."""
        self._notices += named(notices, self._item)

    def _unreadable(self, error: DocumentError) -> None:
        detail = f"{self._item}: {error.cause}; it counts as unknown"
        self._notices.append(Notice(Kind.UNREADABLE, detail))


def named(notices: Iterable[Notice], item: str) -> tuple[Notice, ...]:
    """A place does not know whose it is, so its notices have `{item}` for the name."""
    return tuple(Notice(each.kind, each.detail.replace("{item}", item)) for each in notices)


@lru_cache(maxsize=4096)  # the times of a document repeat
def utc(moment: int | None) -> str | None:
    """One form for all suppliers' times, so that a table can sort them as text."""
    return None if moment is None else values.date_time(values.from_microseconds(moment), "seconds")
