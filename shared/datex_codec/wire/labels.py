"""Divides the items of a feed among documents, since a document's header labels all its items."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlencode

from datex_codec.model.feeds import Feed, Publication
from datex_codec.model.items import Header
from datex_codec.model.notices import Kind, Notice
from datex_codec.xml import fragments, values
from datex_codec.xml.names import d2, local_name

# An item's packed header, and its fragment.
Stored = tuple[bytes, bytes]

REAL = "real"
# The usual document has the first of these that any item has.
STATUSES = (REAL, "test", "technicalExercise", "securityExercise")


class Label(NamedTuple):
    """As written in `headerInformation`; empty where it is missing."""

    status: str
    confidentiality: str


@lru_cache(maxsize=64)
def label_of(header: Header) -> Label:
    for field in fragments.parse(header.fields):
        if local_name(field) == "headerInformation":
            names = ("informationStatus", "confidentiality")
            return Label(*(values.text(field.find(d2(name))) for name in names))
    return Label("", "")


def in_header(publication: Publication) -> bool:
    """A situation has labels of its own, and a generic publication has none."""
    return "headerInformation" in publication.header


class Division:
    """The active items of one part, oldest first, by their `informationStatus`."""

    def __init__(self, publication: Publication, stored: Sequence[Stored]) -> None:
        self._stored = stored
        self._headers = {packed: Header.unpack(packed) for packed in {h for h, _ in stored}}
        self._labels = {packed: label_of(header) for packed, header in self._headers.items()}
        # An item that nobody has called a test must not be kept from a reader.
        self._status = {packed: label.status or REAL for packed, label in self._labels.items()}
        found = set(self._status.values())
        # Those that some item has. The first is that of the usual document.
        self.statuses = [s for s in STATUSES if s in found] + sorted(found - {*STATUSES}) or [REAL]
        # Those that `?status=` may name. A reader of one must see its last item go.
        self.on_offer = (
            [*dict.fromkeys((*STATUSES, *self.statuses))] if in_header(publication) else []
        )

    def items(self, status: str) -> list[Stored]:
        return [each for each in self._stored if self._status[each[0]] == status]

    def apart(self) -> list[list[Stored]]:
        """By label, the items that the usual document leaves out or may label otherwise."""
        usual = self._labels_with(self.statuses[0])
        groups: dict[Label, list[Stored]] = defaultdict(list)
        for each in self._stored:
            if usual != {label := self._labels[each[0]]}:
                groups[label].append(each)
        return list(groups.values())

    def notices(self, feed: Feed, part: str, folder: str) -> Iterator[Notice]:
        """What the documents, which are served in `folder`, leave out or alter."""
        name, query = (f"{feed.name} {part!r}", {"part": part}) if part else (feed.name, {})
        usual, *others = self.statuses
        for status in others:
            yield Notice(
                Kind.APART,
                f"{name} has {usual} items, so its {status} items are served apart,"
                f" at {folder}/{feed.name}.xml?{urlencode(query | {'status': status})}",
            )
        for status in self.statuses:
            headers = [self._headers[h] for h, own in self._status.items() if own == status]
            if len({label.confidentiality for label in self._labels_with(status)}) > 1:
                yield Notice(
                    Kind.DOUBT,
                    f"the {status} items of {name} differ in confidentiality; a document has one"
                    " header, so it gives them all the strictest",
                )
            if differing := _differing(headers):
                yield Notice(
                    Kind.DOUBT,
                    f"the {status} items of {name} differ in {', '.join(differing)}; a document"
                    " has one header, so it gives them all that of the newest item",
                )

    def _labels_with(self, status: str) -> set[Label]:
        return {self._labels[packed] for packed, own in self._status.items() if own == status}


# What else an item's meaning depends on, and a document cannot move into the item.
_SHARED = {
    "measurementSiteTableReference": "the version of their site table",
    "referenceSettings": "referenceSettings",
    "areaOfInterest": "areaOfInterest",
    "urgency": "urgency",
}


def _differing(headers: Sequence[Header]) -> list[str]:
    parsed = [fragments.parse(fields) for fields in {header.fields for header in headers}]

    def forms(name: str) -> set[bytes]:
        return {
            b"".join(fragments.write(each) for field in fields for each in field.iter(d2(name)))
            for fields in parsed
        }

    return [words for name, words in _SHARED.items() if len(forms(name)) > 1]
