"""The OpenAPI document has exactly the routes of the admin port, and their true answers."""

import asyncio
import json
import re
from datetime import datetime
from functools import cache
from urllib.parse import quote

import pytest
from aiohttp import web
from jsonschema import Draft202012Validator, FormatChecker, ValidationError

from datex_cli.simulation import location_table, locations
from datex_cli.simulation.motorways import MOTORWAYS
from datex_client.service import Client
from datex_codec.geo import geometry
from datex_codec.model.notices import Kind
from datex_service.operations import openapi
from datex_service.operations.description import terms
from datex_supplier.service import Supplier
from tests.support import build, peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, eventually, pushing_to

ROLES = {"supplier": Supplier, "client": Client}
REPORT = {"supplier": "a14", "record": "A-1", "application": "PMV", "status": "compliant"}
FORMATS = FormatChecker(())


@FORMATS.checks("date-time", ValueError)
def _has_an_offset(value):
    return not isinstance(value, str) or datetime.fromisoformat(value).tzinfo is not None


@cache
def document_of(role):
    node = ROLES[role]
    made = openapi.document(role, "1.0", node.peer_schema, node.paths, node.own_status_schema)
    return json.loads(json.dumps(made))


def closed(schema, document):
    """With no references, and so that a property which the document lacks is a failure too."""
    if isinstance(schema, list):
        return [closed(each, document) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        _, _, kind, name = schema["$ref"].split("/")
        return closed(document["components"][kind][name], document)
    inner = {key: closed(value, document) for key, value in schema.items() if key != "examples"}
    is_record = schema.get("type") == "object" and "properties" in schema
    return inner | {"additionalProperties": False} if is_record else inner


def check(value, schema, document):
    Draft202012Validator(closed(schema, document), format_checker=FORMATS).validate(value)


def ref(name):
    return {"$ref": f"#/components/schemas/{name}"}


def operations(document):
    for path, methods in (document["paths"] | document.get("webhooks", {})).items():
        for method, operation in methods.items():
            yield method.upper(), path, operation


@pytest.mark.parametrize("role", ROLES)
def test_the_document_is_valid_openapi(role):
    import openapi_spec_validator as validator  # slow, and only this test needs it

    validator.validate(document_of(role), cls=validator.OpenAPIV31SpecValidator)


@pytest.mark.parametrize("role", ROLES)
def test_a_generator_finds_a_name_for_everything(role):
    document = document_of(role)
    found = list(operations(document))
    assert len({each["operationId"] for *_, each in found}) == len(found) > 20
    tags = {each["name"] for each in document["tags"]}
    assert {tag for *_, each in found for tag in each["tags"]} == tags
    for _, path, operation in found:
        in_path = [each["name"] for each in operation["parameters"] if each["in"] == "path"]
        assert in_path == re.findall(r"{(\w+)}", path)
        for body in (operation["responses"].get("200"), operation.get("requestBody")):
            for media_type, each in body["content"].items() if body else ():
                if media_type.endswith("json") and operation["operationId"] != "openapi":
                    assert list(each["schema"]) == ["$ref"], path
    schemas = document["components"]["schemas"]
    referred = set(re.findall(r'"\$ref": "(.*?)"', json.dumps(document)))
    assert referred == {"#/components/responses/Problem", *(ref(n)["$ref"] for n in schemas)}
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)


def test_two_schemas_cannot_have_one_name():
    with pytest.raises(ValueError, match="two schemas are named Notice"):
        openapi.document("client", "1.0", terms.named("Notice", "Another", terms.TEXT), {})


@pytest.mark.parametrize(
    ("role", "own"),
    [
        ("supplier", {"Outcome", "Link", "Source", "FlatEvent", "FlatSign", "FlatReading"}),
        ("client", {"SignFeature", "Reading", "Change", "WebhookMessage", "Report"}),
    ],
)
def test_the_main_schemas_and_the_parameters_have_examples_that_fit(role, own):
    document = document_of(role)
    schemas = document["components"]["schemas"]
    with_examples = {name for name, schema in schemas.items() if "examples" in schema}
    common = {"Situation", "SituationRecordFeature", "SituationHistory", "Notice", "Status"}
    assert with_examples >= own | common | {"Peer", "Problem"}
    for name in with_examples:
        check(schemas[name]["examples"][0], schemas[name], document)
    for *_, operation in operations(document):
        for each in operation["parameters"]:
            if each["name"] != "after" or "example" in each:  # only an answer has a true `next`
                check(each["example"], each["schema"], document)


@pytest.mark.parametrize(
    "wrong", [{"undocumented": 1}, {"km": "79.5"}, {"start": "2026-03-01T07:00:00"}]
)
def test_an_undocumented_or_mistyped_property_would_be_found(wrong):
    document = document_of("client")
    (feature,) = document["components"]["schemas"]["SituationRecordFeature"]["examples"]
    with pytest.raises(ValidationError):
        check(feature | {"properties": feature["properties"] | wrong}, ref("Feature"), document)


def test_every_kind_of_geometry_is_described():
    ring = ((11.0, 44.0), (12.0, 44.0), (12.0, 45.0), (11.0, 44.0))
    kinds = {"Point": ring[:1], "LineString": ring[:2], "Polygon": ring}
    shapes = [geometry.Shape(*each) for each in kinds.items()]
    for group in [shapes, *([each] * count for each in shapes for count in (1, 2))]:
        drawn = json.loads(json.dumps(geometry.geojson(group)))
        check(drawn, ref("Geometry"), document_of("client"))


def documents():
    """Every kind of item. `B` is placed by the table, `C` cannot be placed, and `D` has ended."""
    given = f'<groupOfLocations xsi:type="Point">{build.POINT}</groupOfLocations>'
    lanes = locations.description("mainCarriageway", ["lane1"])
    span = locations.Span(MOTORWAYS[0], True, 120.5, 134.6)
    coded = locations.element("groupOfLocations", span, description=lanes)
    unknown = re.sub(r"<specificLocation>\d+", "<specificLocation>1", coded)
    unknown = re.sub("<linearWithinLinearElement>.*</linearWithinLinearElement>", "", unknown)
    sign = f'<vmsRecord vmsIndex="1"><vmsRecord><vmsLocation xsi:type="Point">{build.POINT}'
    sign += "</vmsLocation></vmsRecord></vmsRecord>"
    unit = f'<vmsUnitRecord id="1" version="1">{sign}</vmsUnitRecord>'
    return [
        situations(
            situation("A", kind="wrong-way"),
            situation("B").replace(given, coded),
            situation("C", kind="works").replace(given, unknown),
            situation("D"),
        ),
        situations(situation("D", 2, ended=True)),
        build.sign_tables(f'<vmsUnitTable id="PMV" version="1">{unit}</vmsUnitTable>'),
        build.signs(build.vms_unit("1"), build.vms_unit("2")),
        build.site_tables(build.site_table("SPIRE")),
        build.measurements(build.measurement("SPIRE-1", 104.5), build.measurement("S", -1)),
        build.sections(build.section("T1")),
        build.travel_times(build.travel_time("T1")),
        build.generic("parcheggi"),
    ]


@pytest.fixture
async def nodes(rig, tmp_path):
    messages = asyncio.Queue()

    async def receive(request):
        messages.put_nowait((request.headers, await request.json()))
        return web.Response(status=204)

    tables = {"location_tables": [location_table.write(tmp_path).table]}
    polled = {"name": "p", "country": "it", "id": "P", "mode": "lcp", "url": (await rig.tap()).url}
    polled["feeds"] = ["SituationPublication"]
    hook = {"name": "h", "url": await peers.serve(rig.stack, receive), "secret": "segreta"}
    settings = {"node": rig.node("IT-CENTRE", **tables), "suppliers": [A14, polled]}
    client = await rig._start(Client, settings | {"webhooks": [hook | {"danger": True}]})
    feedback = {"url": f"{client.peer_url}/lcp/Feedback.xml", "login": LOGIN, "poll": 0.1}
    supplier = await rig.supplier(
        READER | pushing_to(f"{client.peer_url}/push") | {"feedback": feedback}, **tables
    )
    for each in documents():
        await supplier.publish(each)
        await supplier.delivered()
    await client.ok("POST", "/api/v1/feedback", json=REPORT)

    async def has_feedback():
        return b"PMV" in (await supplier.ok("GET", "/api/v1/feedback")).body

    await eventually(has_feedback)
    return supplier, client, messages


async def test_every_route_is_described_and_answers_as_described(nodes):
    supplier, client, messages = nodes
    await applications_get_what_is_described(client, messages)
    await answers_as_described(client, "a14", "a14")
    await answers_as_described(supplier, "centre", build.SUPPLIER)


async def answered(node, document, method, path, url, body=None, **options):
    answer = await node.ok(method, url, body, **options)
    media_type = answer.headers["Content-Type"].partition(";")[0]
    described = document["paths"][path][method.lower()]["responses"]["200"]
    assert ("ETag" in answer.headers) == ("headers" in described), path
    schema = described["content"][media_type]["schema"]
    if media_type.endswith("json"):
        check(answer.json, schema, document)
    return answer


async def answers_as_described(node, peer, supplier):
    document = (await node.ok("GET", "/api/v1/openapi.json")).json
    described = {(m.upper(), path) for path, each in document["paths"].items() for m in each}
    routes = [*node.service._common_routes(), *node.service.admin_routes()]
    served = {(route.method, re.sub(r":[^}]*", "", route.path)) for route in routes}
    assert served - described == {("GET", "/"), ("GET", "/console/{name}")}
    assert described <= served

    node.service.monitor.notice(Kind.SETTING, "audience")
    node.service.monitor.peers[peer].notice(Kind.STALE, "situation 'A'")
    await node.read("POST", "/push" if peer == "a14" else "/pull/VmsPublication", login=None)
    (failure,) = (await node.ok("GET", "/api/v1/trace")).json["failures"]
    own = {"peer": peer, "supplier": supplier, "record": "A-1", "part": ""}
    if links := (await node.peer()).get("links"):
        own["url"] = links[0]["url"]
    bodies = {"publish": situations(situation("E")), "report": json.dumps(REPORT).encode()}
    for kind in ("Events", "Signs", "Readings"):
        if described_rows := document["components"]["schemas"].get(f"Flat{kind}"):
            bodies[f"publish{kind}"] = json.dumps(described_rows["examples"][0]).encode()
    # Reading comes first, since the others change what there is to read.
    for method, path in sorted(described, key=lambda each: (each[0] != "GET", each)):
        operation = document["paths"][path][method.lower()]
        name = operation["operationId"]
        values = {each["name"]: each.get("example") for each in operation["parameters"]} | own
        values["name"] = peer if "clients" in path else supplier
        values["id"] = failure["id"] if "trace" in path else "B"
        if name == "feedXml":  # situations have no status as a document
            values["feed"] = "VmsPublication"
        if name == "situation":  # the example is from before it was published
            values["as_of"] = "now"
        url = path.format(**values)
        answer = await answered(node, document, method, path, url, bodies.get(name))
        assert ("304" in operation["responses"]) == ("ETag" in answer.headers)
        if tag := answer.headers.get("ETag"):
            assert (await node.admin(method, url, headers={"If-None-Match": tag})).status == 304

        if known := [each["name"] for each in operation["parameters"] if each["in"] == "query"]:
            query = {each: values[each] for each in known if values[each] is not None}
            query |= {each: "true" for each, value in query.items() if value is True}
            await answered(node, document, method, path, url, bodies.get(name), params=query)
            refused = await node.admin(method, url, params={"misspelt": "1"})
            assert refused.status == 400
            problem = closed(operation["responses"]["default"], document)["content"]
            check(refused.json, problem[refused.headers["Content-Type"]]["schema"], document)
            assert set(refused.json["detail"].partition("known: ")[2].split(", ")) == set(known)

    path = "/api/v1/suppliers/{name}/situations/{id}/history"
    url = path.format(name=quote(supplier), id="D")
    page = await answered(node, document, "GET", path, url, params={"limit": 1})
    page = await answered(node, document, "GET", path, url, params={"after": page.json["next"]})
    assert [each["ended"] for each in page.json["versions"]] == [True]


async def applications_get_what_is_described(client, messages):
    document = document_of("client")

    async def get(path, url=None, **params):
        return (await answered(client, document, "GET", path, url or path, params=params)).json

    records = (await get("/api/v1/situations.geojson"))["features"]
    assert [each["properties"]["located"] for each in records] == ["coordinates", "table", None]
    assert (await get("/api/v1/situations", limit=1))["next"]
    readings = (await get("/api/v1/readings"))["readings"]
    assert [each["value"] for each in readings] == [300, None, 104.5]
    changes = (await get("/api/v1/changes", format="json"))["changes"]
    assert {each["ended"] for each in changes} == {False, True}

    for feed, kind in {
        "VmsPublication": "Sign",
        "VmsTablePublication": "SignSite",
        "MeasuredDataPublication": "Measurements",
        "MeasurementSitesPublication": "Site",
        "ElaboratedData": "ElaboratedData",
        "ElaboratedDataSites": "Site",
        "GenericPublication": "Generic",
    }.items():
        path = "/api/v1/suppliers/{name}/feeds/{feed}"
        url = path.format(name="a14", feed=feed)
        assert (await get(f"{path}.json", f"{url}.json"))["items"]
        features = (await get(f"{path}.geojson", f"{url}.geojson"))["features"]
        check(features[0], ref(f"{kind}Feature"), document)

    headers, message = await messages.get()
    delivery = document["webhooks"]["changes"]["post"]
    check(message, delivery["requestBody"]["content"][headers["Content-Type"]]["schema"], document)
    assert [each["id"] for each in message["changes"]] == ["A"]
    own = {name for name in headers if name.startswith("webhook")}
    assert own == {each["name"] for each in delivery["parameters"]}
