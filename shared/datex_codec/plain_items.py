"""Reads the commonest shapes of item straight from their canonical bytes.

Each function gives exactly what `splitting.split` would, or None. Since the bytes are well-formed,
an element that holds none of its own name ends at the first closing tag with that name.
"""

import re
from collections.abc import Callable
from datetime import tzinfo
from functools import lru_cache, partial

from datex_codec import numbers, values
from datex_codec.feeds import MEASURED_DATA, SITUATIONS, VMS, Publication
from datex_codec.fragments import DECLARATIONS
from datex_codec.identities import MAX_ID_BYTES, step
from datex_codec.items import WHOLE, Header, Item, Mark, Record, digest
from datex_codec.layout import RECORD_ORDER
from datex_codec.numbers import Carrier

# Needs no unescaping and no stripping, and is far from too long.
_ID = r'([^"& \x80-\xff]{1,200})'
_VERSION = r'([^"& \x80-\xff]*)'
_DIGITS = r"(\d{1,18})"


def _without(*names: str) -> str:
    """Any tags and text, up to a tag with one of these names."""
    return rf"(?:<(?!/?(?:{'|'.join(names)})[ />])[^<]*+)*+"


def _element(name: str, *forbidden: str) -> str:
    return rf"<{name}(?: [^>]*+)?(?<!/)>{_without(name, *forbidden)}</{name}>"


def _leaf(name: str, text: str = "[^<]*+") -> str:
    return f"<{name}>{text}</{name}>"


def _optional(*patterns: str) -> str:
    return f"(?:{'|'.join(patterns)})*+"


def _number(opening: bytes, closing: bytes) -> str:
    return re.escape(opening.decode()) + _DIGITS + re.escape(closing.decode())


_RECORD_TAGS = numbers.new_tags(SITUATIONS, numbers.SequenceStyle.STANDARD)
_ITALIAN_TAGS = numbers.new_tags(SITUATIONS, numbers.SequenceStyle.ITALIAN)
_TIME = "([^<]++)"
_HEAD = re.compile(
    (
        f'<situation id="{_ID}" version="{_VERSION}">'
        + _optional(
            _leaf("overallSeverity"), "<relatedSituation [^>]*/>", _leaf("situationVersionTime")
        )
        + _element("headerInformation")
    ).encode()
)
# One with no `management` and no extension of its own or of its validity, so it is not over.
_RECORD = re.compile(
    (
        f'<situationRecord id="{_ID}" version="{_VERSION}" xsi:type="\\w+">'
        + _optional(*map(_leaf, RECORD_ORDER[:3]))
        + _leaf("situationRecordVersionTime", _TIME)
        + _optional(*map(_leaf, RECORD_ORDER[4:8]), _element("source"))
        + f"<validity>{_leaf('validityStatus')}(?:{_leaf('overrunning', '(?:(true)|false)')})?"
        + f"<validityTimeSpecification>{_leaf('overallStartTime', _TIME)}"
        + f"(?:{_leaf('overallEndTime', _TIME)})?"
        + _optional(_element("validPeriod"), _element("exceptionPeriod"))
        + "</validityTimeSpecification></validity>"
        + _optional(*map(_element, RECORD_ORDER[10:16]))
        + f"()(?:{_number(*_RECORD_TAGS)}|{_number(*_ITALIAN_TAGS)})?()"
        + _without("situationRecord\\w*", *RECORD_ORDER[5:])
        + "</situationRecord>"
    ).encode()
)
_SITUATION_END = b"</situation>"
_REFERENCES = {
    VMS: rf'<vmsUnitTableReference id="{_ID}"[^>]*/><vmsUnitReference id="{_ID}"',
    MEASURED_DATA: rf'<measurementSiteReference id="{_ID}"',
}

Reader = Callable[[bytes, int], Item | None]


def reader(publication: Publication, part: str, header: Header, zone: tzinfo) -> Reader:
    """It takes a bare fragment and its line."""
    if publication is SITUATIONS:
        instant = lru_cache(4096)(lambda text: values.parse_instant(text.decode(), zone))
        return partial(_situation, header, instant)
    if publication in _REFERENCES and len(part.encode()) < MAX_ID_BYTES // 6:
        return _single(publication, part, header)
    return lambda _xml, _line: None


def _situation(
    header: Header, instant: Callable[[bytes], int | None], xml: bytes, line: int
) -> Item | None:
    if not (head := _HEAD.match(xml)):
        return None
    records: dict[bytes, Record] = {}
    position = head.end()
    while found := _RECORD.match(xml, position):
        record_id, version, changed, overrunning, start, end, _, standard, italian, _ = (
            found.groups()
        )
        time, end_time = instant(changed), instant(end) if end else None
        if time is None or instant(start) is None or (end and end_time is None):
            return None
        slot, after_slot, stop = found.start(7), found.start(10), found.end()
        content = xml[position:slot] + xml[after_slot:stop]
        if record_id in records or b"xmlns" in content:
            return None
        number = int(given) if (given := standard or italian) else None
        mark = Mark(
            version.decode(),
            time,
            number,
            False,
            digest(content),
            None if overrunning else end_time,
        )
        carrier = Carrier(content, slot - position, *_RECORD_TAGS)
        records[record_id] = Record(record_id.decode(), mark, (carrier,))
        position = stop
    if not records or xml[position:] != _SITUATION_END or b"xmlns" in head[0]:
        return None
    opening = b"<situation" + DECLARATIONS + head[0][len(b"<situation") :]
    situation_id, version = head[1].decode(), head[2].decode()
    return Item(
        SITUATIONS,
        situation_id,
        "",
        header,
        version,
        (*records.values(),),
        opening,
        _SITUATION_END,
        line,
    )


def _single(publication: Publication, part: str, header: Header) -> Reader:
    name = publication.item
    start = re.compile(f"<{name}>{_REFERENCES[publication]}".encode())
    tags = numbers.new_tags(publication, numbers.SequenceStyle.STANDARD)
    number_at_the_end = re.compile(f"{_number(*tags)}</{name}>".encode())
    opening, closing = f"<{name}".encode() + DECLARATIONS, f"</{name}>".encode()
    extension, prefix = f"<{name}Extension".encode(), f"{step(part)}/" if part else ""

    def read(xml: bytes, line: int) -> Item | None:
        if not (references := start.match(xml)) or b"xmlns" in xml:
            return None
        number, end = None, xml.find(extension)
        if end < 0:
            end = -len(closing)
        elif found := number_at_the_end.fullmatch(xml, end):
            number = int(found[1])
        else:
            return None
        content = b"".join((opening, xml[len(name) + 1 : end], closing))
        identity = prefix + "/".join([step(each.decode()) for each in references.groups()])
        carrier = Carrier(content, len(content) - len(closing), *tags)
        record = Record(WHOLE, Mark("", None, number, False, digest(content)), (carrier,))
        return Item(publication, identity, part, header, "", (record,), b"", b"", line)

    return read
