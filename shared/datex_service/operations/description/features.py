"""The schemas of an item as JSON, and of each kind of feature with its flat properties."""

from typing import get_args

from datex_codec.content.categories import Category
from datex_codec.geo.place import Direction, Located
from datex_codec.model.feeds import FEEDS
from datex_service.monitoring.status import Json
from datex_service.operations.description import examples
from datex_service.operations.description.geometry import GEOMETRY, POSITION
from datex_service.operations.description.terms import (
    DECIMAL,
    FLAG,
    NUMBER,
    TEXT,
    TIME,
    array,
    mapping,
    maybe,
    meaning,
    named,
    nullable,
    one_of,
    record,
    with_optional,
)

FEED = named("Feed", "The items of one kind, or a selection of them", one_of(FEEDS))
STALE = meaning("Its supplier is OFF now; at a supplier, the control centre is silent", FLAG)
WORDS = named(
    "Words",
    "A phrase for people, in Italian and English. Programs should go by other properties",
    record(it=TEXT, en=TEXT),
    examples.RECORD["properties"]["summary"],
)
ELEMENT = named(
    "Element",
    "DATEX II XML as JSON. Attributes begin with `@`, every value is a string, and an element"
    " that can repeat is a list. The examples show only its first keys",
    {"type": "object", "additionalProperties": True},
)
_ELEMENTS = array(nullable(ELEMENT))

ITEM: Json = {
    "supplier": meaning("Its name in the client's configuration; at a supplier, its `id`", TEXT),
    "feed": FEED,
    "part": meaning("Its site table or generic name; empty in other feeds", TEXT),
    "id": meaning("The item's identity within its supplier's feed", TEXT),
}
ABOUT = ITEM | {
    "updated_at": meaning("When the node got this version", TIME),
    "header": meaning("What its publication said about it, such as the language", ELEMENT),
    "stale": STALE,
}
ENTRY = named(
    "Entry",
    "One item of a feed. The `data` of measured and elaborated data is a list",
    record(**ABOUT, data={"anyOf": [ELEMENT, _ELEMENTS, TEXT, {"type": "null"}]}),
    examples.ENTRY,
)

INFORMATION_STATUS = maybe("`real`, `test`, `technicalExercise` or `securityExercise`")
PLACE: Json = {
    "road": maybe("The road's number, such as `A1`"),
    "from": maybe("The place that it is at, or the one before it in the direction of travel"),
    "to": maybe("The place after it"),
    "towards": maybe("The city that its direction is signed for"),
    "direction": nullable(
        named("Direction", "Along the road's own direction", one_of(get_args(Direction)))
    ),
    "km": maybe("The kilometre at which the traffic meets it", DECIMAL),
    "km_end": maybe("The kilometre at which the traffic leaves a stretch", DECIMAL),
    "located": nullable(
        named("Located", "Where the geometry came from", one_of(get_args(Located)))
    ),
    "codes": meaning("Its ALERT-C codes: the country, the table and the points", array(TEXT)),
    "roads": meaning("All the names of roads in its location", array(TEXT)),
    "places": meaning("All the names of places in its location", array(TEXT)),
    "marker": maybe("A position for an icon", POSITION),
}
RECORD: Json = {
    "situation_id": TEXT,
    "record_id": TEXT,
    "version": maybe("The record's version, as written"),
    "type": meaning("Its DATEX type, such as `Accident`", TEXT),
    "category": named("Category", "The kind of event, for icons and filters", one_of(Category)),
    "severity": maybe("Its own, or else its situation's"),
    "summary": meaning("One line, made from the coded fields: `where` and `what`", WORDS),
    "where": nullable(WORDS),
    "what": WORDS,
    "comments": named("Comments", "One public comment for each language", mapping(TEXT)),
    "start": maybe("Its overall start", TIME),
    "end": maybe("Its overall end", TIME),
    "time": maybe("The time of this version", TIME),
    "validity_status": maybe("`active`, `suspended` or `definedByValidityTimeSpec`"),
    "future_event": meaning("It was announced before it began", FLAG),
    "overrunning": meaning("It goes on after its planned end", FLAG),
    "wrong_way": meaning("It is a vehicle on the wrong carriageway", FLAG),
    "carriageway": maybe("The first that its location names, such as `exitSlipRoad`"),
    "lanes": meaning("The lanes that its location names, such as `lane1`", array(TEXT)),
    "lanes_closed": maybe("How many lanes are closed", NUMBER),
    "lanes_total": maybe("How many lanes there usually are", NUMBER),
    "queue_length": maybe("In metres", DECIMAL),
    "delay": maybe("In seconds", DECIMAL),
    "situation": meaning("The situation without its records", ELEMENT),
}
_NAME = maybe("Its name in its table")
_SITE = maybe("The record to which it refers, if the node holds that table", ELEMENT)
SIGN: Json = {
    **dict.fromkeys(("table_id", "unit_id", "vms_index"), TEXT),
    "name": _NAME,
    "working": nullable(FLAG),
    "time": maybe("When its message was last set", TIME),
    "pages": meaning("The lines of each page", array(array(TEXT))),
    "pictograms": array(TEXT),
    "site": _SITE,
}
_MEASURED: Json = {
    "name": _NAME,
    "time": maybe("The time of its latest value", TIME),
    "site": _SITE,
    "data": _ELEMENTS,
}


def feature(kind: str, text: str, properties: Json, example: Json | None = None) -> Json:
    schema = record(
        type=one_of(["Feature"]),
        id=meaning("It stays the same from one version to the next", TEXT),
        geometry=maybe("Null if it could not be placed", GEOMETRY),
        properties=named(f"{kind}Properties", f"The properties of a {kind}Feature", properties),
    )
    return named(f"{kind}Feature", text, schema, example)


def _whole(kind: str, text: str, own: Json, example: Json | None = None) -> Json:
    common = ABOUT | {"information_status": INFORMATION_STATUS} | PLACE
    ended = meaning("Only in a change, in one situation and in its history", FLAG)
    properties = with_optional(record(**common | {"data": nullable(ELEMENT)} | own), ended=ended)
    return feature(kind, text, properties, example)


RECORD_FEATURE = _whole("SituationRecord", "One record of a situation", RECORD, examples.RECORD)
# Each comes before any whose properties it also has, for a reader that takes the first that fits.
_KINDS = [
    RECORD_FEATURE,
    _whole("Sign", "A variable message sign. `data` is its whole unit", SIGN, examples.SIGN),
    _whole(
        "ElaboratedData",
        "Values that were computed for a place, such as travel times",
        _MEASURED | {"site_id": nullable(TEXT), "type": nullable(TEXT), "forecast": FLAG},
    ),
    _whole(
        "Measurements",
        "The latest measurements of a site",
        _MEASURED | {"site_id": TEXT},
        examples.MEASUREMENTS,
    ),
    _whole("SignSite", "A sign in its table", {"unit_id": TEXT, "vms_index": TEXT, "name": _NAME}),
    _whole(
        "Site",
        "A sensor site, a predefined location or a unit of signs, in its table",
        {"site_id": TEXT, "name": _NAME},
    ),
    _whole(
        "Generic",
        "An element of a generic publication, such as a car park",
        {
            "element": TEXT,
            "element_id": nullable(TEXT),
            "data": {"anyOf": [ELEMENT, TEXT, {"type": "null"}]},
        },
    ),
]
FEATURE = named("Feature", "A feature of the kind that its `feed` has", {"anyOf": _KINDS})
