"""Whole items, read from XML with no help from the product."""

import hashlib
import re
from functools import lru_cache
from typing import NamedTuple

from lxml import etree

from tests.support import build

SITUATIONS, SIGNS, READINGS = "SituationPublication", "VmsPublication", "MeasuredDataPublication"
OPEN = ("real", "noRestriction")
HUB = "IT-HUB"

_FEEDS = {"situation": SITUATIONS, "vmsUnit": SIGNS, "siteMeasurements": READINGS}
_ITEM = re.compile(r"<(situation|vmsUnit|siteMeasurements)[ >].*?</\1>", re.DOTALL)
_TABLE = re.compile(r'<measurementSiteTableReference [^>]*?\bid="([^"]*)"')
_ID = re.compile(r' id="([^"]*)"')
_RECORD = re.compile(r"<(situationRecord) .*?</\1>", re.DOTALL)
_ORIGIN = re.compile(r"<((?:\w+:)?origin) .*?</\1>", re.DOTALL)
# That of a sign or a reading begins with its table's.
_ORIGIN_ID = re.compile(r' id="(?:[^"/]*/)?([^"]*)"')
_NODE = re.compile(r' nationalIdentifier="([^"]*)"')
_SOURCE = (
    "<source><sourceCountry>it</sourceCountry>"
    f"<sourceIdentification>{build.SUPPLIER}</sourceIdentification></source>"
)
_LABELS = [re.compile(rf"<{name}>([^<]*)") for name in ("informationStatus", "confidentiality")]
_STAMP = re.compile(r"(?:stamp |<speed>)(\d+)")
_ENDED = re.compile(r"<(?:end|cancel|filterEnd)>true<|validityStatusExtended[^<]*>(?:clo|can)")
# What a node may add, and what `Item` and `Record` hold in fields of their own.
_NOT_CONTENT = re.compile(
    r".*ReferenceSequence|management|validityStatusExtended"
    r"|situationRecord|situationRecordVersionTime|nonGeneralPublicComment"
)


class Record(NamedTuple):
    """A situation record, or all of a sign or a reading."""

    id: str
    type: str
    # Each content that is published has a stamp of its own.
    stamp: int
    # A digest of all that has no field here.
    content: str
    version: str = ""
    time: str = ""
    private_comment: str = ""
    # By its override, or by its text, which tells if it was written under a closed header.
    restricted: bool = False
    ended: bool = False

    def unversioned(self):
        return self._replace(version="", time="")

    def __repr__(self):
        flags = [name for name in ("private_comment", "restricted", "ended") if getattr(self, name)]
        return f"<{' '.join(filter(None, map(str, [*self[:6], *flags])))}>"


class Item(NamedTuple):
    """Ids are unique across feeds."""

    id: str
    feed: str
    part: str
    # informationStatus and confidentiality
    labels: tuple[str, str]
    records: tuple[Record, ...]
    version: str = ""
    # A digest of what surrounds a situation's records.
    content: str = ""

    def having(self, records):
        """None if there are none."""
        return self._replace(records=records) if (records := tuple(records)) else None

    def active(self):
        return self.having(record for record in self.records if not record.ended)

    def ended(self):
        return self.having(record._replace(ended=True) for record in self.records)

    def unversioned(self):
        return self._replace(version="").having(map(Record.unversioned, self.records))

    def __repr__(self):
        words = [self.version and f"v{self.version}", *self.labels, self.part, self.content]
        return f"({' '.join([*filter(None, words), *map(repr, self.records)])})"


def in_document(document):
    """By id. Signs and readings take the document's header."""
    found = list(_ITEM.finditer(text := document.decode()))
    header = _header(text[: found[0].start()]) if found else None
    items = [_read(each[0], *header) for each in found]
    by_id = {}
    for item in items:
        # An item that is listed twice has its records twice, and so equals no other.
        earlier = by_id[item.id].records if item.id in by_id else ()
        by_id[item.id] = item.having(earlier + item.records)
    return by_id


def read(xml, header):
    """One item, and what its publication said about it."""
    return _read(xml, *_header(header))


def after(change, item):
    """The item of an entry in a change log. A sign or a reading cannot say that it is over."""
    removed = change["ended"] and item.feed != SITUATIONS
    assert removed or change["ended"] == (not item.active()), change
    return item.ended() if removed else item


def keeping(text, is_kept):
    """A document with only some of its items."""
    return _ITEM.sub(lambda found: found[0] if is_kept(found[0]) else "", text)


def before_the_hub(text, prefix):
    """Takes off the prefix of each id, each item's origin and each record's source.

    Where one is missing or wrong, that is written in, so the item equals none that was published.
    """

    def without_origin(item):
        id = _ID.findall(_ORIGIN.sub("", item[0]))[item[1] == "vmsUnit"].removeprefix(prefix)
        origins = [each[0] for each in _ORIGIN.finditer(item[0])]
        expected = [[id], [build.SUPPLIER, HUB]]
        is_right = [[_ORIGIN_ID.findall(each), _NODE.findall(each)] for each in origins] == [
            expected
        ]
        return _ORIGIN.sub("", item[0]) if is_right else _marked(item, "wrongOrigin")

    def without_source(record):
        is_right = record[0].count(_SOURCE) == 1
        return record[0].replace(_SOURCE, "") if is_right else _marked(record, "wrongSource")

    def original(id):
        known = id[1].startswith(prefix)
        return f' id="{id[1].removeprefix(prefix) if known else f"not renamed: {id[1]}"}"'

    return _ID.sub(original, _RECORD.sub(without_source, _ITEM.sub(without_origin, text)))


def _marked(element, fault):
    closing = f"</{element[1]}>"
    return f"{element[0].removesuffix(closing)}<{fault}/>{closing}"


@lru_cache(maxsize=64)
def _header(xml):
    return _first(_TABLE, xml), _labels(xml)


# Every link brings the same bytes, and most items are the same in one read as in the last.
@lru_cache(maxsize=20_000)
def _read(xml, part, labels):
    (element,) = etree.fromstring(f'<a xmlns="{build.DATEX}" xmlns:xsi="{build.XSI}">{xml}</a>')
    feed = _FEEDS[_name(element)]
    if feed != SITUATIONS:
        reference = "vmsUnitReference" if feed == SIGNS else "measurementSiteReference"
        id = element.find(f"{{*}}{reference}").get("id")
        record = Record(id, _name(element), int(_first(_STAMP, xml) or 0), _digest(element))
        return Item(id, feed, part, labels, (record,))
    records = tuple(sorted(map(_record, element.iterfind("{*}situationRecord"))))
    version = element.attrib.pop("version")
    return Item(element.get("id"), feed, "", _labels(xml), records, version, _digest(element))


def _record(element):
    xml, version = etree.tostring(element, encoding="unicode"), element.attrib.pop("version")
    private = element.iterfind("{*}nonGeneralPublicComment")
    return Record(
        element.get("id"),
        element.get(f"{{{build.XSI}}}type"),
        int(_first(_STAMP, xml) or 0),
        _digest(element),
        version,
        element.findtext("{*}situationRecordVersionTime"),
        "".join(text for comment in private for text in comment.itertext()),
        restricted="riservato" in xml or "<confidentialityOverride>" in xml,
        ended=bool(_ENDED.search(xml)),
    )


def _digest(element):
    return hashlib.blake2b(_content(element).encode(), digest_size=4).hexdigest()


def _content(element):
    inner = (element.text or "").strip() + "".join(
        [_content(child) for child in element if _is_content(child.tag)]
    )
    if not inner and element.tag.endswith("Extension"):  # it held only what a node added
        return ""
    return f"{element.tag}{sorted(element.items())}({inner})"


@lru_cache(maxsize=256)
def _is_content(tag):
    return not _NOT_CONTENT.fullmatch(tag.rpartition("}")[2])


def _name(element):
    return element.tag.rpartition("}")[2]


def _labels(xml):
    return tuple(_first(label, xml) for label in _LABELS)


def _first(pattern, xml):
    return found[1] if (found := pattern.search(xml)) else ""
