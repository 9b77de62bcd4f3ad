"""The words in which schemas, parameters and operations are written."""

from collections.abc import Iterable, Mapping
from typing import Any

from datex_service.monitoring.status import Json

TEXT: Json = {"type": "string"}
TIME: Json = {"type": "string", "format": "date-time"}
NUMBER: Json = {"type": "integer", "format": "int64"}
DECIMAL: Json = {"type": "number", "format": "double"}
FLAG: Json = {"type": "boolean"}
BYTES: Json = {"type": "string", "format": "binary"}
ANY_OBJECT: Json = {"type": "object"}
JSON, GEOJSON, XML = "application/json", "application/geo+json", "text/xml"

# A key that does not begin with `/` names a webhook: a request that the node itself makes.
Paths = dict[str, dict[str, Json]]


class Named(dict[str, Any]):
    """A schema that the document has once, under `components`, and refers to elsewhere."""


def named(name: str, meaning: str, schema: Json, example: object = None) -> Json:
    examples = {} if example is None else {"examples": [example]}
    return Named({"title": name, "description": meaning} | schema | examples)


def meaning(text: str, schema: Json) -> Json:
    return ({"allOf": [schema]} if isinstance(schema, Named) else schema) | {"description": text}


def nullable(schema: Json) -> Json:
    return {"anyOf": [schema, {"type": "null"}]}


def maybe(text: str, schema: Json = TEXT) -> Json:
    """A value that is null where it is unknown."""
    return meaning(text, nullable(schema))


def array(items: Json) -> Json:
    return {"type": "array", "items": items}


def mapping(values: Json) -> Json:
    return {"type": "object", "additionalProperties": values}


def one_of(values: Iterable[str]) -> Json:
    return {"type": "string", "enum": list(values)}


def between(least: int, most: int, default: int) -> Json:
    return {"type": "integer", "minimum": least, "maximum": most, "default": default}


def record(**properties: Json) -> Json:
    """Every property is always there. A later release may add more."""
    return {"type": "object", "required": list(properties), "properties": properties}


def with_optional(schema: Json, **properties: Json) -> Json:
    return schema | {"properties": schema["properties"] | properties}


def collection_of(feature: Json, **members: Json) -> Json:
    return record(type=one_of(["FeatureCollection"]), features=array(feature), **members)


def collection(properties: Json, **members: Json) -> Json:
    feature = record(type=one_of(["Feature"]), geometry=nullable(ANY_OBJECT), properties=properties)
    return collection_of(feature, **members)


def parameter(
    name: str, meaning: str, schema: Json = TEXT, place: str = "query", example: object = None
) -> Json:
    return {
        "name": name,
        "in": place,
        "description": meaning,
        "required": place == "path",
        "schema": schema,
    } | ({} if example is None else {"example": example})


def several(name: str, meaning: str, *example: str, of: Json = TEXT) -> Json:
    how = "Repeat the parameter, or use commas"
    return parameter(name, f"{meaning}. {how}", array(of), example=list(example))


def content(schemas: Mapping[str, Json]) -> Json:
    return {media_type: {"schema": schema} for media_type, schema in schemas.items()}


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
            "200": {"description": "Done", "content": content(answer)},
            "default": {"$ref": "#/components/responses/Problem"},
        },
    }
    if body:
        described["requestBody"] = {"required": True, "content": content(body)}
    return described | more


def conditional(described: Json) -> Json:
    """For an operation whose answer has an ETag."""
    headers = {"ETag": {"description": "It changes when the answer does", "schema": TEXT}}
    held = parameter(
        "If-None-Match", "The `ETag` of the answer that you hold", TEXT, "header", '"5f1c09be"'
    )
    answers = described["responses"]
    done = {"description": "Done; gzipped if `Accept-Encoding` allows", "headers": headers}
    return described | {
        "parameters": [*described["parameters"], held],
        "responses": {
            "200": answers["200"] | done,
            "304": {"description": "The answer that you hold is still right", "headers": headers},
            "default": answers["default"],
        },
    }


def tagged(tag: str, method: str, operations: Mapping[str, Json]) -> Paths:
    return {path: {method: each | {"tags": [tag]}} for path, each in operations.items()}
