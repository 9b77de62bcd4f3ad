"""A few words in both languages, and how they are joined and hold numbers."""

from collections.abc import Iterable
from typing import NamedTuple


class Phrase(NamedTuple):
    it: str
    en: str

    def of(self, *parts: "Phrase") -> "Phrase":
        """With the parts in place of each `{}`. Only our own wording may be the template."""
        return Phrase(
            self.it.format(*[each.it for each in parts]),
            self.en.format(*[each.en for each in parts]),
        )

    def json(self) -> dict[str, str]:
        return {"it": self.it, "en": self.en}


def verbatim(text: str) -> Phrase:
    """A supplier's text, on one line."""
    line = " ".join(text.split())
    return Phrase(line, line)


def number(value: float, decimals: int = 1) -> Phrase:
    written = f"{value:.{decimals}f}".rstrip("0").rstrip(".")
    return Phrase(written.replace(".", ","), written)


def length(metres: float) -> Phrase:
    if metres < 1000:
        return Phrase("{} m", "{} m").of(number(round(metres)))
    return Phrase("{} km", "{} km").of(number(metres / 1000))


def joined(parts: Iterable[Phrase | None], separator: str = ", ") -> Phrase | None:
    """Each part once. None if there is none."""
    found = list(dict.fromkeys(filter(None, parts)))
    if len(found) < 2:
        return found[0] if found else None
    italian, english = zip(*found, strict=True)
    return Phrase(separator.join(italian), separator.join(english))
