"""The routes of situations: a query, one situation, and its history."""

from datex_service.operations.description import examples
from datex_service.operations.description.features import ABOUT, ELEMENT, RECORD_FEATURE
from datex_service.operations.description.terms import (
    FLAG,
    GEOJSON,
    JSON,
    NUMBER,
    TEXT,
    array,
    between,
    collection_of,
    conditional,
    maybe,
    meaning,
    named,
    one_of,
    operation,
    parameter,
    record,
    several,
    tagged,
)

SUPPLIER = parameter("name", "The supplier's name; at a supplier, its `id`", TEXT, "path", "a14")
SUPPLIERS = several("supplier", "Only from these suppliers", "a14")
ROADS = several("road", "Only on these roads; case, spaces, dots and hyphens do not count", "A14")
BOX = parameter("bbox", "Only what meets `west,south,east,north`", example="11.0,44.0,12.5,44.7")
LIMIT = parameter("limit", "The most on a page", between(1, 10_000, 1000), example=100)
AFTER = parameter("after", "The `next` of the page before")
NEXT = maybe("Pass it as `after` to get the next page. Null on the last")

_A_TIME = "`now`, or a time, which is in the node's `timezone` if it has no offset"
_AS_OF = parameter("as_of", f"As the node held it then: {_A_TIME}", example="2026-03-01T18:00")
_FILTERS = (
    SUPPLIERS,
    several("type", "Only records of these types, or of their subtypes", "Accident", "Roadworks"),
    ROADS,
    BOX,
    parameter("active_at", f"Only records that are in force then: {_A_TIME}", example="now"),
    _AS_OF,
    LIMIT,
    AFTER,
)
_PAGE = {
    "next": NEXT,
    "missed": maybe("`versions` if the node may lack some from `as_of`", one_of(["versions"])),
}
_ENTRY = ABOUT | {"data": ELEMENT}
_SITUATION = named(
    "Situation",
    "A whole situation, of which at least one record meets all the filters",
    record(**_ENTRY, matching=meaning("The ids of the records that do", array(TEXT))),
    examples.SITUATION,
)
_SITUATIONS = named(
    "SituationPage",
    "In order of supplier and id",
    record(situations=array(_SITUATION), **_PAGE),
    {"situations": [examples.SITUATION], "next": None, "missed": None},
)
_RECORDS = named(
    "SituationRecordCollection",
    "A page of situations, with a feature for each record that meets the filters",
    collection_of(RECORD_FEATURE, **_PAGE),
    {"type": "FeatureCollection", "features": [examples.RECORD], "next": None, "missed": None},
)
_WHOLE = _ENTRY | {"features": array(RECORD_FEATURE), "xml": TEXT}
_DETAIL = named(
    "SituationDetail", "A situation with its features and XML", record(**_WHOLE), examples.DETAIL
)
_VERSION = named(
    "SituationVersion",
    "One version of a situation, including the records that it ended",
    record(**_WHOLE, cursor=NUMBER, ended=meaning("It ended the whole situation", FLAG)),
    examples.VERSION,
)
_HISTORY = named(
    "SituationHistory",
    "Oldest first",
    record(versions=array(_VERSION), next=maybe(NEXT["description"], NUMBER)),
    {"versions": [examples.VERSION], "next": None},
)
_ONE = "/api/v1/suppliers/{name}/situations/{id}"
_ID = parameter("id", "The situation's id", TEXT, "path", "A14-0042")
_OPERATIONS = {
    "/api/v1/situations": operation(
        "situations", "Query the situations, now or in the past", {JSON: _SITUATIONS}, *_FILTERS
    ),
    "/api/v1/situations.geojson": operation(
        "situationsGeojson",
        "Query the situations' records, as features with flat properties",
        {GEOJSON: _RECORDS},
        *_FILTERS,
    ),
    _ONE: operation(
        "situation", "One situation; 404 once it has ended", {JSON: _DETAIL}, SUPPLIER, _ID, _AS_OF
    ),
    f"{_ONE}/history": operation(
        "situationHistory",
        "The versions of one situation",
        {JSON: _HISTORY},
        SUPPLIER,
        _ID,
        LIMIT,
        AFTER | {"schema": NUMBER},
    ),
}
PATHS = tagged("situations", "get", {path: conditional(o) for path, o in _OPERATIONS.items()})
