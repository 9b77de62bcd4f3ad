"""The documents of the benchmark: two real ones, changed and multiplied."""

import re
from functools import cache

from lxml import etree

from tests.support import build, reference

SITES, SITUATIONS = 18_617, 1_244
_IDENTITY = re.compile(rb"<supplierIdentification>.*?</supplierIdentification>")
_READING = re.compile(rb"<(speed|vehicleFlowRate)>-?(\d+)")


@cache
def measurements(edition: int = 0) -> bytes:
    """Every reading of an edition differs from that of every other."""
    data = reference.sample("nl-ndw-measureddata-1.xml.gz")
    if not edition:
        return data
    data = data.replace(
        b":00Z</measurementTimeDefault>", b":%02dZ</measurementTimeDefault>" % edition
    )
    return _READING.sub(lambda m: b"<%b>%d" % (m[1], int(m[2]) + edition), data)


def situations(edition: int = 0) -> bytes:
    """Each edition has ids of its own."""
    return _renamed(reference.sample("nl-ndw-situation-13.xml"), edition)


def times(document: bytes, tag: bytes, factor: int) -> bytes:
    """With each item that many times, under different ids."""
    start, end = _items(document, tag)
    copies = [_renamed(document[start:end], f"x{n}") for n in range(factor)]
    return b"".join((document[:start], *copies, document[end:]))


def first(document: bytes, tag: bytes, count: int) -> bytes:
    start, end = _items(document, tag)
    closing = b"</%b>" % tag
    kept = document[start:end].split(closing, count)[:count]
    return b"".join((document[:start], closing.join(kept), closing, document[end:]))


def prefixed(document: bytes) -> bytes:
    """As JAXB and .NET can write it: every DATEX element and type has a prefix."""
    document = re.sub(rb"<(/?)(\w+[ />])", rb"<\1d2:\2", document)
    document = document.replace(b'xsi:type="', b'xsi:type="d2:')
    return document.replace(b' xmlns="', b' xmlns:d2="')


def indented(document: bytes) -> bytes:
    return etree.tostring(etree.fromstring(document), pretty_print=True)


def as_push(document: bytes, flags: str = "") -> bytes:
    identity = flags + build.identification("supplierIdentification")
    return _IDENTITY.sub(identity.encode(), document, 1)


def situation(number: int) -> bytes:
    return build.situations(build.situation(f"one-{number}"))


def alert(number: int) -> bytes:
    return build.situations(build.situation(f"alert-{number}", kind="wrong-way"))


def _items(document: bytes, tag: bytes) -> tuple[int, int]:
    return document.index(b"<%b " % tag), document.rindex(b"</%b>" % tag) + len(tag) + 3


def _renamed(xml: bytes, prefix: object) -> bytes:
    for tag in (b"<situation", b"<measurementSiteReference"):
        xml = xml.replace(tag + b' id="', tag + f' id="{prefix}-'.encode())
    return re.sub(rb'(<situationRecord [^>]*\bid=")', rf"\g<1>{prefix}-".encode(), xml)
