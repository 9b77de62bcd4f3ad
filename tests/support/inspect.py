"""Looks into documents with lxml alone, so that the codec does not check itself."""

import re
from functools import lru_cache

from lxml import etree

from tests.support.build import DATEX, XSI
from tests.support.reference import model_of

NS = {"d": DATEX}
_TYPE = f"{{{XSI}}}type"
_OVER = "d:management/*/*[self::d:end or self::d:cancel or self::d:filterEnd][. = 'true']"
ABOUT_THE_DOCUMENT = ("feedDescription", "feedType", "publicationTime", "publicationCreator")


def name(element):
    return element.tag.rpartition("}")[2]


def meaning(element):
    """Elements, attributes, text and resolved xsi:type; no prefixes, layout or numbers."""
    tag, attributes, text, children = element.tag, element.items(), element.text or "", []
    if not isinstance(tag, str) or tag.endswith("ReferenceSequence"):  # a comment, or a number
        return None
    if attributes:
        attributes = sorted(_resolved(element, *each) for each in attributes)
    if len(element):
        for child in element:
            text += child.tail or ""
            if found := meaning(child):
                children.append(found)
    text = text.strip()
    if not (children or text or attributes) and tag.endswith("Extension"):
        return None
    return tag, attributes, text, children


def _resolved(element, attribute, value):
    if attribute != _TYPE or not value:
        return attribute, value
    prefix, _, local = value.strip().rpartition(":")
    return attribute, (element.nsmap.get(prefix or None), local)


def situations(data):
    return model_of(data).xpath("d:payloadPublication/d:situation", namespaces=NS)


def situation_meanings(data):
    return {each.get("id"): meaning(each) for each in situations(data)}


def payload_meanings(data):
    """The header and the items, in no particular order."""
    return _payload_meanings(
        re.sub(rb"publicationTime>[^<]+<", b"publicationTime><", data, count=1)
    )


@lru_cache(maxsize=64)  # tests that wait for a feed look at the same large one many times
def _payload_meanings(data):
    children = model_of(data).xpath("d:payloadPublication/*", namespaces=NS)
    items = (child for child in children if name(child) not in ABOUT_THE_DOCUMENT)
    return sorted(_written_meaning(etree.tostring(each, with_tail=False)) for each in items)


@lru_cache(maxsize=20_000)  # the next document has mostly the same items
def _written_meaning(xml):
    return repr(meaning(etree.fromstring(xml)))


def records(situation):
    return situation.findall("d:situationRecord", NS)


def is_over(record):
    return bool(record.xpath(_OVER, namespaces=NS))


def numbers(element):
    return [
        int(e.text) for e in element.iter(etree.Element) if name(e).endswith("ReferenceSequence")
    ]


def texts(data, tag):
    return [element.text for element in etree.fromstring(data).iter(f"{{*}}{tag}")]


def summary(data):
    """Each item in the short form of the protocol scripts, such as `A.2[1,2!]`."""
    signs = model_of(data).xpath("*/d:vmsUnit/d:vmsUnitReference/@id", namespaces=NS)
    return [short(each) for each in situations(data)] + [f"sign:{each}" for each in signs]


def short(situation):
    own = f"{situation.get('id')}.{situation.get('version')}"
    each = [r.get("id").rpartition("-")[2] + "!" * is_over(r) for r in records(situation)]
    return own + (each[0][1:] if each in (["1"], ["1!"]) else f"[{','.join(each)}]")


def exchange(data):
    """The simple children of `exchange`, by name."""
    return {name(c): c.text for c in model_of(data).find("d:exchange", NS) if not len(c)}


def extension(data):
    node = next(model_of(data).iter("{urn:datex-node:1}node"), None)
    return {} if node is None else dict(node.attrib)
