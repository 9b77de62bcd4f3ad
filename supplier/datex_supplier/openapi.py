"""The supplier's admin port, as `/api/v1/openapi.json` describes it."""

from datex_codec.wire.exchange import Pattern
from datex_service.operations.openapi import (
    CONDITION,
    FLAG,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    TRACE,
    XML,
    Paths,
    array,
    nullable,
    one_of,
    operation,
    parameter,
    record,
)
from datex_supplier.publishing.api import OnError
from datex_supplier.publishing.decide import UpdateMethod

_COUNT = nullable(NUMBER)  # null while the database is away
_FEED = record(cursor=nullable(NUMBER), backlog=NUMBER, oldest=nullable(TIME))
_LINK = record(
    url=TEXT,
    mode=one_of(each for each in Pattern if each.pushes),
    **CONDITION,
    self_check=FLAG,
    paused=FLAG,
    backlog=_COUNT,
    oldest=nullable(TIME),
    feeds=nullable({"type": "object", "additionalProperties": _FEED}),
    parked=_COUNT,
    parked_items=array(record(feed=TEXT, id=TEXT, number=NUMBER, reason=TEXT, since=TIME)),
)
PEER = record(
    name=TEXT,
    **CONDITION,
    backlog=_COUNT,
    parked=_COUNT,
    links=array(_LINK),
    last_read=nullable(TIME),
    feedback=nullable(record(**CONDITION)),
)
# `silent` is null while the database is away, if `source_timeout` is set.
STATUS = {"source": record(last_publication=nullable(TIME), silent=nullable(FLAG))}

_OUTCOME = record(
    changed=NUMBER, unchanged=NUMBER, ended=NUMBER, stale=NUMBER, warnings=array(TEXT)
)
_OUTCOME["properties"]["skipped"] = NUMBER  # with on_error=skip
_APPLICATION = record(application=TEXT, status=TEXT, reason=TEXT)
_PROCESSED = record(
    client=TEXT, version=TEXT, status=TEXT, reason=TEXT, applications=array(_APPLICATION)
)
# Only where the client reports on a situation, whose id is then in `record`.
_PROCESSED["properties"]["whole_situation"] = {"type": "boolean"}
_ORDERS = {
    "pause": "Stop a client's links, until they are resumed",
    "resume": "Let paused links go on",
    "retry": "Send the parked items again",
}

PATHS: Paths = {
    "/api/v1/publications": {
        "post": operation(
            "publish",
            "Take one DATEX II document, bare or in SOAP, plain or gzip",
            {JSON: _OUTCOME},
            parameter("update", "How it relates to what is held", one_of(UpdateMethod)),
            parameter("on_error", "`skip` leaves out unreadable items", one_of(OnError)),
            body={XML: TEXT},
        )
    },
    "/api/v1/situations/{id}": {
        "delete": operation(
            "endSituation",
            "End a situation",
            {JSON: _OUTCOME},
            parameter("id", "Its id", TEXT, "path"),
        )
    },
    "/api/v1/source/trace": {
        "get": operation(
            "sourceTrace",
            "This replica's recent requests from the control centre, newest first",
            {JSON: TRACE},
        )
    },
    "/api/v1/feedback": {
        "get": operation(
            "feedback",
            "Which client has processed which version of each record",
            {JSON: record(records=array(record(record=TEXT, clients=array(_PROCESSED))))},
            parameter("record", "Only this one"),
        )
    },
} | {
    f"/api/v1/clients/{{name}}/{action}": {
        "post": operation(
            action,
            summary,
            {JSON: record(client=TEXT, links=array(TEXT))},
            parameter("name", "The client", TEXT, "path"),
            parameter("url", "Only this one of its links"),
        )
    }
    for action, summary in _ORDERS.items()
}
