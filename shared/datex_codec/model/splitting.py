"""Cuts an item's element into records, as canonical fragments with the facts that we rely on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo

from lxml import etree

from datex_codec.model import endings, numbers
from datex_codec.model.feeds import SITUATIONS, Publication
from datex_codec.model.identities import own_id, step
from datex_codec.model.items import WHOLE, Header, Item, Mark, Record, digest
from datex_codec.model.leniency import Leniency
from datex_codec.model.numbers import Carrier, SequenceStyle
from datex_codec.model.versions import Age, age, compare, oldest_first
from datex_codec.xml import fragments
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import Element, child, d2, descendant

_CUT = "cut"
_CUT_BYTES = etree.tostring(etree.PI(_CUT))
_RECORD = d2("situationRecord")
_CREATION_TIME = d2("situationRecordCreationTime")
_VERSION_TIME = d2("situationRecordVersionTime")
_START_TIME = ("validity", "validityTimeSpecification", "overallStartTime")


def split(
    publication: Publication,
    element: Element,
    identity: str,
    part: str,
    header: Header,
    zone: tzinfo,
    style: SequenceStyle = SequenceStyle.STANDARD,
    leniency: Leniency | None = None,
) -> Item:
    """The item that `element` holds, ready to take numbers in `style`. Spoils the element."""
    fragments.sort_attributes(element)
    leniency = leniency or Leniency(zone, strict=True, settled=False)
    return split_sorted(publication, element, identity, part, header, leniency, style)


def split_sorted(
    publication: Publication,
    element: Element,
    identity: str,
    part: str,
    header: Header,
    leniency: Leniency,
    style: SequenceStyle = SequenceStyle.STANDARD,
) -> Item:
    """As `split`, after `fragments.sort_attributes`."""
    version = element.get("version", "").strip()
    head = tail = b""
    if publication is SITUATIONS:
        head, records, tail = _split_situation(element, style, leniency)
    else:
        number = numbers.take_number(element, publication, leniency.unreadable)
        tags = numbers.open_slot(element, publication, style)
        carrier = numbers.carrier(fragments.self_contained(fragments.write_sorted(element)), tags)
        mark = Mark(version, None, number, False, digest(carrier.xml))
        records = (Record(WHOLE, mark, (carrier,)),)
    return Item(
        publication, identity, part, header, version, records, head, tail, element.sourceline
    )


def nameplate(publication: Publication, name: str, header: Header) -> Item:
    """A generic publication that has a name and no content."""
    record = Record(WHOLE, Mark("", None, None, False, digest()), (Carrier(b""),))
    return Item(publication, step(name), name, header, "", (record,))


def group(records: Sequence[Record]) -> Record:
    """Records with one identity, as one."""
    if len(records) == 1:
        return records[0]
    elements = tuple(element for record in records for element in record.elements)
    given = [record.mark.number for record in records if record.mark.number is not None]
    mark = records[-1].mark._replace(
        number=max(given, default=None), digest=digest(*(element.xml for element in elements))
    )
    return Record(records[0].id, mark, elements)


def restore(
    publication: Publication,
    xml: bytes,
    identity: str,
    part: str,
    header: Header,
    style: SequenceStyle = SequenceStyle.STANDARD,
) -> Item:
    """An item from the fragment that `Item.xml` gave."""
    pieces = [
        split_sorted(publication, element, identity, part, header, Leniency(), style)
        for element in fragments.parse(xml)
    ]
    if len(pieces) <= 1:
        return pieces[0] if pieces else replace(nameplate(publication, part, header), id=identity)
    return pieces[0].having((group([piece.records[0] for piece in pieces]),))


def restyle(publication: Publication, xml: bytes, style: SequenceStyle) -> bytes:
    """A fragment with standard numbers, in another style."""
    if publication.sequence is None or style is SequenceStyle.STANDARD:
        return xml
    if publication is SITUATIONS and style is SequenceStyle.ITALIAN and b"<management" in xml:
        (situation,) = fragments.parse(xml)
        for record in filter(endings.is_over, situation.findall(_RECORD)):
            endings.add_italian_status(record)
        xml = fragments.write(situation)
    return restore(publication, xml, "", "", Header(""), style).xml(numbered=True)


def ended(publication: Publication, record: Record) -> Record:
    """The record as ended by us. Only a situation record can say so in its XML."""
    if publication is not SITUATIONS:
        return record.marked(record.mark._replace(ended=True))
    return edited(record, endings.add_end)


def edited(record: Record, edit: Callable[[Element], None]) -> Record:
    """A situation record after an edit of its XML."""
    carriers, over = [], record.mark.ended
    for element in fragments.parse(record.xml(numbered=False)):
        edit(element)
        over = endings.is_over(element)
        tags = numbers.open_slot(element, SITUATIONS, SequenceStyle.STANDARD)
        carriers.append(numbers.carrier(fragments.write(element), tags))
    mark = record.mark._replace(ended=over, digest=digest(*(each.xml for each in carriers)))
    return Record(record.id, mark, tuple(carriers))


def _split_situation(
    situation: Element, style: SequenceStyle, leniency: Leniency
) -> tuple[bytes, tuple[Record, ...], bytes]:
    elements = list(situation.iterchildren(_RECORD))
    if not elements:
        raise DocumentError(f"situation {own_id(situation)!r} has no situationRecord", situation)
    facts = []
    lenient = leniency._replace(strict=False)
    for element in elements:
        leniency.time(descendant(element, _START_TIME))  # only to tell of one that is unreadable
        mark = Mark(
            element.get("version", "").strip(),
            leniency.ordering_time(child(element, _VERSION_TIME)),
            numbers.take_number(element, SITUATIONS, leniency.unreadable),
            endings.is_over(element, leniency),
            "",
            endings.end_time(element, leniency.zone, leniency),
            lenient.ordering_time(child(element, _CREATION_TIME)),
        )
        facts.append((own_id(element), mark, numbers.open_slot(element, SITUATIONS, style)))
        element.tail = None
        element.addprevious(etree.PI(_CUT))
        element.addnext(etree.PI(_CUT))

    head, *pieces = fragments.write_sorted(situation).split(_CUT_BYTES)
    by_id: dict[str, list[Record]] = {}
    for (record_id, mark, tags), xml in zip(facts, pieces[::2], strict=True):
        carrier = numbers.carrier(xml, tags)
        record = Record(record_id, Mark(*mark[:4], digest(carrier.xml), *mark[5:]), (carrier,))
        by_id.setdefault(record_id, []).append(record)
    records = tuple(map(group if leniency.settled else _newest, by_id.values()))
    return fragments.self_contained(head), records, b"".join(pieces[1::2])


def _newest(repeats: list[Record]) -> Record:
    """Of records with one id: the newest version; its ending, if it has one; each content once."""
    if len(repeats) == 1:
        return repeats[0]
    newest = oldest_first(repeats, lambda record: [record.mark])[-1]
    level = [
        record
        for record in repeats
        if age(record.mark, newest.mark) is Age.LEVEL
        and compare(record.mark.created, newest.mark.created) is Age.LEVEL
    ]
    chosen = [record for record in level if record.mark.ended] or level
    return group(list({record.mark.digest: record for record in chosen}.values()))
