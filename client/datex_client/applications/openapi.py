"""The client's admin port, as `/api/v1/openapi.json` describes it."""

from datex_client.applications.feedback import Submission
from datex_codec.model.feeds import FEEDS
from datex_codec.sessions.client_session import Realignment
from datex_codec.wire.exchange import Pattern
from datex_codec.wire.labels import STATUSES
from datex_service.operations.openapi import (
    ANY_OBJECT,
    CONDITION,
    FLAG,
    GEOJSON,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    XML,
    Paths,
    array,
    collection,
    nullable,
    one_of,
    operation,
    parameter,
    record,
)

_KIND = one_of(Realignment)
_SESSION = record(
    url=TEXT, **CONDITION, wanted=nullable(_KIND), running=nullable(_KIND), self_check=FLAG
)
PEER = record(
    name=TEXT,
    **CONDITION,
    mode=one_of(Pattern),
    sessions=array(_SESSION),
    polls=array(record(feed=TEXT, url=TEXT, **CONDITION)),
)

_ITEM = {"supplier": TEXT, "feed": one_of(FEEDS), "part": TEXT, "id": TEXT}
_ENTRY = _ITEM | {
    "updated_at": TIME,
    "header": ANY_OBJECT,
    "data": {"type": ["object", "array", "null"]},
}
_CHANGE = record(
    cursor=NUMBER,
    **_ITEM,
    ended=FLAG,
    number=nullable(NUMBER),
    received_at=TIME,
    header=TEXT,
    xml=TEXT,
)
_ABOUT = {"supplier": TEXT, "feed": TEXT, "part": TEXT, "parts": array(TEXT)}
_SUPPLIER = parameter("name", "The supplier", TEXT, "path")
_FEED = (
    _SUPPLIER,
    parameter("feed", "The feed", one_of(FEEDS), "path"),
    parameter("part", "A site table or a generic name; by default the first received"),
)
_STATUS = parameter(
    "status", "An informationStatus; by default `real`, if any item has it", one_of(STATUSES)
)
_LIMIT = parameter(
    "limit", "The most on a page", {"type": "integer", "minimum": 1, "maximum": 10_000}
)
_FILTERS = (
    parameter("supplier", "Names, with commas"),
    parameter("type", "Record types, with commas. A parent type matches its subtypes"),
    parameter("bbox", "west,south,east,north"),
    parameter("active_at", "A time, or `now`"),
    _LIMIT,
    parameter("after", "The `next` of the page before"),
)
_FORMS = {
    "xml": {XML: TEXT},
    "json": {JSON: record(**_ABOUT, items=array(record(**_ENTRY)))},
    "geojson": {GEOJSON: collection(record(**_ENTRY), **_ABOUT)},
}
_SUBMISSION = Submission.model_json_schema()

PATHS: Paths = {
    f"/api/v1/suppliers/{{name}}/feeds/{{feed}}.{form}": {
        "get": operation(
            f"feed{form.title()}",
            "A supplier's active set",
            answer,
            *_FEED,
            *([_STATUS] if form == "xml" else []),
        )
    }
    for form, answer in _FORMS.items()
} | {
    "/api/v1/situations": {
        "get": operation(
            "situations",
            "The situations of all suppliers",
            {
                JSON: record(
                    situations=array(record(**_ENTRY, matching=array(TEXT))), next=nullable(TEXT)
                )
            },
            *_FILTERS,
        )
    },
    "/api/v1/situations.geojson": {
        "get": operation(
            "situationsGeojson",
            "The same, with a feature for each matching record",
            {GEOJSON: collection(record(**_ENTRY), next=nullable(TEXT))},
            *_FILTERS,
        )
    },
    "/api/v1/changes": {
        "get": operation(
            "changes",
            "Every change to the mirror, in order: a page, or by `Accept` an endless stream",
            {
                JSON: record(
                    changes=array(_CHANGE),
                    next=NUMBER,
                    missed=nullable(one_of(["versions", "endings"])),
                ),
                "text/event-stream": TEXT,
            },
            parameter("after", "A cursor; 0 for all that the log has", NUMBER),
            _LIMIT,
            parameter("Last-Event-ID", "For a stream: outranks `after`", NUMBER, "header"),
        )
    },
    "/api/v1/suppliers/{name}/realign": {
        "post": operation(
            "realign",
            "Ask for a realignment at the next chance",
            {JSON: record(supplier=TEXT, kind=_KIND)},
            _SUPPLIER,
            parameter("kind", "By default a snapshot", _KIND),
        )
    },
    "/api/v1/feedback": {
        "post": operation(
            "report",
            "An application reports what it did with a situation record",
            {JSON: _SUBMISSION},
            body={JSON: _SUBMISSION},
        )
    },
}
