"""The change log in OpenAPI: the route that gives it, and the message of a webhook."""

from typing import get_args

from datex_client.settings import ChangeFormat
from datex_client.store.changes import Missed
from datex_service.monitoring.status import Json
from datex_service.operations.description import examples
from datex_service.operations.description.features import FEATURE, FEED, ITEM
from datex_service.operations.description.situations import LIMIT, SUPPLIERS
from datex_service.operations.description.terms import (
    FLAG,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    array,
    conditional,
    content,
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
    with_optional,
)

_CHANGE = named(
    "Change",
    "An item as it is after one change. It has `xml` or `features`, according to `format`",
    with_optional(
        record(
            cursor=meaning("Its position in the log. Cursors increase, with gaps", NUMBER),
            **ITEM,
            ended=meaning("The whole item has ended", FLAG),
            number=maybe("The supplier's progressive number", NUMBER),
            received_at=TIME,
            header=meaning("What its publication said about it, as XML", TEXT),
        ),
        xml=meaning("With `format=xml`. It includes the records that have just ended", TEXT),
        features=meaning("With `format=json`. Each has the property `ended`", array(FEATURE)),
        stale=meaning("With `format=json`: its supplier is OFF now", FLAG),
        danger=meaning(
            "With `format=json` or `danger=true`: it is a danger after this change", FLAG
        ),
    ),
    {
        "cursor": examples.CURSOR,
        **{name: examples.ENTRY[name] for name in ITEM},
        "ended": False,
        "number": None,
        "received_at": examples.TIME,
        "header": '<payloadPublication lang="it">...</payloadPublication>',
        "features": [examples.ACTIVE_RECORD],
        "stale": False,
        "danger": False,
    },
)
_MISSED = named(
    "Missed",
    "What was removed before you read it. After `versions` you still reach the right state;"
    " after `endings`, discard your state and read it again",
    one_of(get_args(Missed)),
)
_PAGE = {
    "changes": meaning("In order of cursor", array(_CHANGE)),
    "next": meaning("The cursor after which the next changes come", NUMBER),
    "missed": nullable(_MISSED),
}
_EXAMPLE = {"changes": _CHANGE["examples"], "next": examples.CURSOR, "missed": None}
_EVENTS = "Server-sent events. Each has a Change as its `data`, unless it is named `missed`"
_CHANGES = operation(
    "changes",
    "Every change to the mirror, in order: a page, or by `Accept` an endless stream",
    {
        JSON: named("ChangePage", "It is empty once you have caught up", record(**_PAGE), _EXAMPLE),
        "text/event-stream": meaning(_EVENTS, TEXT),
    },
    parameter(
        "after",
        "The `next` of the page before. Start from `now` to be alerted. The default, 0, replays"
        " events that ended long ago",
        {"anyOf": [NUMBER | {"minimum": 0}, one_of(["now"])]},
        example="now",
    ),
    LIMIT,
    SUPPLIERS,
    several("feed", "Only of these feeds", "SituationPublication", of=FEED),
    parameter("danger", "Only changes to dangers, and those that end one", FLAG, example=True),
    parameter(
        "format",
        "`json` gives `features` in place of `xml`, which is the default",
        named("ChangeFormat", "The form of a change's item", one_of(ChangeFormat)),
        example=ChangeFormat.JSON,
    ),
    parameter("Last-Event-ID", "For a stream: outranks `after`", TEXT, "header", "0"),
)
PATHS = tagged("changes", "get", {"/api/v1/changes": conditional(_CHANGES)})


def _header(name: str, text: str, example: str) -> Json:
    return parameter(name, text, TEXT, "header", example) | {"required": True}


_MESSAGE = named(
    "WebhookMessage",
    "Changes that a webhook's filters select. Recognise a repeat by its `cursor`",
    record(webhook=meaning("The webhook's `name`", TEXT), **_PAGE),
    {"webhook": "alarms"} | _EXAMPLE,
)
_DELIVERY = {
    "operationId": "takeChanges",
    "summary": "What the client posts to the `url` of each of its `[[webhooks]]`",
    "security": [],
    "parameters": [
        _header("webhook-id", "It stays the same when the message is sent again", "msg_5f1c09be"),
        _header("webhook-timestamp", "When this attempt was made, in Unix seconds", "1772348400"),
        _header(
            "webhook-signature",
            "As in Standard Webhooks: `v1,` and then, in base64, the HMAC-SHA256 of the id, a dot,"
            " the timestamp, a dot and the body",
            "v1,0VQxq1n0m6Yc3kq2l8Jw7Zr5uT4sB9dHf2gA6eKpXcM=",
        ),
    ],
    "requestBody": {"required": True, "content": content({JSON: _MESSAGE})},
    "responses": {
        "2XX": {"description": "You have stored the changes"},
        "413": {"description": "The client sends half as many changes at once"},
        "default": {"description": "The client waits, and sends the same message again"},
    },
}
WEBHOOKS = tagged("changes", "post", {"changes": _DELIVERY})
