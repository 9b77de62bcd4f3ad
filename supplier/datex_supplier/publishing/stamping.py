"""Makes the supplier's own endings, and whatever follows them, visibly newer on the wire. No I/O.

A peer that goes by versions would ignore an ending that repeats the version before it, and then
ignore the record's return, which repeats it again. So both go out with a raised version and a
later time. The control centre's next document is still compared with what the centre itself gave.
"""

from collections.abc import Collection
from datetime import UTC

from datex_codec.model import endings, splitting, versions
from datex_codec.model.items import ITEM, Item, Mark, Record
from datex_codec.model.revisions import Marks, Revision
from datex_codec.model.versions import Age
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, d2

_SECOND = 10**6
_VERSION_TIME = d2("situationRecordVersionTime")


def differ(given: Marks, sent: Marks) -> bool:
    return any(mark.digest != sent[key].digest for key, mark in given.items() if key in sent)


def stamped(
    revision: Revision,
    own: Collection[str],
    given: Marks,
    sent: Marks,
    stamp_time: int,
    now: int | None,
) -> Revision:
    """The revision as it goes out. `own` are the records that the supplier has ended in it.

    `given` and `sent` are the marks before it, of what the centre gave and of what went out.
    """
    if not own and not differ(given, sent):
        return revision

    def stamp(key: str, mark: Mark, *, ends: bool) -> Mark:
        if key not in sent:
            return mark
        last = sent[key]
        raised = last[:2] != given.get(key, last)[:2]
        if key not in revision.changed and key != ITEM:
            return mark._replace(version=last.version, time=last.time) if raised else mark
        if not ends and (not raised or _counts_afresh(mark, given[key], last)):
            return mark
        if not ends:  # a mistyped year must not outlast its correction
            last = last._replace(time=versions.trusted(last.time, now) or 0)
        return _after(mark, last, stamp_time)

    item, records = revision.item, []
    for record in item.records:
        mark = record.mark
        if record.id in own and mark.time is None:
            mark = mark._replace(time=_written_time(record))
        if record.id in own and record.id in sent and sent[record.id].time is None:
            sent = sent | {record.id: sent[record.id]._replace(time=mark.time)}
        mark = stamp(record.id, mark, ends=record.id in own)
        records.append(_with_stamp(record, mark, closes=record.id in own))
    item = item.having(tuple(records))

    # A situation's own time is the latest of its records'.
    latest = max(record.mark.time or 0 for record in records) or None
    if ITEM in sent:
        time = max(mark.time or 0 for mark in sent.values())
        given, sent = (each | {ITEM: each[ITEM]._replace(time=time)} for each in (given, sent))
    version = stamp(ITEM, item.mark._replace(time=latest), ends=bool(own)).version
    if version != item.version:
        item = _with_version(item, version, latest)
    marks = {key: sent.get(key, mark) for key, mark in revision.marks.items()}
    marks |= {record.id: record.mark for record in records} | {ITEM: item.mark}
    return Revision(item, marks, revision.changed)


def _counts_afresh(mark: Mark, given: Mark, sent: Mark) -> bool:
    """A reused id, which is newer as it stands."""
    is_lower = versions.by_version(mark, given) is Age.OLDER
    return is_lower and versions.compare(mark.time, sent.time or 0) is Age.NEWER


def _after(mark: Mark, last: Mark, now: int) -> Mark:
    count = values.integer(last.version)
    if count is not None and values.integer(mark.version) is not None:
        mark = mark._replace(version=str(max(int(mark.version), count + 1)))
    if versions.compare(mark.time, last.time) is not Age.NEWER:
        mark = mark._replace(time=max(now, (last.time or 0) + _SECOND) // 1000 * 1000)
    return mark


def _written_time(record: Record) -> int | None:
    """We order nothing by it, but a peer may."""
    element = fragments.parse(record.elements[0].xml)[0]
    return values.known_instant(values.text(element.find(_VERSION_TIME)), UTC)


def _with_stamp(record: Record, mark: Mark, *, closes: bool) -> Record:
    def edit(element: Element) -> None:
        if mark.version != record.mark.version:
            element.set("version", mark.version)
        if mark.time != record.mark.time:
            _set_time(element.find(_VERSION_TIME), mark.time)
        if closes:
            endings.add_italian_status(element)

    if mark == record.mark and not closes:
        return record
    return splitting.edited(record.marked(mark), edit)


def _with_version(item: Item, version: str, time: int | None) -> Item:
    (situation,) = fragments.parse(item.xml())
    situation.set("version", version)
    _set_time(situation.find(d2("situationVersionTime")), time)
    xml = fragments.write(situation)
    return splitting.restore(item.publication, xml, item.id, item.part, item.header).having(
        item.records
    )


def _set_time(element: Element | None, time: int | None) -> None:
    if element is not None and time is not None:
        element.text = values.date_time(values.from_microseconds(time), "milliseconds")
