"""The OpenAPI document of a role's admin port: its own routes, and those that both roles have."""

from typing import Any

from datex_service.monitoring.status import Json
from datex_service.operations import scopes
from datex_service.operations.description import console, monitoring, situations
from datex_service.operations.description.monitoring import CONDITION
from datex_service.operations.description.terms import (
    ANY_OBJECT,
    FLAG,
    GEOJSON,
    JSON,
    NUMBER,
    TEXT,
    TIME,
    XML,
    Named,
    Paths,
    array,
    collection,
    content,
    meaning,
    named,
    nullable,
    one_of,
    operation,
    parameter,
    record,
    with_optional,
)

__all__ = [
    "ANY_OBJECT",
    "CONDITION",
    "FLAG",
    "GEOJSON",
    "JSON",
    "NUMBER",
    "TEXT",
    "TIME",
    "XML",
    "Paths",
    "array",
    "collection",
    "document",
    "nullable",
    "one_of",
    "operation",
    "parameter",
    "record",
]

_TAGS = {
    "publishing": "For the control centre: what the supplier is to send",
    "situations": "Events, now and in the past",
    "readings": "Sensors' latest values, as numbers",
    "changes": "What the client has stored, in order",
    "feeds": "All the active items of one supplier's feed",
    "feedback": "What a centre's applications did with each record",
    "peers": "An operator's orders",
    "monitoring": "How the node and its peers are",
    "console": "What the web console reads. Applications should use the other routes",
}
_PROBLEM = named(
    "Problem",
    "An error, as in RFC 9457",
    with_optional(
        record(title=TEXT, status=NUMBER, detail=meaning("The cause", TEXT)),
        line=meaning("Where a refused document is at fault", NUMBER),
        path=meaning("The element that is at fault", TEXT),
    ),
    {"title": "Not Found", "status": 404, "detail": "there is no situation 'A14-0042'"},
)
_REFUSAL = {
    "description": "4xx for the caller's faults, 503 while the database is away",
    "content": content({"application/problem+json": _PROBLEM}),
}
_TOKEN = {
    "type": "http",
    "scheme": "bearer",
    "description": "The node's `admin_token`, or one of its `tokens` with the operation's scope",
}


def document(role: str, version: str, peer: Json, paths: Paths, own: Json | None = None) -> Json:
    """`own` has the properties of the status that only this role has."""
    common = monitoring.paths(role, version, peer, own or {}) | console.PATHS
    everything = situations.PATHS | paths | common
    operations = (each for methods in everything.values() for each in methods.values())
    used = {tag for each in operations for tag in each.get("tags", ())}
    schemas: Json = {}
    described, refusal = _referring([everything, _REFUSAL], schemas)
    webhooks = {name: each for name, each in described.items() if not name.startswith("/")}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": f"datex-node {role}: the admin port",
            "version": version,
            "description": "A value that is unknown is null. A later release may add properties.",
        },
        "tags": [{"name": tag, "description": text} for tag, text in _TAGS.items() if tag in used],
        "security": [{"token": []}],
        "paths": {p: _scoped(p, each) for p, each in described.items() if p not in webhooks},
        **({"webhooks": webhooks} if webhooks else {}),
        "components": {
            "securitySchemes": {"token": _TOKEN},
            "responses": {"Problem": refusal},
            "schemas": dict(sorted(schemas.items())),
        },
    }


def _scoped(path: str, methods: Json) -> Json:
    """An operation that needs no token says so itself."""
    return {
        method: {"security": [{"token": [scopes.needed(method, path).value]}]} | each
        for method, each in methods.items()
    }


def _referring(value: Any, schemas: Json) -> Any:
    """A copy with a reference in place of each named schema, which is put into `schemas`."""
    if isinstance(value, list):
        return [_referring(each, schemas) for each in value]
    if not isinstance(value, dict):
        return value
    copy = {key: _referring(each, schemas) for key, each in value.items()}
    if not isinstance(value, Named):
        return copy
    if schemas.setdefault(name := value["title"], copy) != copy:
        raise ValueError(f"two schemas are named {name}")
    return {"$ref": f"#/components/schemas/{name}"}
