"""Finds the types, elements and enumerated values in items that the vocabulary does not have."""

import difflib
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from datex_codec.model.feeds import UNFILTERED
from datex_codec.model.items import Item
from datex_codec.vocabulary.facts import Child, Vocabulary, is_extension_point
from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml import fragments
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import DATEX, XSI_TYPE, Element

_OWN = f"{{{DATEX}}}"
_TYPE = "xsi:type"
_ITALIAN = {"validityStatusExtended", *(feed.publication.sequence for feed in UNFILTERED.values())}
_SHOWN_CHARACTERS = 80
_SUGGESTED = 1000
_COMPLEX, _ENUMERATED, _TEXT, _FREE = "complex", "enumerated", "text", "free"

_DIGITS = b"0123456789"
_ID = re.compile(rb' id="[^"<]*')
_MEMO_ENTRIES = 50_000  # verdicts and their words, at a few hundred bytes each
_VARIANTS = 8


class Unknown(NamedTuple):
    """A word that cannot stand where it does."""

    word: str
    # An element, or `element/@attribute`. For an unknown element, that element.
    place: str
    cause: str
    choices: tuple[str, ...]

    def suggestion(self) -> str:
        """To follow the cause; empty if nothing is near."""
        by_lower = {each.lower(): each for each in self.choices}
        nearest = difflib.get_close_matches(self.word.lower(), by_lower, n=1)
        return f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


class _Verdict(NamedTuple):
    unknown: tuple[Unknown, ...]
    # How often each word with a digit occurs, since a shape does not tell `lane1` from `lane0`.
    counts: tuple[tuple[bytes, int], ...]


class Memo:
    """The verdicts on items seen before, by shape: their bytes without digits and first id.

    It serves one vocabulary, and threads can share it. What it cannot see is a stray digit in a
    word that has none, in an item whose shape has been seen without it.
    """

    def __init__(self, entries: int = _MEMO_ENTRIES) -> None:
        self._most, self._entries = entries, 0
        self._verdicts: dict[int, tuple[_Verdict, ...]] = {}

    def __len__(self) -> int:
        return len(self._verdicts)

    @staticmethod
    def shape(xml: bytes) -> int:
        return hash(_ID.sub(b"", xml.translate(None, _DIGITS), count=1))

    def recall(self, shape: int, xml: bytes) -> tuple[Unknown, ...] | None:
        for unknown, counts in self._verdicts.get(shape, ()):
            if not counts or all(xml.count(word) == count for word, count in counts):
                return unknown
        return None

    def keep(self, shape: int, xml: bytes, unknown: Iterable[Unknown], words: set[str]) -> None:
        if self._entries >= self._most:
            self._verdicts, self._entries = {}, 0
        self._entries += 1 + len(words)
        counts = tuple((word, xml.count(word)) for word in map(str.encode, words))
        earlier = self._verdicts.get(shape, ())[: _VARIANTS - 1]
        self._verdicts[shape] = (_Verdict(tuple(unknown), counts), *earlier)


class Check:
    """The check of one document, whose items may come a slice at a time."""

    def __init__(
        self,
        vocabulary: Vocabulary = STANDARD,
        memo: Memo | None = None,
        *,
        limit: int = 20,
        extensions: bool = False,
    ) -> None:
        """With `extensions`, it also looks into those of which the vocabulary knows something."""
        # Each with the line and the name of the first item that has it.
        self.found: dict[Unknown, tuple[int | None, str]] = {}
        self.has_more = False
        self._vocabulary, self._memo = vocabulary, memo
        self._limit, self._extensions = limit, extensions
        self._header = b""

    def feed(self, items: Iterable[Item]) -> None:
        for item in items:
            if self.has_more:
                return
            publication = item.publication
            if item.header.fields != self._header:
                self._header = item.header.fields
                self._note(self._judge(self._header, publication.type), None, "the header")
            if is_extension_point(publication.item) and not self._extensions:
                continue
            if unknown := self._judge(item.xml(), publication.type):
                self._note(unknown, item.line, f"{publication.item} {_cut(item.id)!r}")

    def warnings(self) -> list[DocumentError]:
        told = [
            DocumentError(f"{subject}: {each.cause}{each.suggestion()}", line)
            for each, (line, subject) in self.found.items()
        ]
        return told + [DocumentError("further unknown names are left out")] * self.has_more

    def _note(self, unknown: Iterable[Unknown], line: int | None, subject: str) -> None:
        for each in unknown:
            if len(self.found) < self._limit:
                self.found.setdefault(each, (line, subject))
            elif each not in self.found:
                self.has_more = True

    def _judge(self, xml: bytes, parent_type: str) -> tuple[Unknown, ...]:
        if self._memo is not None:
            shape = self._memo.shape(xml)
            recalled = self._memo.recall(shape, xml)
            # The memo only spares work: every warning comes from the item that it names.
            if recalled == () or (recalled and all(each in self.found for each in recalled)):
                return ()
        walk = _Walk(self._vocabulary, self._extensions, self._limit + 1)
        walk.children(fragments.parse(xml), parent_type, complete=True)
        if self._memo is not None and len(walk.unknown) <= self._limit:  # or it was cut short
            self._memo.keep(shape, xml, walk.unknown, walk.exact)
        return tuple(walk.unknown)


def with_suggestions(
    findings: list[DocumentError], items: Iterable[Item], vocabulary: Vocabulary
) -> list[DocumentError]:
    """An XSD's findings, with the nearest right name added to those about an unknown one."""
    if not findings:
        return findings
    check = Check(vocabulary, Memo(), limit=_SUGGESTED, extensions=True)
    check.feed(items)
    by_place: dict[str, list[Unknown]] = {}
    for each in check.found:
        by_place.setdefault(each.place, []).append(each)

    def explained(finding: DocumentError) -> DocumentError:
        place = finding.cause.partition(": ")[0]
        for each in by_place.get(place, ()):
            if each.word == place or f"'{each.word}'" in finding.cause:
                longer = DocumentError(finding.cause + each.suggestion(), finding.line)
                longer.path = finding.path
                return longer
        return finding

    return list(map(explained, findings))


@lru_cache(maxsize=2048)
def _expected(
    vocabulary: Vocabulary, parent_type: str, extensions: bool
) -> dict[object, tuple[Child, str, str]]:
    """By tag: each child, its kind of content, and its closing tag if that has a digit."""

    def content(child: Child) -> str:
        if is_extension_point(child.name) and not (extensions and vocabulary.children(child.type)):
            return _FREE
        if child.type in vocabulary.types:
            return _COMPLEX
        return _ENUMERATED if child.type in vocabulary.enumerations else _TEXT

    return {
        _OWN + name: (child, content(child), "" if name.isalpha() else f"</{name}>")
        for name, child in vocabulary.children(parent_type).items()
    }


class _Walk:
    """The rule itself, on a parsed fragment."""

    def __init__(self, vocabulary: Vocabulary, extensions: bool, limit: int) -> None:
        self.unknown: dict[Unknown, None] = {}
        # The words, with their markup, on whose digits the verdict depends.
        self.exact: set[str] = set()
        self._vocabulary, self._extensions, self._limit = vocabulary, extensions, limit

    def children(self, elements: Iterable[Element], parent_type: str, *, complete: bool) -> None:
        """Unless `complete`, the parent is of some unknown subtype, which may have any others."""
        expected = _expected(self._vocabulary, parent_type, self._extensions)
        for element in elements:
            if (found := expected.get(element.tag)) is None:
                if complete:
                    self._stranger(str(element.tag), parent_type)
                continue
            child, content, exact = found
            kind, is_whole = child.type, True
            if exact:
                self.exact.add(exact)
            if content is _COMPLEX:
                if element.attrib or self._vocabulary.types[kind].abstract:
                    kind, is_whole = self._type(element, child)
                    self._attributes(element, child.name, kind)
            elif content is _ENUMERATED:
                self._value(element.text or "", child.name, kind, ">{}<")
            elif content is _FREE:
                continue
            if len(element):
                self.children(element, kind, complete=is_whole)

    def _stranger(self, tag: str, parent_type: str) -> None:
        if tag.startswith(_OWN) and (name := _cut(tag[len(_OWN) :])) not in _ITALIAN:
            self.exact.add(f"</{name}>")
            choices = self._vocabulary.children(parent_type)
            self._add(name, name, f"{name} is not an element of {parent_type}", choices)

    def _attributes(self, element: Element, name: str, kind: str) -> None:
        declared = self._vocabulary.attributes(kind)
        for key, value in element.items():
            if key in declared and declared[key].type in self._vocabulary.enumerations:
                self._value(value, f"{name}/@{key}", declared[key].type, '"{}"')

    def _type(self, element: Element, child: Child) -> tuple[str, bool]:
        """The nearest type that it is known to have, and whether that is its very type."""
        types, written = self._vocabulary.types, element.get(XSI_TYPE)
        if written is None:
            if types[child.type].abstract:
                self._add("", child.name, f"{child.name} needs an {_TYPE}", ())
            return child.type, not types[child.type].abstract
        if ":" in written:  # in a canonical fragment, only another namespace has a prefix
            return child.type, False
        family = self._vocabulary.family(child.type)
        is_right = written in family and not types[written].abstract
        if not (is_right and written.isalpha()):
            self.exact.add(f'"{_cut(written)}"')
        if is_right:
            return written, True
        word, kind = _cut(written), "abstract" if written in family else "unknown"
        choices = (each for each in family if not types[each].abstract)
        cause = f"{child.name} has the {kind} {_TYPE} {word!r}"
        self._add(word, f"{child.name}/@{_TYPE}", cause, choices)
        return written if written in family else child.type, False

    def _value(self, written: str, place: str, enumeration: str, markup: str) -> None:
        choices = self._vocabulary.enumerations[enumeration]
        # The node itself reads a value without the spaces around it.
        is_right = written.strip() in choices
        if not (is_right and written.isalpha()):
            self.exact.add(markup.format(_cut(written)))
        if not is_right:
            word = _cut(written.strip())
            self._add(word, place, f"{place} has the unknown value {word!r}", choices)

    def _add(self, word: str, place: str, cause: str, choices: Iterable[str]) -> None:
        if len(self.unknown) < self._limit:
            self.unknown[Unknown(word, place, cause, tuple(choices))] = None


def _cut(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."
