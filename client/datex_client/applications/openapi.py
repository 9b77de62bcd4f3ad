"""The client's admin port, as `/api/v1/openapi.json` describes it."""

from typing import get_args

from datex_client.applications import openapi_changes, openapi_hub
from datex_client.applications.feedback import Submission
from datex_codec.content.readings import QUANTITIES
from datex_codec.sessions.client_session import Realignment
from datex_codec.wire.exchange import Pattern
from datex_codec.wire.feedback import Status
from datex_codec.wire.labels import STATUSES
from datex_service.operations.description import examples
from datex_service.operations.description.features import (
    ENTRY,
    FEATURE,
    FEED,
    INFORMATION_STATUS,
    ITEM,
    PLACE,
    STALE,
)
from datex_service.operations.description.geometry import POSITION
from datex_service.operations.description.monitoring import CONDITION, ONLINE
from datex_service.operations.description.readings import VALUE
from datex_service.operations.description.situations import (
    AFTER,
    BOX,
    LIMIT,
    NEXT,
    ROADS,
    SUPPLIER,
    SUPPLIERS,
)
from datex_service.operations.description.terms import (
    FLAG,
    GEOJSON,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    XML,
    Paths,
    array,
    collection_of,
    conditional,
    maybe,
    meaning,
    named,
    nullable,
    one_of,
    operation,
    parameter,
    record,
    several,
    tagged,
)

_KIND = named("Realignment", "All of a supplier's data, or what has changed", one_of(Realignment))
_SESSION = named(
    "Session",
    "A supplier's pushes to one URL",
    record(url=TEXT, **CONDITION, wanted=nullable(_KIND), running=nullable(_KIND), self_check=FLAG),
)
_POLL = named("Poll", "The polling of one feed", record(feed=TEXT, url=TEXT, **CONDITION))
_RECEIVING = ONLINE | {"state": "Receiving", "cause": "realignment complete"}
PEER = named(
    "Peer",
    "A supplier. It is online when all its sessions or polls are",
    record(
        name=TEXT, **CONDITION, mode=one_of(Pattern), sessions=array(_SESSION), polls=array(_POLL)
    ),
    {
        "name": "a14",
        **_RECEIVING,
        "mode": Pattern.PUSH_2017,
        "sessions": [
            {"url": "/push", **_RECEIVING, "wanted": None, "running": None, "self_check": True}
        ],
        "polls": [],
    },
)
_WEBHOOK = named(
    "WebhookStatus",
    "All but `name` and `url` are null while the database is away",
    record(
        name=TEXT,
        url=meaning("With a mask in place of its query", TEXT),
        online=maybe("False from a failed attempt until a message is taken", FLAG),
        since=maybe("When `online` last changed", TIME),
        last_error=nullable(TEXT),
        last_delivery=maybe("When a message was last taken", TIME),
        cursor=maybe("Its place in the change log", NUMBER),
        oldest=maybe("When the first change after that place arrived", TIME),
    ),
    {
        "name": "alarms",
        "url": "http://127.0.0.1:9000/datex",
        "online": True,
        **dict.fromkeys(("since", "last_delivery"), examples.TIME),
        "last_error": None,
        "cursor": examples.CURSOR,
        "oldest": None,
    },
)
STATUS = {"webhooks": array(_WEBHOOK) | {"examples": [_WEBHOOK["examples"]]}}

_READING = named(
    "Reading",
    "One number from one site",
    record(
        supplier=ITEM["supplier"],
        feed=FEED,
        table=maybe("The site's table. Elaborated data has none"),
        site=maybe("The id of the site, or of the predefined location"),
        name=maybe("The site's name"),
        **{name: PLACE[name] for name in ("road", "km", "direction", "located")},
        position=nullable(POSITION),
        information_status=INFORMATION_STATUS,
        stale=STALE,
        **VALUE,
    ),
    {
        "supplier": "a14",
        "feed": "MeasuredDataPublication",
        "table": "SPIRE",
        "site": "S-134",
        "name": "Forlì nord",
        **{name: examples.PLACE[name] for name in ("road", "km", "direction", "located")},
        "position": examples.POSITION,
        "information_status": "real",
        "stale": False,
        "time": examples.TIME,
        "period": 60,
        "index": 1,
        "lane": "lane1",
        "vehicle": "anyVehicle",
        "forecast": False,
        "quantity": "speed",
        "detail": None,
        "value": 104.5,
        "unit": "km/h",
        "reason": None,
    },
)
_READINGS = operation(
    "readings",
    "The latest readings, joined to their sites",
    {
        JSON: named(
            "ReadingPage",
            "In order of supplier, feed, table, site and index",
            record(readings=array(_READING), next=NEXT),
            {"readings": _READING["examples"], "next": None},
        )
    },
    SUPPLIERS,
    several("site", "Only of these sites, in any table", "S-134"),
    ROADS,
    several("quantity", "Only these quantities", "speed", of=one_of(QUANTITIES)),
    BOX,
    LIMIT,
    AFTER,
)

_FEEDS = "/api/v1/suppliers/{name}/feeds/{feed}"
_WHICH = (
    SUPPLIER,
    parameter("feed", "The feed", FEED, "path", "SituationPublication"),
    parameter("part", "A site table or a generic name; by default the first", example="SPIRE"),
)
_ABOUT = {
    **{name: ITEM[name] for name in ("supplier", "feed", "part")},
    "parts": meaning("All the parts that the feed has", array(TEXT)),
    "stale": STALE,
}
_ENTRIES = named("FeedEntries", "In order of id", record(**_ABOUT, items=array(ENTRY)))
_FEATURES = named("FeedFeatureCollection", "A feed's features", collection_of(FEATURE, **_ABOUT))
_FORMS = {
    f"{_FEEDS}.xml": conditional(
        operation(
            "feedXml",
            "A feed as a DATEX II document",
            {XML: TEXT},
            *_WHICH,
            parameter(
                "status",
                "An informationStatus; by default `real`, if any item has it",
                one_of(STATUSES),
                example="real",
            ),
        )
    ),
    f"{_FEEDS}.json": conditional(
        operation("feedJson", "A feed as JSON", {JSON: _ENTRIES}, *_WHICH)
    ),
    f"{_FEEDS}.geojson": conditional(
        operation("feedGeojson", "A feed as GeoJSON", {GEOJSON: _FEATURES}, *_WHICH)
    ),
}

_REALIGN = operation(
    "realign",
    "Ask for a realignment at the next chance",
    {JSON: named("RealignmentOrder", "What was asked for", record(supplier=TEXT, kind=_KIND))},
    SUPPLIER,
    parameter("kind", "By default a snapshot", _KIND, example=Realignment.SNAPSHOT),
)

_MODEL = Submission.model_json_schema()
_REPORT = named(
    "Report",
    "What an application did with a record. With no `version`, it is about the current one",
    {
        **{key: _MODEL[key] for key in ("type", "required", "additionalProperties")},
        # The model refers to a definition of its own, which OpenAPI would not find.
        "properties": _MODEL["properties"] | {"status": one_of(get_args(Status))},
    },
    {"supplier": "a14", "record": "A14-0042-1", "application": "PMV", "status": "compliant"},
)
_FEEDBACK = operation(
    "report",
    "An application reports what it did with a situation record",
    {JSON: _REPORT},
    body={JSON: _REPORT},
)

PATHS: Paths = {
    **tagged("readings", "get", {"/api/v1/readings": conditional(_READINGS)}),
    **openapi_changes.PATHS,
    **openapi_hub.PATHS,
    **tagged("feeds", "get", _FORMS),
    **tagged("feedback", "post", {"/api/v1/feedback": _FEEDBACK}),
    **tagged("peers", "post", {"/api/v1/suppliers/{name}/realign": _REALIGN}),
}
WEBHOOKS = openapi_changes.WEBHOOKS
