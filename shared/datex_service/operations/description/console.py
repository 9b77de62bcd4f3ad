"""The routes that the console reads."""

from datex_service.config.credentials import Scope
from datex_service.console.sensor_sites import ORDERS
from datex_service.monitoring.status import Json
from datex_service.operations.description import features
from datex_service.operations.description.features import PLACE, RECORD, SIGN, STALE, WORDS
from datex_service.operations.description.geometry import LINES
from datex_service.operations.description.readings import VALUE
from datex_service.operations.description.terms import (
    DECIMAL,
    FLAG,
    GEOJSON,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    array,
    between,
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
    tagged,
)


def _without(properties: Json, *names: str) -> Json:
    return {name: each for name, each in properties.items() if name not in names}


def _drawn(kind: str, text: str, properties: Json) -> Json:
    feature = features.feature(kind, text, record(**properties))
    return {GEOJSON: named(f"{kind}Collection", "All that are active", collection_of(feature))}


_SHOWN = PLACE | {
    "supplier": TEXT,
    "information_status": features.INFORMATION_STATUS,
    "stale": STALE,
    "where": nullable(WORDS),
}
_UNSHOWN = ("validity_status", "future_event", "overrunning", "carriageway", "lanes", "situation")
_EVENTS = _drawn(
    "ConsoleEvent",
    "A situation record, cut down to what the console shows",
    _SHOWN | _without(RECORD, *_UNSHOWN) | {"details": array(TEXT), "in_force": FLAG},
)
_SIGNS = _drawn(
    "ConsoleSign",
    "A sign, cut down to what the console shows",
    _SHOWN | _without(SIGN, "site") | {"picture": meaning("It gives an image, not text", FLAG)},
)
_ROAD = named(
    "Motorway",
    "A motorway of a location table",
    record(
        type=one_of(["Feature"]),
        geometry=LINES,
        properties=record(road=PLACE["road"]),
    ),
)
_LEADING = named("ConsoleLeadingReading", "The reading that stands for a site", record(**VALUE))
_READING = named(
    "ConsoleReading",
    "A reading, with its lanes and vehicles in words",
    record(**VALUE, of=nullable(WORDS)),
)
_SENSOR = named(
    "ConsoleSensor",
    "A sensor site and its latest readings",
    record(
        **_SHOWN,
        id=TEXT,
        site=TEXT,
        name=nullable(TEXT),
        time=nullable(TIME),
        speed=maybe("Its lowest speed", _LEADING),
        flow=maybe("Its highest flow", _LEADING),
        readings=array(_READING),
    ),
)
_SENSORS = named(
    "ConsoleSensorPage",
    "`matching` counts those of the `total` that the search finds",
    record(total=NUMBER, matching=NUMBER, offset=NUMBER, sites=array(_SENSOR)),
)
_PERIOD = named(
    "UptimePeriod",
    "One period of one peer",
    record(
        time=meaning("When it began", TIME),
        samples=meaning("How often the node looked", NUMBER),
        online=meaning("How often the peer was online then", NUMBER),
        failures=meaning("How many exchanges failed", NUMBER),
        delay=maybe("The longest, in seconds", DECIMAL),
    ),
)
_UPTIME = named(
    "Uptime",
    "The last `length` periods, oldest first. One of which nothing is known is left out",
    record(
        period_seconds=NUMBER,
        length=NUMBER,
        peers=array(named("PeerUptime", "One peer's", record(name=TEXT, periods=array(_PERIOD)))),
    ),
)
_SETTINGS = named(
    "ConsoleSettings",
    "The map's background, and what the caller's token may do",
    record(map_tiles=nullable(TEXT), map_attribution=nullable(TEXT), scopes=array(one_of(Scope))),
)
_ORDER = one_of(f"{sign}{name}" for name in ORDERS for sign in ("", "-"))
_OPERATIONS = {
    "events.geojson": conditional(operation("consoleEvents", "The events to draw", _EVENTS)),
    "signs.geojson": conditional(operation("consoleSigns", "The signs to draw", _SIGNS)),
    "motorways.geojson": conditional(
        operation(
            "consoleMotorways",
            "The motorways to draw",
            {GEOJSON: named("MotorwayCollection", "Of all the tables", collection_of(_ROAD))},
        )
    ),
    "sensors": conditional(
        operation(
            "consoleSensors",
            "A page of the sensor sites",
            {JSON: _SENSORS},
            parameter("search", "Words that its names must all have", example="A14"),
            parameter("sort", "With `-`, the highest first", _ORDER, example="speed"),
            parameter("offset", "How many to pass over", between(0, 10**9 - 1, 0), example=0),
            parameter("limit", "The most on a page", between(1, 500, 50), example=50),
        )
    ),
    "uptime": operation("consoleUptime", "Each peer as this replica saw it", {JSON: _UPTIME}),
    "settings": operation("consoleSettings", "The console's settings", {JSON: _SETTINGS}),
}
PATHS = tagged("console", "get", {f"/api/v1/console/{n}": each for n, each in _OPERATIONS.items()})
