"""Which situations are an immediate danger. Both roles go by this rule."""

import re
from collections.abc import Iterable, Sequence

from datex_codec.model.items import Item, Record
from datex_codec.xml.fragments import escape

USUAL = ("vehicleOnWrongCarriageway", "extremelyUrgent")


def danger_pattern(values: Sequence[str]) -> re.Pattern[bytes]:
    """Matches an element that has one of these values. Free text, in `value`, does not count."""
    choices = "|".join(re.escape(escape(value)) for value in values) or "(?!)"
    return re.compile(rf">\s*(?:{choices})\s*</(?!value>)".encode())


def is_danger(situation: Item, records: Iterable[Record], pattern: re.Pattern[bytes]) -> bool:
    """Whether these of its records make it one, by their own values or by its header's."""
    return any(
        pattern.search(situation.head) or any(pattern.search(each.xml) for each in record.elements)
        for record in records
    )
