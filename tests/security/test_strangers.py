import asyncio
from urllib.parse import urlsplit

import pytest
from aiohttp import web

from datex_service.errors import StartupError
from tests.support import build, inspect, peers, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, basic, eventually, pushing_to
from tests.support.processes import Service

XINCLUDE = "http://www.w3.org/2001/XInclude"
OPENING = build.document(exchange="<deliveryBreak>true</deliveryBreak>")


@pytest.mark.parametrize(
    ("allow", "status"), [(["127.0.0.0/8", "::1"], 200), (["127.0.0.2"], 403), ([], 403)]
)
async def test_a_peer_may_call_only_from_its_own_addresses(rig, allow, status):
    client, supplier = (
        await rig.client(A14 | {"allow": allow}),
        await rig.supplier(READER | {"allow": allow}),
    )
    claim = {"X-Forwarded-For": "127.0.0.2", "Forwarded": "for=127.0.0.2"}
    assert (await client.push(OPENING, headers=claim)).status == status
    assert (await client.read("GET", "/lcp/Feedback.xml", login=LOGIN)).status == status
    assert (await supplier.read("GET", "/lcp/VmsPublication.xml", headers=claim)).status == status
    assert (await supplier.read("POST", "/pull/VmsPublication")).status == status


async def test_an_anonymous_peer_is_held_to_its_addresses_too(rig):
    def anonymous(name, address):
        return {"name": name, "country": "it", "id": name, "anonymous": True, "allow": [address]}

    client = await rig.client(anonymous("IT-A14", "127.0.0.2"), anonymous("IT-A22", "127.0.0.1"))
    assert (await client.push(OPENING, login=None)).status == 401
    assert (await client.push(OPENING.replace(b"A14", b"A22"), login=None)).status == 200
    assert (await client.read("GET", "/lcp/Feedback.xml?supplier=IT-A14", login=None)).status == 401


async def first_line(url, path, headers):
    """Send only the head of a large request, and see what comes back."""
    reader, writer = await asyncio.open_connection(urlsplit(url).hostname, urlsplit(url).port)
    fields = {"Host": "127.0.0.1", "Content-Length": "50000", **headers}
    lines = [f"POST {path} HTTP/1.1", *(f"{key}: {value}" for key, value in fields.items()), "", ""]
    writer.write("\r\n".join(lines).encode())
    try:
        return (await asyncio.wait_for(reader.readline(), 20)).decode().strip()
    finally:
        writer.close()


async def test_a_request_is_authenticated_before_its_body_is_read_or_invited(rig):
    client, supplier = await rig.client(), await rig.supplier(READER, admin_token="gettone")
    expect = {"Expect": "100-continue"}
    for url, path, credentials in (
        (client.peer_url, "/push", basic(**LOGIN)),
        (supplier.peer_url, "/pull/VmsPublication", basic(**READER["accept"])),
        (supplier.admin_url, "/api/v1/publications", {"Authorization": "Bearer gettone"}),
    ):
        assert await first_line(url, path, {}) == "HTTP/1.1 401 Unauthorized"
        assert await first_line(url, path, expect) == "HTTP/1.1 401 Unauthorized"
        assert await first_line(url, path, expect | credentials) == "HTTP/1.1 100 Continue"
    answer = await client.request(
        "POST", f"{client.peer_url}/push", OPENING, headers=basic(**LOGIN), expect100=True
    )
    assert inspect.exchange(answer.body)["requestType"] == "requestData"


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_no_admin_route_exists_on_the_peer_port(rig, role):
    node = await getattr(rig, role)()
    routes = [(each.method, each.path) for each in node.service.admin_routes()]
    for method, path in [
        *routes,
        ("GET", "/api/v1/status"),
        ("GET", "/healthz"),
        ("GET", "/readyz"),
    ]:
        assert (await node.read(method, path.replace("{", "").replace("}", ""))).status == 404


async def test_credentials_never_follow_a_redirect(rig):
    elsewhere, redirected = await rig.scripted_client(), []

    async def redirect(request):
        redirected.append(request.method)
        return web.Response(status=307, headers={"Location": elsewhere.url})

    url = await peers.serve(rig.stack, redirect)
    await rig.supplier(pushing_to(url))
    await rig.client(A14 | {"mode": "lcp", "url": url, "login": LOGIN, "poll": 0.05})

    async def both_have_retried():
        return min(redirected.count("GET"), redirected.count("POST")) >= 3

    await eventually(both_have_retried)
    assert elsewhere.pushes.empty()


async def test_nothing_that_a_message_names_is_fetched_or_expanded(rig, tmp_path):
    listener, secret = await rig.scripted_client(), tmp_path / "secret.txt"
    secret.write_text("RISERVATO")
    supplier = await rig.supplier(READER, schema=str(reference.path(reference.OFFICIAL_XSD)))
    good = situations(situation("A", text="@"))
    for doctype in (
        f'<!DOCTYPE d SYSTEM "{listener.url}">',
        f'<!DOCTYPE d [<!ENTITY e SYSTEM "{secret.as_uri()}">]>',
        f'<!DOCTYPE d [<!ENTITY % p SYSTEM "{listener.url}"> %p;]>',
    ):
        document = good.replace(b"?>", f"?>{doctype}".encode()).replace(b"@", b"&e;")
        quoted = b"<put><![CDATA[" + document + b"]]></put>"
        for body in (document, document.decode().encode("utf-16"), quoted):
            answer = await supplier.admin("POST", "/api/v1/publications", body)
            assert (answer.status, "DOCTYPE" in answer.json["detail"]) == (400, True)

    hints = f'xsi:schemaLocation="{build.DATEX} {listener.url} urn:example:x {listener.url}" '
    include = f'<i:include xmlns:i="{XINCLUDE}" parse="text" href="{secret.as_uri()}"/>'
    named = situations(situation("A", extension=f'{include}<x:a xmlns:x="urn:example:x"/>'))
    await supplier.publish(named.replace(b"modelBase", hints.encode() + b"modelBase"))
    assert b"RISERVATO" not in await supplier.file()
    assert listener.pushes.empty()


async def test_no_secret_reaches_a_log_or_the_status(rig, tmp_path):
    login = {"username": "a14", "password": "SECRET-login"}
    accept = {"username": "centre", "password": "SECRET-accept"}
    refusing = await rig.client()
    node = rig.node("IT-A14", admin_token="SECRET-token", log_level="debug")
    clients = [pushing_to(f"{refusing.peer_url}/push", login=login) | {"accept": accept}]
    supplier = await Service(rig, tmp_path, "supplier", {"node": node, "clients": clients}).start()
    await supplier.read("GET", "/lcp/VmsPublication.xml", login=accept | {"username": "centro"})
    await supplier.admin("GET", "/api/v1/status", headers={"Authorization": "Bearer SECRET-typo"})
    malformed = {"Authorization": "Bearer SECRET-token\x01"}
    assert "400" in await first_line(supplier.admin_url, "/api/v1/publications", malformed)

    async def has_been_refused():
        answer = await supplier.ok(
            "GET", "/api/v1/status", headers={"Authorization": "Bearer SECRET-token"}
        )
        assert b"HTTP 401" in answer.body
        return answer.body.decode()

    shown = await eventually(has_been_refused)
    await supplier.terminate()
    shown += str(supplier.log())
    assert "wrong credentials" in shown
    encoded = [basic(**each)["Authorization"].split()[1] for each in (login, accept)]
    assert [each for each in ("SECRET", *encoded) if each in shown] == []

    with pytest.raises(StartupError, match="percent-encode") as error:
        await rig.supplier(database="postgresql://datex:SECRET/1@127.0.0.1:1/datex")
    assert "SECRET" not in str(error.value)
