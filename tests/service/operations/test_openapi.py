"""The OpenAPI document has exactly the routes of the admin port, and their true answers."""

import json
import re

import pytest
from jsonschema import Draft202012Validator

from datex_codec.model.notices import Kind
from tests.support import build
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, eventually, pushing_to

VALUES = {
    "feed": "SituationPublication",
    "message": "request",
    "active_at": "now",
    "bbox": "0,0,90,90",
    "limit": 5,
    "supplier": "a14",
    "type": "Accident",
    "record": "A-1",
    "part": "",
}
REPORT = {"supplier": "a14", "record": "A-1", "application": "PMV", "status": "compliant"}


def closed(schema):
    """So that a field which the document lacks is a failure too."""
    if isinstance(schema, dict):
        inner = {key: closed(value) for key, value in schema.items()}
        is_feature = {"geometry", "updated_at"} & set(inner.get("required", ()))
        return (
            inner | {"additionalProperties": False}
            if "required" in inner and not is_feature
            else inner
        )
    return [closed(each) for each in schema] if isinstance(schema, list) else schema


@pytest.fixture
async def nodes(rig):
    polled = {"name": "p", "country": "it", "id": "P", "mode": "lcp", "url": (await rig.tap()).url}
    client = await rig.client(A14, polled)
    feedback = {"url": f"{client.peer_url}/lcp/Feedback.xml", "login": LOGIN, "poll": 0.1}
    supplier = await rig.supplier(
        READER | pushing_to(f"{client.peer_url}/push") | {"feedback": feedback}
    )
    await supplier.publish(situations(situation("A"), situation("B")))
    await supplier.publish(build.signs(build.vms_unit("1")))
    await supplier.delivered()
    await client.ok("POST", "/api/v1/feedback", json=REPORT)

    async def has_feedback():
        return b"PMV" in (await supplier.ok("GET", "/api/v1/feedback")).body

    await eventually(has_feedback)
    return {"supplier": supplier, "client": client}


@pytest.mark.parametrize(("role", "peer"), [("supplier", "centre"), ("client", "a14")])
async def test_every_route_is_described_and_answers_as_described(nodes, role, peer):
    node = nodes[role]
    document = (await node.ok("GET", "/api/v1/openapi.json")).json
    described = {(m.upper(), path) for path, each in document["paths"].items() for m in each}
    routes = [*node.service._common_routes(), *node.service.admin_routes()]
    served = {(route.method, re.sub(r":[^}]*", "", route.path)) for route in routes}
    assert served - described == {("GET", "/"), ("GET", "/console/{name}")}
    assert described <= served

    node.service.monitor.notice(Kind.SETTING, "audience")
    node.service.monitor.peers[peer].notice(Kind.STALE, "situation 'A'")
    await node.read("POST", "/push" if role == "client" else "/pull/VmsPublication", login=None)
    (failure,) = (await node.ok("GET", "/api/v1/trace")).json["failures"]
    problem = document["components"]["responses"]["Problem"]["content"]["application/problem+json"]
    for method, path in sorted(described):
        operation = document["paths"][path][method.lower()]
        values = VALUES | {
            "name": peer,
            "peer": peer,
            "id": failure["id"] if "trace" in path else "B",
        }
        values |= {"after": 0} if "changes" in path else {}
        values |= {"url": (await node.peer())["links"][0]["url"]} if "clients" in path else {}
        for each in operation["parameters"]:
            values = {each["name"]: each["schema"].get("enum", [None])[0]} | values
        query = {
            p["name"]: values[p["name"]] for p in operation["parameters"] if p["in"] == "query"
        }
        query = {name: value for name, value in query.items() if value is not None}
        if operation["operationId"] == "feedXml":  # situations have no status as a document
            values["feed"] = "VmsPublication"
        body = {"publish": situations(situation("A")), "report": json.dumps(REPORT).encode()}
        url = path.format(**values)
        answer = await node.ok(method, url, body.get(operation["operationId"]), params=query)
        media_type = answer.headers["Content-Type"].partition(";")[0]
        schema = operation["responses"]["200"]["content"][media_type]["schema"]
        Draft202012Validator.check_schema(schema)
        if media_type.endswith("json"):
            Draft202012Validator(closed(schema)).validate(answer.json)
        if query:
            refused = await node.admin(method, url, params={"misspelt": "1"})
            assert refused.status == 400
            Draft202012Validator(closed(problem["schema"])).validate(refused.json)
            known = set(refused.json["detail"].partition("known: ")[2].split(", "))
            assert known == {p["name"] for p in operation["parameters"] if p["in"] == "query"}
