"""The supplier's admin port, as `/api/v1/openapi.json` describes it."""

from datex_codec.flat.rows import RowKind
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire.exchange import Pattern
from datex_service.monitoring.status import Json
from datex_service.operations.description import examples
from datex_service.operations.description.monitoring import CONDITION, ONLINE, TRACE
from datex_service.operations.description.terms import (
    BYTES,
    DECIMAL,
    FLAG,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    XML,
    Paths,
    array,
    mapping,
    maybe,
    meaning,
    named,
    nullable,
    one_of,
    operation,
    parameter,
    record,
    tagged,
    with_optional,
)
from datex_supplier.publishing.api import OnError
from datex_supplier.publishing.decide import UpdateMethod

_URL = "https://centre.example/push"
_BACKLOG = maybe("The versions not yet delivered. Null while the database is away", NUMBER)
_PARKED = maybe("The items set aside because the client keeps denying them", NUMBER)
_OLDEST = maybe("The time of the oldest version not yet delivered", TIME)
_FEED = named(
    "LinkFeed",
    "How far a link is with one feed",
    record(cursor=nullable(NUMBER), backlog=NUMBER, oldest=_OLDEST),
)
_PARKED_ITEM = named(
    "ParkedItem",
    "An item that the client keeps denying",
    record(feed=TEXT, id=TEXT, number=NUMBER, reason=TEXT, since=TIME),
)
_LINK = named(
    "Link",
    "The pushes to one URL of a client",
    record(
        url=TEXT,
        mode=one_of(each for each in Pattern if each.pushes),
        **CONDITION,
        self_check=FLAG,
        paused=FLAG,
        backlog=_BACKLOG,
        oldest=_OLDEST,
        feeds=nullable(named("LinkFeeds", "By the feed's name", mapping(_FEED))),
        parked=_PARKED,
        parked_items=array(_PARKED_ITEM),
    ),
    {
        "url": _URL,
        "mode": Pattern.PUSH_2017,
        **ONLINE,
        "self_check": True,
        "paused": False,
        "backlog": 0,
        "oldest": None,
        "feeds": {
            "SituationPublication": {"cursor": examples.CURSOR, "backlog": 0, "oldest": None}
        },
        "parked": 0,
        "parked_items": [],
    },
)
PEER = named(
    "Peer",
    "A client. It is online when all its links are, and `Passive` if it has none",
    record(
        name=TEXT,
        **CONDITION,
        backlog=_BACKLOG,
        parked=_PARKED,
        links=array(_LINK),
        last_read=maybe("When it last read something", TIME),
        feedback=nullable(named("Poll", "The polling of its feedback", record(**CONDITION))),
    ),
    {
        "name": "centre",
        **ONLINE,
        "backlog": 0,
        "parked": 0,
        "links": _LINK["examples"],
        "last_read": None,
        "feedback": None,
    },
)
_SOURCE = named(
    "Source",
    "The control centre",
    record(
        last_publication=nullable(TIME),
        silent=maybe("For longer than `source_timeout`. Null if that cannot be told", FLAG),
    ),
    {"last_publication": examples.TIME, "silent": False},
)
_CONFIGURED = named(
    "ConfiguredSource",
    "A watched folder, or a client whose data is republished",
    record(
        name=TEXT,
        kind=one_of(["folder", "hub"]),
        online=maybe("Whether it can be read. Null if that cannot be told", FLAG),
        last_error=nullable(TEXT),
        last_publication=nullable(TIME),
    ),
    {
        "name": "sala",
        "kind": "folder",
        "online": True,
        "last_error": None,
        "last_publication": examples.TIME,
    },
)
STATUS = {
    "source": _SOURCE,
    "sources": array(_CONFIGURED) | {"examples": [_CONFIGURED["examples"]]},
}

_OUTCOME = named(
    "Outcome",
    "How many items fared in each way. The answer comes once they are committed",
    with_optional(
        record(
            **dict.fromkeys(("changed", "unchanged", "ended"), NUMBER),
            stale=meaning("Older than the version that is held, and so left out", NUMBER),
            warnings=array(TEXT),
        ),
        skipped=meaning("With `on_error=skip`: unreadable, and so left out", NUMBER),
    ),
    {"changed": 23, "unchanged": 1210, "ended": 24, "stale": 0, "warnings": []},
)
_PUBLISH = operation(
    "publish",
    "Take one DATEX II document, bare or in SOAP, plain or gzip",
    {JSON: _OUTCOME},
    parameter(
        "update", "How it relates to what is held", one_of(UpdateMethod), example="allElementUpdate"
    ),
    parameter("on_error", "`skip` leaves out unreadable items", one_of(OnError), example="skip"),
    body={XML: TEXT, "application/octet-stream": BYTES},
)

_PLACE = {
    "road": meaning("Its number. A place is a road and a km, or coordinates, or both", TEXT),
    "km": DECIMAL,
    "km_end": meaning("Where a stretch ends", DECIMAL),
    "towards": meaning("A place that the traffic is heading for", TEXT),
    "latitude": DECIMAL,
    "longitude": DECIMAL,
}
_SOMEWHERE = {"road": "A14", "km": 20.5, "towards": "Ancona", "latitude": 44.49, "longitude": 11.43}
_LABEL = meaning("`real` by default", one_of(["real", "test"]))
_EVENT_ROW = named(
    "FlatEvent",
    "An event. It needs a type and a place, unless it has ended",
    with_optional(
        record(id=TEXT),
        type=meaning("A DATEX value, or its Italian or English name", TEXT),
        **_PLACE,
        text=meaning("For the public", TEXT),
        start=meaning("By default, when it was first published", TIME),
        end=TIME,
        severity=one_of(STANDARD.enumerations["SeverityEnum"]),
        lanes_closed=NUMBER,
        lanes_total=NUMBER,
        queue_length=meaning("In metres", NUMBER),
        delay=meaning("In seconds", DECIMAL),
        status=_LABEL,
        ended=FLAG,
    ),
    {"id": "A14-0043", "type": "incidente", **_SOMEWHERE, "lanes_closed": 1, "lanes_total": 3},
)
_SIGN_ROW = named(
    "FlatSign",
    "A variable message sign, and what it shows. It needs a place",
    with_optional(record(id=TEXT, lines=array(TEXT)), **_PLACE, working=FLAG, status=_LABEL),
    {"id": "PMV-020", "lines": ["INCIDENTE", "DOPO 2 KM"], **_SOMEWHERE},
)
_READING_ROW = named(
    "FlatReading",
    "What a site measured in one lane. It needs a place, and a speed, a flow or an occupancy",
    with_optional(
        record(site=TEXT, time=TIME),
        **_PLACE,
        lane=meaning("A DATEX value such as `lane1`, or its number", TEXT),
        vehicle=meaning("A DATEX value such as `lorry`", TEXT),
        speed=meaning("In km/h", DECIMAL),
        flow=meaning("In vehicles an hour", NUMBER),
        occupancy=meaning("In per cent", DECIMAL),
        status=_LABEL,
    ),
    {"site": "S-020", "time": examples.TIME, **_SOMEWHERE, "lane": "lane1", "speed": 96.5},
)
_DRY_RUN = named(
    "DryRun",
    "The DATEX documents that would be published, a table first",
    record(documents=array(TEXT), warnings=array(TEXT)),
    {"documents": ["<d2LogicalModel ...>...</d2LogicalModel>"], "warnings": []},
)
_ROWS_ANSWER = named(
    "FlatAnswer", "An outcome, or with `dry_run` the documents", {"oneOf": [_OUTCOME, _DRY_RUN]}
)


def _publish_rows(kind: RowKind, row: Json) -> Json:
    several = {"oneOf": [row, array(row)]}
    return operation(
        f"publish{kind.title()}",
        f"Take {kind} as JSON or CSV, plain or gzip, and write their DATEX",
        {JSON: _ROWS_ANSWER},
        parameter(
            "update",
            "`snapshot` ends what is absent",
            one_of(UpdateMethod),
            example="allElementUpdate",
        ),
        parameter("dry_run", "Answer with the DATEX, and change nothing", FLAG, example=True),
        body={
            JSON: named(f"{row['title']}s", "One, or a list", several, row["examples"]),
            "text/csv": TEXT,
        },
    )


_ROWS = {
    f"/api/v1/{kind}": _publish_rows(kind, row)
    for kind, row in zip(RowKind, (_EVENT_ROW, _SIGN_ROW, _READING_ROW), strict=True)
}
_END = operation(
    "endSituation",
    "End a situation",
    {JSON: _OUTCOME},
    parameter("id", "Its id", TEXT, "path", "A14-0042"),
)
_SOURCE_TRACE = operation(
    "sourceTrace",
    "This replica's recent requests from the control centre, newest first",
    {JSON: TRACE},
)

_APPLICATION = named(
    "ApplicationFeedback",
    "What one of a client's applications did with a record",
    record(application=TEXT, status=TEXT, reason=TEXT),
)
_PROCESSED = named(
    "ClientFeedback",
    "What one client did with a version of a record",
    with_optional(
        record(
            client=TEXT, version=TEXT, status=TEXT, reason=TEXT, applications=array(_APPLICATION)
        ),
        whole_situation=meaning("It reports on a situation, whose id is in `record`", FLAG),
    ),
    {
        "client": "centre",
        "version": "1",
        "status": "processed",
        "reason": "",
        "applications": [{"application": "PMV", "status": "compliant", "reason": ""}],
    },
)
_RECORD = named("RecordFeedback", "On one record", record(record=TEXT, clients=array(_PROCESSED)))
_FEEDBACK = operation(
    "feedback",
    "Which client has processed which version of each record",
    {JSON: named("Feedback", "The clients' latest", record(records=array(_RECORD)))},
    parameter("record", "Only this one", example="A14-0042-1"),
)

_ORDERED = named(
    "LinkOrder",
    "The links to which the order went",
    record(client=TEXT, links=array(TEXT)),
    {"client": "centre", "links": [_URL]},
)
_ORDERS = {
    f"/api/v1/clients/{{name}}/{action}": operation(
        action,
        summary,
        {JSON: _ORDERED},
        parameter("name", "The client", TEXT, "path", "centre"),
        parameter("url", "Only this one of its links", example=_URL),
    )
    for action, summary in {
        "pause": "Stop a client's links, until they are resumed",
        "resume": "Let paused links go on",
        "retry": "Send the parked items again",
    }.items()
}

PATHS: Paths = {
    **tagged("publishing", "post", {"/api/v1/publications": _PUBLISH, **_ROWS}),
    **tagged("publishing", "delete", {"/api/v1/situations/{id}": _END}),
    **tagged("feedback", "get", {"/api/v1/feedback": _FEEDBACK}),
    **tagged("peers", "post", _ORDERS),
    **tagged("monitoring", "get", {"/api/v1/source/trace": _SOURCE_TRACE}),
}
