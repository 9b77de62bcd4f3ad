"""The words in which each role describes its admin port, and the routes that both have."""

from collections.abc import Iterable, Mapping
from typing import Any

from datex_codec.model.notices import Kind
from datex_service.monitoring.status import Json

TEXT: Json = {"type": "string"}
TIME: Json = {"type": "string", "format": "date-time"}
NUMBER: Json = {"type": "integer", "format": "int64"}
FLAG: Json = {"type": "boolean"}
ANY_OBJECT: Json = {"type": "object"}
JSON, GEOJSON, XML = "application/json", "application/geo+json", "text/xml"

Paths = dict[str, dict[str, Json]]


def nullable(schema: Json) -> Json:
    return {"anyOf": [schema, {"type": "null"}]}


def array(items: Json) -> Json:
    return {"type": "array", "items": items}


def one_of(values: Iterable[str]) -> Json:
    return {"type": "string", "enum": list(values)}


def record(**properties: Json) -> Json:
    """Every property is always there. A later release may add more."""
    return {"type": "object", "required": list(properties), "properties": properties}


def collection(properties: Json, **members: Json) -> Json:
    feature = record(type=one_of(["Feature"]), geometry=nullable(ANY_OBJECT), properties=properties)
    return record(type=one_of(["FeatureCollection"]), features=array(feature), **members)


def parameter(name: str, meaning: str, schema: Json = TEXT, place: str = "query") -> Json:
    required = place == "path"
    return {
        "name": name,
        "in": place,
        "description": meaning,
        "required": required,
        "schema": schema,
    }


def operation(
    name: str,
    summary: str,
    answer: Mapping[str, Json],
    *parameters: Json,
    body: Mapping[str, Json] | None = None,
    **more: Any,
) -> Json:
    described = {
        "operationId": name,
        "summary": summary,
        "parameters": list(parameters),
        "responses": {
            "200": {"description": "Done", "content": _content(answer)},
            "default": {"$ref": "#/components/responses/Problem"},
        },
    }
    if body:
        described["requestBody"] = {"required": True, "content": _content(body)}
    return described | more


# What a peer, a link, a session and a poller all have.
CONDITION: dict[str, Json] = {
    "state": TEXT,
    "online": FLAG,
    "since": nullable(TIME),
    "cause": nullable(TEXT),
    "last_error": nullable(TEXT),
}


_NOTICE = record(kind=one_of(Kind), peer=nullable(TEXT), detail=TEXT, count=NUMBER, last=TIME)
_CALL = {
    "id": NUMBER,
    "time": TIME,
    "direction": one_of(["in", "out"]),
    **dict.fromkeys(("what", "url", "outcome"), TEXT),
    "error": nullable(TEXT),
    "seconds": {"type": "number"},
    **dict.fromkeys(("request_bytes", "response_bytes", "repeats"), NUMBER),
}
TRACE = record(recent=array(record(**_CALL)), failures=array(record(**_CALL)))


def document(role: str, version: str, peer: Json, paths: Paths, own: Json | None = None) -> Json:
    """`own` has the properties of the status that only this role has."""
    problem = record(title=TEXT, status=NUMBER, detail=TEXT)
    problem["properties"] |= {"line": NUMBER, "path": TEXT}
    return {
        "openapi": "3.1.0",
        "info": {"title": f"datex-node {role}: the admin port", "version": version},
        "security": [{"token": []}],
        "paths": paths | _common_paths(role, peer, own or {}),
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {
                "Problem": {
                    "description": "4xx for the caller's faults, 503 while the database is away",
                    "content": _content({"application/problem+json": problem}),
                }
            },
        },
    }


def _content(schemas: Mapping[str, Json]) -> Json:
    return {media_type: {"schema": schema} for media_type, schema in schemas.items()}


def _common_paths(role: str, peer: Json, own: Json) -> Paths:
    probe = {JSON: record(status=TEXT)}
    status = record(
        role=one_of([role]),
        country=TEXT,
        id=TEXT,
        version=TEXT,
        database=FLAG,
        validation=one_of(["basic", "warn", "strict"]),
        replicas=NUMBER,
        peers=array(peer),
        notices=array(_NOTICE),
        **own,
    )
    failure = parameter("id", "Of one of the `failures`", NUMBER, "path")
    drawn = {GEOJSON: collection(ANY_OBJECT)}
    gets = {
        "/healthz": operation("health", "Whether the process serves", probe, security=[]),
        "/readyz": operation("readiness", "Whether it has its database too", probe, security=[]),
        "/metrics": operation("metrics", "For Prometheus", {"text/plain": TEXT}),
        "/api/v1/openapi.json": operation("openapi", "This document", {JSON: ANY_OBJECT}),
        "/api/v1/status": operation("status", "The node, its peers and notices", {JSON: status}),
        "/api/v1/trace": operation(
            "trace",
            "This replica's recent exchanges with one peer, newest first",
            {JSON: TRACE},
            parameter("peer", "Left out: the callers that were not recognised"),
        ),
        "/api/v1/trace/{id}": operation(
            "failure",
            "A failed exchange, with its messages read as UTF-8",
            {JSON: record(**_CALL, peer=nullable(TEXT), request=TEXT, response=TEXT, cut=FLAG)},
            failure,
        ),
        "/api/v1/trace/{id}/{message}": operation(
            "failureMessage",
            "One message of a failed exchange, byte for byte, without any gzip",
            {"application/octet-stream": {}},
            failure,
            parameter("message", "Which one", one_of(["request", "response"]), "path"),
        ),
        "/api/v1/console/events.geojson": operation("consoleEvents", "For the console", drawn),
        "/api/v1/console/signs.geojson": operation("consoleSigns", "For the console", drawn),
        "/api/v1/console/settings": operation(
            "consoleSettings",
            "For the console",
            {JSON: record(map_tiles=nullable(TEXT), map_attribution=nullable(TEXT))},
        ),
    }
    return {path: {"get": each} for path, each in gets.items()}
