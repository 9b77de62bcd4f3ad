"""Scoped tokens, and the pages of other origins that may read."""

import re

import aiohttp
import pytest
from pydantic import ValidationError

from datex_service.config.settings import NodeSettings

SCOPES = ("read", "publish", "operate")
TOKENS = [{"name": each, "token": f"SECRET-{each}", "scopes": [each]} for each in SCOPES]
BY_TAG = {"publishing": "publish", "feedback": "publish", "peers": "operate"}
MAP = "https://maps.example"


def bearer(name):
    return {"Authorization": f"Bearer SECRET-{name}"}


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_each_route_needs_the_scope_that_its_description_gives(rig, log, role):
    node = await getattr(rig, role)(tokens=TOKENS, admin_token="SECRET-all")
    document = (await node.ok("GET", "/api/v1/openapi.json", headers=bearer("read"))).json
    seen = set()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            if path in ("/healthz", "/readyz"):
                assert operation["security"] == []
                continue
            scope = "read" if method == "get" else BY_TAG[operation["tags"][0]]
            assert operation["security"] == [{"token": [scope]}]
            seen.add(scope)
            url = re.sub(r"{\w+}", "x", path) + "?unknown=1"
            for name in (*SCOPES, "all"):
                answer = await node.admin(method, url, headers=bearer(name))
                if name in (scope, "all"):
                    assert answer.status not in (401, 403), (path, name)
                else:
                    assert answer.json["detail"] == f"the token {name!r} lacks the scope `{scope}`"
                    assert answer.status == 403
    assert seen == set(SCOPES)
    assert (await node.admin("POST", "/api/v1/none", headers=bearer("read"))).status == 404
    assert {each["by"] for each in log if each["event"] == "order"} == {"operate", "admin_token"}


async def test_a_removed_token_stops_working_and_its_stream_ends(rig, reconfigure):
    kept = {"name": "kept", "token": "SECRET-kept", "scopes": ["read"]}
    client = await rig.client(tokens=[*TOKENS, kept], cors_origins=[MAP])
    assert (await client.admin("GET", "/api/v1/status")).status == 401
    url, events = f"{client.admin_url}/api/v1/changes", {"Accept": "text/event-stream"}
    async with (
        rig.session.get(url, headers=events | bearer("read")) as revoked,
        rig.session.get(url, headers=events | bearer("kept") | {"Origin": MAP}) as other,
    ):
        assert other.headers["Access-Control-Allow-Origin"] == MAP
        reconfigure(client, tokens=[kept])
        with pytest.raises(aiohttp.ClientPayloadError):
            await revoked.read()
        assert (await client.admin("GET", "/api/v1/status", headers=bearer("read"))).status == 401
        assert other.content.exception() is None


async def test_a_listed_page_may_read_and_change_nothing(rig, reconfigure):
    client = await rig.client(admin_token="SECRET-all", cors_origins=["HTTPS://Maps.example:443/"])

    async def preflight(origin, method="GET"):
        headers = {"Origin": origin, "Access-Control-Request-Method": method}
        return await client.admin("OPTIONS", "/api/v1/status", headers=headers)

    async def allowed(origin, token="all"):
        answer = await client.admin(
            "GET", "/api/v1/status", headers={"Origin": origin} | bearer(token)
        )
        assert "Origin" in answer.headers["Vary"]
        return answer.status, answer.headers.get("Access-Control-Allow-Origin")

    assert (await preflight(MAP)).status == 204
    assert (await preflight(MAP, "POST")).status == (await preflight(f"{MAP}.it")).status == 403
    assert await allowed(MAP) == (200, MAP)
    assert await allowed(MAP, "wrong") == (401, MAP)
    assert await allowed("http://maps.example") == (200, None)
    order = ("POST", "/api/v1/suppliers/a14/realign")
    assert (await client.admin(*order, headers={"Origin": MAP} | bearer("all"))).status == 403
    reconfigure(client, cors_origins=["*"])
    assert await allowed("http://maps.example") == (200, "http://maps.example")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tokens": [TOKENS[0] | {"scopes": []}]}, "at least 1"),
        ({"tokens": [TOKENS[0] | {"scopes": ["write"]}]}, "'read', 'publish' or 'operate'"),
        ({"tokens": [TOKENS[0] | {"token": "SECRET "}]}, "no spaces around"),
        ({"tokens": [TOKENS[0], TOKENS[1] | {"name": "read"}]}, "name 'read' is given twice"),
        ({"tokens": TOKENS, "admin_token": "SECRET-read"}, "'read' is the same as admin_token"),
        ({"cors_origins": ["*"]}, "needs a token"),
        ({"cors_origins": [f"{MAP}/page"]}, "no path"),
        ({"cors_origins": ["https://*.example"]}, "no path and no"),
        ({"cors_origins": ["maps.example"]}, "must be an http"),
        ({"public_url": f"{MAP}/?key=SECRET"}, "no credentials, query"),
        ({"trusted_proxies": ["nginx"]}, "not a valid IPv4 or IPv6 network"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(keys, message):
    with pytest.raises(ValidationError, match=message) as error:
        NodeSettings.model_validate({"country": "it", "id": "X"} | keys)
    assert "SECRET" not in str(error.value)
