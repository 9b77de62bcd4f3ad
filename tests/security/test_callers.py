"""Challenges, overlapping passwords, proxies, and what the node says of a peer that it refuses."""

import asyncio
from urllib.parse import urlsplit

import pytest
from pydantic import ValidationError

from datex_client.settings import ClientSettings
from datex_service.config import loading
from tests.support import build, inspect
from tests.support.build import information, situation, situations
from tests.support.nodes import A14, LOGIN, READER, basic
from tests.support.processes import toml

OPENING = build.document(exchange="<deliveryBreak>true</deliveryBreak>")
FILE = "/lcp/SituationPublication.xml"
PUBLIC = {"name": "public", "anonymous": True, "feeds": ["SituationPublication"]}


async def test_an_answer_before_the_body_ends_the_connection(rig):
    client, supplier = await rig.client(), await rig.supplier(READER, admin_token="gettone")

    async def everything(url, path, headers):
        reader, writer = await asyncio.open_connection(urlsplit(url).hostname, urlsplit(url).port)
        fields = {"Host": "127.0.0.1", "Content-Length": "9", "Expect": "100-continue"} | headers
        lines = [f"POST {path} HTTP/1.1", *(f"{k}: {v}" for k, v in fields.items()), "", ""]
        writer.write("\r\n".join(lines).encode())
        answer = await asyncio.wait_for(reader.read(), 30)
        writer.close()
        assert b"\r\nConnection: close\r\n" in answer
        return int(answer.rpartition(b"HTTP/1.1 ")[2][:3])

    assert await asyncio.gather(
        everything(client.peer_url, "/push", {}),
        everything(client.peer_url, "/nowhere", {}),
        everything(client.peer_url, "/push", basic(**LOGIN) | {"Content-Length": str(2**40)}),
        everything(supplier.peer_url, FILE, basic(**READER["accept"])),
        everything(supplier.admin_url, "/api/v1/publications", {}),
    ) == [401, 404, 200, 200, 401]
    whole = await client.push(OPENING, headers={"Connection": "keep-alive"})
    assert "Connection" not in whole.headers


async def test_a_challenge_is_no_refusal_and_a_wrong_password_is(rig):
    client = await rig.client()
    for login in (None, None, LOGIN | {"password": "altra"}):
        assert (await client.push(OPENING, login=login)).status == 401
    metrics = (await client.ok("GET", "/metrics")).body.decode()
    assert 'datex_refusals_total{by="us",peer=""} 1.0' in metrics
    assert "datex_challenges_total 2.0" in metrics
    trace = (await client.ok("GET", "/api/v1/trace")).json
    repeats = {
        "asked for credentials" in each["error"]: each["repeats"] for each in trace["failures"]
    }
    assert repeats == {True: 2, False: 1}


async def test_the_private_paths_always_ask_for_credentials(rig):
    only_public = {"name": "app", "accept": LOGIN, "audience": "public"}
    supplier = await rig.supplier(READER, PUBLIC, only_public)
    (notice,) = await supplier.notices("setting")
    assert notice["peer"] == "centre"
    assert notice["detail"].endswith("/private/ for SituationPublication")
    hidden = situation("B", header=information(confidentiality="internalUse"))
    await supplier.publish(situations(situation("A"), hidden))
    for method, path in (("GET", FILE), ("POST", "/pull/SituationPublication")):
        assert inspect.summary((await supplier.read(method, path, login=None)).body) == ["A.1"]
        asked = await supplier.read(method, f"/private{path}", login=None)
        assert (asked.status, asked.headers["WWW-Authenticate"][:5]) == (401, "Basic")
        whole = await supplier.read(method, f"/private{path}")
        assert inspect.summary(whole.body) == ["A.1", "B.1"]
    service = "/private/pull/SituationPublication"
    wsdl = await supplier.read("GET", f"{service}?wsdl", login=None)
    assert f'location="{supplier.peer_url}{service}"'.encode() in wsdl.body

    client = await rig.client({k: v for k, v in A14.items() if k != "accept"} | {"anonymous": True})
    assert (await client.read("GET", "/lcp/Feedback.xml", login=None)).status == 200
    assert (await client.read("GET", "/private/lcp/Feedback.xml", login=None)).status == 401


async def test_old_and_new_passwords_overlap(rig, tmp_path):
    logins = [LOGIN, LOGIN | {"password": "nuova"}, {"username": "a14b", "password": "terza"}]
    client = await rig.client(A14 | {"accept": logins})
    for login in logins:
        assert (await client.push(OPENING, login=login)).status == 200
    assert (await client.push(OPENING, login=LOGIN | {"password": "terza"})).status == 401

    node = {"country": "it", "id": "X"}
    (tmp_path / "new").write_text("nuova\n")
    filed = A14 | {"accept": [LOGIN, {"username": "a14", "password_file": "new"}]}
    (tmp_path / "client.toml").write_text(toml({"node": node, "suppliers": [filed]}))
    (supplier,) = loading.load(tmp_path / "client.toml", ClientSettings).suppliers
    assert [each.pair for each in supplier.accepted] == ["a14:segreta", "a14:nuova"]
    for suppliers, message in (
        ([A14 | {"accept": []}], "one or more"),
        ([A14 | {"accept": [LOGIN, {"username": "a"}]}], r"accept\.1\.password"),
        ([A14 | {"accept": logins}, A14 | {"name": "b", "accept": logins[2]}], "'a14b' is given"),
    ):
        with pytest.raises(ValidationError, match=message):
            ClientSettings.model_validate({"node": node, "suppliers": suppliers})


async def test_only_what_a_trusted_proxy_adds_counts(rig, log, reconfigure):
    proxies = ["127.0.0.1", "198.51.100.0/24"]
    client = await rig.client(
        A14 | {"allow": ["192.0.2.7", "2001:db8::7"]}, trusted_proxies=proxies
    )

    async def status(hops):
        return (await client.push(OPENING, headers={"X-Forwarded-For": hops})).status

    for hops in ("192.0.2.7", "x, 192.0.2.7:51, 198.51.100.1", "[2001:db8::7]:51", "2001:db8::7"):
        assert await status(hops) == 200, hops
    for hops in ("192.0.2.7, 192.0.2.8", "192.0.2.7, what", "192.0.2.7,", "198.51.100.1"):
        assert await status(hops) == 403, hops
    remotes = [each["remote"] for each in log if each["event"] == "address not allowed"]
    assert remotes == ["192.0.2.8", "unknown", "unknown", "198.51.100.1"]

    async def names(address):
        said = {"Proto": "https", "Host": "datex.example:8443", "Prefix": "/a/"}
        headers = {f"X-Forwarded-{key}": value for key, value in said.items()}
        wsdl = (await client.read("GET", "/push?wsdl", headers=headers)).body.decode()
        return f'"{address}/push"' in wsdl and f'"{address}/push?xsd"' in wsdl

    assert await names("https://datex.example:8443/a")
    # With no token, a forwarded host neither opens the admin port nor hides a foreign name.
    for hosts in (("127.0.0.1", "other.example"), ("other.example", "127.0.0.1")):
        headers = dict(zip(("Host", "X-Forwarded-Host"), hosts, strict=True))
        assert (await client.admin("GET", "/api/v1/status", headers=headers)).status == 403
    reconfigure(client, trusted_proxies=["198.51.100.0/24"])
    assert await status("192.0.2.7") == 403
    assert await names(client.peer_url)
    reconfigure(client, public_url="https://public.example/datex/")
    assert await names("https://public.example/datex")


async def test_the_cause_names_each_mistake_in_turn_on_every_replica(rig):
    other = A14 | {"name": "a22", "accept": {"username": "a22", "password": "altra"}}
    own = A14 | {"feeds": ["SituationPublication"]}
    client, replica = await rig.client(own, other), await rig.client(own, other)
    for number in range(25):
        await client.push(OPENING, login={"username": f"stranger{number}", "password": "x"})
    assert ((await client.peer())["cause"], await client.notices()) == (None, [])

    for message, options, cause in (
        (OPENING, {"login": LOGIN | {"password": "SECRET"}}, "username 'a14' and a wrong password"),
        (OPENING, {"login": LOGIN | {"username": "SECRET"}}, "a wrong username, not 'a14'"),
        (OPENING, {"path": "/push/VmsPublication"}, "not set up to push to /push/VmsPublication"),
        (OPENING.replace(b"IT-A14", b"IT-A41"), {}, "is it/IT-A41, not it/IT-A14"),
        (OPENING, {"login": LOGIN | {"password": "SECRET2"}}, "wrong password"),
    ):
        await client.push(message, **options)
        for node in (client, replica):
            status = await node.ok("GET", "/api/v1/status")
            a14, a22 = status.json["peers"]
            assert all(cause in each["cause"] for each in (a14, *a14["sessions"])), a14
            assert (a22["cause"], b"SECRET" in status.body) == (None, False)
    assert len(await client.notices("access")) == 3

    await client.push(OPENING)
    await client.push(OPENING, login=LOGIN | {"password": "SECRET"})
    assert "opened a session" in (await client.peer())["cause"]


async def test_the_cause_of_an_anonymous_supplier_and_of_a_reader(rig):
    client = await rig.client({k: v for k, v in A14.items() if k != "accept"} | {"anonymous": True})
    wrong = OPENING.replace(b"IT-A14", b"IT-A41")
    await client.push(wrong, login=None)
    assert "the supplier it/IT-A41 is unknown" in (await client.peer())["cause"]
    await client.push(OPENING, login=None)
    await client.push(wrong, login=None)
    assert [each["count"] for each in await client.notices("access")] == [1]

    supplier = await rig.supplier(READER)
    await supplier.read("GET", FILE, login=READER["accept"] | {"password": "x"})
    assert "wrong password" in (await supplier.peer())["cause"]
    await supplier.file()
    assert (await supplier.peer())["cause"] is None
