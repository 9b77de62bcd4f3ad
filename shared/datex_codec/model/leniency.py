"""Reads the times, flags and numbers of an item: refusing what is unreadable, or doing without."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import NamedTuple

from datex_codec.model import versions
from datex_codec.xml import values
from datex_codec.xml.errors import BadValueError, DocumentError, tolerate
from datex_codec.xml.names import Element, local_name


class Leniency(NamedTuple):
    """With its defaults it suits what we have stored, which was judged when it came."""

    # For times that have no offset.
    zone: tzinfo = UTC
    # When the document arrived, in Unix microseconds.
    now: int | None = None
    # An unreadable value is an error, and not just unknown.
    strict: bool = False
    # Told of each value that counts as unknown.
    on_unknown: Callable[[DocumentError], None] = tolerate
    # One of our nodes wrote it, and has chosen among records with one id already.
    settled: bool = True

    def flag(self, element: Element | None) -> bool | None:
        try:
            return values.boolean(element)
        except BadValueError as error:
            self.unreadable(error)
            return None

    def time(self, element: Element | None) -> int | None:
        try:
            moment = values.instant(element, self.zone)
        except BadValueError as error:
            moment = None if self.strict else values.loose_instant(values.text(element), self.zone)
            if moment is None:
                self.unreadable(error)
        return values.unless_placeholder(moment)

    def ordering_time(self, element: Element | None) -> int | None:
        """None too for a time that cannot be trusted to order anything."""
        if element is None or (moment := self.time(element)) is None:
            return None
        if versions.trusted(moment, self.now) is None:
            why = "is more than a day ahead"
        elif values.is_ambiguous(values.text(element), self.zone):
            why = "has no offset, in the hour that the clocks repeat"
        else:
            return moment
        cause = f"{local_name(element)} is {values.text(element)!r}, which {why}"
        self.on_unknown(BadValueError(cause, element.sourceline))
        return None

    def unreadable(self, error: DocumentError) -> None:
        if self.strict:
            raise error
        self.on_unknown(error)
