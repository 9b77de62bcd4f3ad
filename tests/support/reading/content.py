"""A document's items as applications get them, with no node."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from datex_codec.content import features, situations
from datex_codec.content.entries import Stored
from datex_codec.geo.geography import NO_GEOGRAPHY
from datex_codec.model import feeds
from datex_codec.wire import reader

ROME = ZoneInfo("Europe/Rome")
NOW = datetime(2026, 3, 1, tzinfo=UTC)


def items(document):
    return [
        Stored(
            "s", feeds.UNFILTERED[i.publication.type], i.id, i.part, i.header.pack(), i.xml(), NOW
        )
        for i in reader.read(document, lenient=True).payload.items
    ]


def read(document, sites=None, geography=NO_GEOGRAPHY):
    """The features, and the details of the notices."""
    found, notices = [], []
    for item in items(document):
        if item.feed.publication is feeds.SITUATIONS:
            situation = situations.read(item, sites or {}, ROME, geography=geography)
            found += [record.feature for record in situation.records]
            notices += situation.notices
        else:
            found += features.of(item, sites or {}, ROME, geography, notices)
    return list(map(json.loads, found)), [f"{each.kind}: {each.detail}" for each in notices]


def properties(document):
    return [each["properties"] for each in read(document)[0]]


def tags(**texts):
    """An element for each word of each text."""
    return "".join(f"<{n}>{each}</{n}>" for n, text in texts.items() for each in str(text).split())
