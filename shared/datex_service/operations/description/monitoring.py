"""The routes that say how a node is: its probes, status, metrics and trace."""

from datex_codec.model.notices import Kind
from datex_service.monitoring.status import Json
from datex_service.operations.description import examples
from datex_service.operations.description.terms import (
    ANY_OBJECT,
    BYTES,
    DECIMAL,
    FLAG,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    Paths,
    array,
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

# What a peer, a link, a session and a poller all have.
CONDITION: dict[str, Json] = {
    "state": meaning("A state of the push protocol; `ON` or `OFF` if it is polled", TEXT),
    "online": FLAG,
    "since": maybe("When it entered this state", TIME),
    "cause": maybe("Why it did"),
    "last_error": nullable(TEXT),
}
ONLINE: Json = {
    "state": "Active",
    "online": True,
    "since": examples.TIME,
    "cause": None,
    "last_error": None,
}

_NOTICE = named(
    "Notice",
    "Something that the node dropped or doubts",
    record(
        kind=named("NoticeKind", "A later release may add kinds", one_of(Kind)),
        peer=maybe("Null for the control centre or the node itself"),
        detail=meaning("It names the item or the setting", TEXT),
        count=meaning("How often it has happened", NUMBER),
        last=meaning("When it last did", TIME),
    ),
    {
        "kind": Kind.LOCATION,
        "peer": "a14",
        "detail": "situation 'A14-0040': ALERT-C table 5/1 is not loaded",
        "count": 2,
        "last": examples.TIME,
    },
)
_CALL = {
    "id": NUMBER,
    "time": TIME,
    "direction": one_of(["in", "out"]),
    **dict.fromkeys(("what", "url", "outcome"), TEXT),
    "error": nullable(TEXT),
    "seconds": DECIMAL,
    **dict.fromkeys(("request_bytes", "response_bytes"), NUMBER),
    "repeats": meaning("How many like exchanges it stands for", NUMBER),
    "since": meaning("When the first of those began", TIME),
}
_EXCHANGE = named("Exchange", "A request and its response", record(**_CALL))
TRACE = named("Trace", "Newest first", record(recent=array(_EXCHANGE), failures=array(_EXCHANGE)))
_FAILURE = named(
    "Failure",
    "A failed exchange with its messages",
    record(
        **_CALL,
        peer=nullable(TEXT),
        request=TEXT,
        response=TEXT,
        cut=meaning("A message was too long to keep whole", FLAG),
    ),
)
_PROBE = {JSON: named("Probe", "All is well", record(status=TEXT), {"status": "ok"})}


def paths(role: str, version: str, peer: Json, own: Json) -> Paths:
    failure = parameter("id", "Of one of the `failures`", NUMBER, "path", 17)
    gets = {
        "/healthz": operation("health", "Whether the process serves", _PROBE, security=[]),
        "/readyz": operation("readiness", "Whether it has its database too", _PROBE, security=[]),
        "/metrics": operation("metrics", "For Prometheus", {"text/plain": TEXT}),
        "/api/v1/openapi.json": operation("openapi", "This document", {JSON: ANY_OBJECT}),
        "/api/v1/status": operation(
            "status", "The node, its peers and notices", {JSON: _status(role, version, peer, own)}
        ),
        "/api/v1/trace": operation(
            "trace",
            "This replica's recent exchanges with one peer, newest first",
            {JSON: TRACE},
            parameter("peer", "Left out: the callers that were not recognised", example="a14"),
        ),
        "/api/v1/trace/{id}": operation(
            "failure",
            "A failed exchange, with its messages read as UTF-8",
            {JSON: _FAILURE},
            failure,
        ),
        "/api/v1/trace/{id}/{message}": operation(
            "failureMessage",
            "One message of a failed exchange, byte for byte, without any gzip",
            {"application/octet-stream": BYTES},
            failure,
            parameter("message", "Which one", one_of(["request", "response"]), "path", "request"),
        ),
    }
    return tagged("monitoring", "get", gets)


def _status(role: str, version: str, peer: Json, own: Json) -> Json:
    schema = record(
        role=one_of([role]),
        country=TEXT,
        id=TEXT,
        version=TEXT,
        database=meaning("Whether it can reach its database", FLAG),
        validation=one_of(["basic", "warn", "strict"]),
        replicas=NUMBER,
        peers=array(peer),
        notices=meaning("Newest first", array(_NOTICE)),
        **own,
    )
    example = {
        "role": role,
        "country": "it",
        "id": "IT-EXAMPLE",
        "version": version,
        "database": True,
        "validation": "basic",
        "replicas": 1,
        "peers": peer.get("examples", []),
        "notices": _NOTICE["examples"],
        **{name: each["examples"][0] for name, each in own.items() if "examples" in each},
    }
    return named("Status", "The node, its peers and its notices", schema, example)
