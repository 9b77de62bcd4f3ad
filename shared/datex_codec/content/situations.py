"""Situations as applications see them: each record's feature, and the facts to select it by."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, tzinfo
from typing import NamedTuple

from datex_codec.content import categories, entries, impact, json_form, record_types, validity
from datex_codec.content.entries import Stored, utc
from datex_codec.content.flat import Children, Reader
from datex_codec.content.json_form import Json
from datex_codec.content.validity import Validity
from datex_codec.content.wording import phrases, what, where
from datex_codec.content.wording.phrases import Phrase
from datex_codec.content.wording.what import Event
from datex_codec.geo import locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.geometry import Box, Shape
from datex_codec.geo.locations import Place, Sites
from datex_codec.model.notices import Notice
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, child, d2, descendant, type_name

_TIMES = ("validity", "validityTimeSpecification")
_NOWHERE = Place()
_LIMITS = (d2("startOfPeriod"), d2("endOfPeriod"))
# The lower describes the event better. Any other kind of comment is 2, and an internal note is
# never shown. Some suppliers describe the event in a `dataProcessingNote`.
_COMMENT_RANKS = {
    "description": 0,
    "": 1,
    "warning": 1,
    "dataProcessingNote": 3,
    "locationDescriptor": 4,
}


class Record(NamedTuple):
    id: str
    types: tuple[str, ...]
    shapes: tuple[Shape, ...]
    validity: Validity
    feature: bytes
    roads: tuple[str, ...] = ()


class Situation(NamedTuple):
    supplier: str
    id: str
    # Of two copies that came by different feeds, the higher is the newer.
    rank: tuple[int, str, datetime]
    entry: bytes
    records: tuple[Record, ...]
    notices: tuple[Notice, ...] = ()


class Selection(NamedTuple):
    """One record must meet all the criteria that are given."""

    types: frozenset[str] = frozenset()
    box: Box | None = None
    moment: int | None = None

    def admits(self, record: Record) -> bool:
        return (
            (not self.types or not self.types.isdisjoint(record.types))
            and (self.box is None or any(map(self.box.meets, record.shapes)))
            and (self.moment is None or record.validity.active_at(self.moment))
        )


def distinct(copies: Iterable[Situation]) -> list[Situation]:
    """Each situation once, however many feeds hold it, in order of supplier and id."""
    found: dict[tuple[str, str], Situation] = {}
    for each in copies:
        key = each.supplier, each.id
        if key not in found or each.rank > found[key].rank:
            found[key] = each
    return [found[key] for key in sorted(found)]


def read(
    item: Stored,
    sites: Sites,
    zone: tzinfo,
    vocabulary: Vocabulary = STANDARD,
    geography: Geography = NO_GEOGRAPHY,
    *,
    by_times: bool = False,
) -> Situation:
    """With `by_times`, the status `active` does not override a record's times."""
    situation = fragments.parse(item.xml)[0]
    data = json_form.convert(situation)
    shared = {key: value for key, value in data.items() if key != "situationRecord"}
    lang = entries.header_of(item.header)["@lang"]
    notices: list[Notice] = []
    reader = Reader(item.name, zone, notices)
    elements = list(situation.iterchildren(d2("situationRecord")))
    events = [Event(record_types.lineage(type_name(e), vocabulary), Children(e)) for e in elements]
    ids = [element.get("id", "").strip() for element in elements]
    by_id = dict(zip(ids, events, strict=True))
    places = [
        locations.read(each.children.first("groupOfLocations"), sites, geography) for each in events
    ]
    # Some suppliers give the place in one record, and leave the location of the others empty.
    given = [each for each in places if each != _NOWHERE]
    common = given[0] if given and given.count(given[0]) == len(given) else _NOWHERE
    records, newest = [], ""
    seen: Counter[str] = Counter()
    for identity, element, event, place, converted in zip(
        ids, elements, events, places, data["situationRecord"], strict=True
    ):
        reader.note(place.notices)
        for limit in element.iter(*_LIMITS):
            reader.time(limit)  # only to tell of one that is unreadable
        effect = impact.read(event.children, event.types, reader)
        flat: Json = {"situation_id": item.id, "record_id": identity}
        flat |= _properties(element, event, situation, zone) | effect.properties()
        happened = what.of(event, effect, reader, by_id, planned=bool(flat["future_event"]))
        flat |= _wording(where.of(common if place == _NOWHERE else place, effect), happened)
        rest = {"comments": _comments(event.children, lang), "situation": shared, "data": converted}
        seen[identity] += 1
        # Some publishers give one id to several records.
        within = (identity,) if seen[identity] == 1 else (identity, str(seen[identity]))
        feature = entries.feature(item, within, place, flat | rest)
        in_force = validity.read(element, zone, by_times=by_times)
        roads = tuple(dict.fromkeys(filter(None, (place.road, *place.roads))))
        records.append(Record(identity, event.types, place.shapes, in_force, feature, roads))
        newest = max(newest, flat["time"] or "")
    rank = (values.integer(situation.get("version", "").strip()) or 0, newest, item.updated_at)
    entry = json_form.encode(item.about() | {"data": data})
    distinct_notices = tuple(dict.fromkeys(notices))
    return Situation(item.supplier, item.id, rank, entry, tuple(records), distinct_notices)


def _properties(record: Element, event: Event, situation: Element, zone: tzinfo) -> Json:
    """If one of these times or flags is unreadable, the document's reader has said so."""
    children = event.children
    return {
        "version": record.get("version"),
        "type": event.types[0],
        "category": categories.of(children, event.types),
        "severity": children.text("severity") or _text(situation, "overallSeverity"),
        "information_status": _text(situation, "headerInformation", "informationStatus"),
        "validity_status": _text(record, "validity", "validityStatus"),
        "future_event": validity.is_future(record),
        "overrunning": validity.is_overrunning(record),
        "start": utc(_text(record, *_TIMES, "overallStartTime"), zone),
        "end": utc(_text(record, *_TIMES, "overallEndTime"), zone),
        "time": utc(children.text("situationRecordVersionTime"), zone),
        "wrong_way": categories.is_wrong_way(children),
    }


def _text(parent: Element, *path: str) -> str | None:
    return values.text(descendant(parent, path)) or None


def _wording(place: Phrase | None, happened: Phrase) -> Json:
    summary = phrases.joined([place, happened], ": ") or happened
    return {
        "summary": summary.json(),
        "where": place.json() if place else None,
        "what": happened.json(),
    }


def _comments(record: Children, default_lang: str) -> dict[str, str]:
    """In each language, the public comment that best describes the event."""
    ranked = [
        (_COMMENT_RANKS.get(kind, 2), comment)
        for comment in record.all("generalPublicComment")
        if (kind := values.text(child(comment, d2("commentType")))) != "internalNote"
    ]
    found: dict[str, str] = {}
    for _, comment in sorted(ranked, key=lambda each: each[0]):
        for value in comment.iterfind(d2("comment", "values", "value")):
            if words := values.text(value):
                found.setdefault(value.get("lang", "").strip() or default_lang, words)
    return found
