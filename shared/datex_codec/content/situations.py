"""Situations as applications see them: each record's feature, and the facts to select it by."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, tzinfo
from typing import NamedTuple

from datex_codec.content import entries, json_form, record_types, validity
from datex_codec.content.entries import Stored, field, text, utc
from datex_codec.content.json_form import Json
from datex_codec.content.validity import Validity
from datex_codec.geo import locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.geometry import Box, Shape
from datex_codec.geo.locations import Sites
from datex_codec.model.notices import Notice
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, d2, type_name

_TIMES = ("validity", "validityTimeSpecification")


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
    records, newest = [], ""
    seen: Counter[str] = Counter()
    elements = situation.iterchildren(d2("situationRecord"))
    for element, converted in zip(elements, data["situationRecord"], strict=True):
        flat = _properties(element, converted, shared, zone)
        flat |= {"comments": _comments(element, lang), "situation": shared, "data": converted}
        place = locations.read(element.find(d2("groupOfLocations")), sites, geography)
        identity = flat["record_id"]
        seen[identity] += 1
        # Some publishers give one id to several records.
        within = (identity,) if seen[identity] == 1 else (identity, str(seen[identity]))
        feature = entries.feature(item, within, place, {"situation_id": item.id} | flat)
        types = record_types.lineage(flat["type"], vocabulary)
        records.append(Record(identity, types, place.shapes, validity.read(element, zone), feature))
        newest = max(newest, flat["time"] or "")
    rank = (values.integer(situation.get("version", "").strip()) or 0, newest, item.updated_at)
    entry = json_form.encode(item.about() | {"data": data})
    return Situation(item.supplier, item.id, rank, entry, tuple(records))


def _properties(record: Element, data: Json, situation: Json, zone: tzinfo) -> Json:
    return {
        "record_id": record.get("id", "").strip(),
        "version": record.get("version"),
        "type": type_name(record),
        "severity": field(data, "severity") or field(situation, "overallSeverity"),
        "information_status": field(situation, "headerInformation", "informationStatus"),
        "validity_status": field(data, "validity", "validityStatus"),
        "future_event": validity.is_future(record),
        "overrunning": validity.is_overrunning(record),
        "start": utc(field(data, *_TIMES, "overallStartTime"), zone),
        "end": utc(field(data, *_TIMES, "overallEndTime"), zone),
        "time": utc(field(data, "situationRecordVersionTime"), zone),
        "wrong_way": text(record, d2("vehicleObstructionType")) == "vehicleOnWrongCarriageway",
    }


def _comments(record: Element, default_lang: str) -> dict[str, str]:
    """The first public comment in each language."""
    found: dict[str, str] = {}
    for value in record.iterfind(d2("generalPublicComment", "comment", "values", "value")):
        if words := values.text(value):
            found.setdefault(value.get("lang", "").strip() or default_lang, words)
    return found
