"""The routes that a hub reads, in OpenAPI."""

from typing import get_args

from datex_client.applications.hub_api import Gap
from datex_service.operations.description import examples
from datex_service.operations.description.features import FEED
from datex_service.operations.description.situations import SUPPLIER
from datex_service.operations.description.terms import (
    DECIMAL,
    FLAG,
    JSON,
    NUMBER,
    TEXT,
    array,
    between,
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

_ITEM = named(
    "HubItem",
    "An item as the client holds it",
    record(
        supplier=TEXT,
        feed=FEED,
        id=TEXT,
        ended=FLAG,
        number=maybe("The supplier's progressive number", NUMBER),
        cursor=maybe("Its position in the log, if it is a change", NUMBER),
        header=meaning("Its language, its header and two extensions", array(TEXT)),
        xml=maybe("Null for an item that has changed since `upto`"),
    ),
)
_UPSTREAM = named(
    "HubSupplier",
    "A supplier in the client's configuration",
    record(
        name=TEXT,
        country=TEXT,
        id=TEXT,
        feeds=array(FEED),
        poll=maybe("The seconds between polls, unless it pushes", DECIMAL),
    ),
)
_CHANGES = named(
    "HubChangePage",
    "Changes in order of cursor",
    record(
        next=meaning("The cursor after which the next changes come", NUMBER),
        head=meaning("The highest cursor of the log", NUMBER),
        gap=maybe("Why the log cannot be read on from `after`", one_of(get_args(Gap))),
        thinned=meaning("Some versions above `after` have been removed", FLAG),
        tag=meaning("It changes when `suppliers` does", TEXT),
        suppliers=maybe("Null if the request had the right `tag`", array(_UPSTREAM)),
        changes=array(_ITEM),
    ),
    {
        **dict.fromkeys(("next", "head"), examples.CURSOR),
        **dict.fromkeys(("gap", "suppliers")),
        "thinned": False,
        "tag": "5f1c09be5f1c09be",
        "changes": [],
    },
)
_ITEMS = named(
    "HubItemPage",
    "Items in order of id",
    record(next=maybe("The `after` of the next page, if there is one"), items=array(_ITEM)),
    {"next": None, "items": []},
)

PATHS = tagged(
    "changes",
    "get",
    {
        "/api/v1/hub/changes": operation(
            "hubChanges",
            "The change log as a hub follows it. Applications use /api/v1/changes",
            {JSON: _CHANGES},
            parameter("after", "The `next` of the page before", NUMBER, example=0),
            parameter("supplier", "Only of these suppliers", array(TEXT), example=["a14"]),
            several("feed", "Only of these feeds", "SituationPublication", of=FEED),
            parameter(
                "wait", "Milliseconds to wait for a change", between(0, 60_000, 0), example=0
            ),
            parameter("tag", "That of an earlier page. Without it, nothing waits", example="5f1c"),
            parameter("reader", "A name whose `after` must never go back", example="9c0d4e5f"),
        ),
        "/api/v1/hub/items/{name}/{feed}": operation(
            "hubItems",
            "The active items of a feed as of a cursor, with which a hub starts",
            {JSON: _ITEMS},
            SUPPLIER,
            parameter("feed", "The feed", FEED, "path", "SituationPublication"),
            parameter("upto", "A cursor of the log", NUMBER, example=0),
            parameter("ended_after", "Also the items that ended after it", NUMBER, example=0),
            parameter("after", "The `next` of the page before", example="A14-0042"),
        ),
    },
)
