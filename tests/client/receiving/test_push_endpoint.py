import asyncio

import pytest
from lxml import etree

from datex_codec.wire.soap import Soap
from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, basic

OPENING = build.document(exchange="<deliveryBreak>true</deliveryBreak>", soap=True)
COMPLETE = "<deliveryBreak>false</deliveryBreak>"
ANONYMOUS = {"name": "a22", "country": "it", "id": "IT-A22", "anonymous": True}


async def receiving(client, *items):
    await client.push(OPENING)
    await client.push(situations(*items, exchange=COMPLETE))
    return client


@pytest.mark.parametrize(
    "headers",
    [
        {},
        basic("a14", "sbagliata"),
        basic("a22", "segreta"),
        {"Authorization": "Basic ***"},
        {"Authorization": "Bearer segreta"},
    ],
)
async def test_strangers_are_challenged_and_change_nothing(rig, headers):
    client = await receiving(await rig.client(), situation("A"))
    answer = await client.push(OPENING, login=None, headers=headers)
    assert answer.status == 401
    assert answer.headers["WWW-Authenticate"].startswith("Basic ")
    assert (await client.peer())["state"] == "Receiving"


async def test_an_anonymous_supplier_is_known_by_its_identity_and_cannot_pose_as_another(rig):
    client = await rig.client(A14, ANONYMOUS)
    own = await client.push(OPENING.replace(b"IT-A14", b"IT-A22"), login=None)
    assert inspect.exchange(own.body)["requestType"] == "requestData"
    assert (await client.push(OPENING, login=None)).status == 401
    unknown = await client.push(OPENING.replace(b"IT-A14", b"IT-A1"), login=None)
    assert inspect.exchange(unknown.body)["denyReason"] == "wrongPartner"
    assert [(await client.peer(n))["state"] for n in (0, 1)] == ["Waiting", "Realigning"]


async def test_a_denial_gives_the_cause_and_the_line(rig):
    client = await receiving(await rig.client())
    answer = await client.push(situations(situation("A"), situation("B")).replace(b' id="B"', b""))
    assert inspect.extension(answer.body) == {"reason": "line 6: situation has no id"}
    assert "line 6: situation has no id" in (await client.peer())["last_error"]
    assert [change["id"] for change in await client.changes()] == ["A"]


async def test_without_extensions_a_reply_is_the_bare_profile(rig):
    client = await rig.client(A14 | {"extensions": False})
    assert b"Extension" not in (await client.push(OPENING)).body


async def test_soap_1_2_is_answered_in_kind(rig):
    client = await rig.client()
    answer = await client.push(OPENING.replace(build.SOAP.encode(), Soap.V1_2.value.encode()))
    assert answer.headers["Content-Type"] == "application/soap+xml; charset=utf-8"
    assert etree.fromstring(answer.body).tag == f"{{{Soap.V1_2.value}}}Envelope"


async def test_unknown_and_unagreed_urls(rig):
    client = await rig.client(A14 | {"feeds": ["SituationPublication"]})
    assert (await client.push(OPENING, "/push/Nothing")).status == 404
    assert (await client.push(OPENING, "/push/VmsPublication")).status == 403
    assert (await client.request("GET", f"{client.peer_url}/api/v1/status")).status == 404


async def test_a_failed_commit_is_503_and_the_session_is_as_it_was(rig):
    client = await receiving(await rig.client())
    await rig.database.fail_commits_to("datex_client.change")
    assert (await client.push(situations(situation("A")))).status == 503
    assert inspect.summary(await client.feed()) == []
    assert (await client.peer())["state"] == "Receiving"


async def test_a_slow_upload_is_not_silence(rig):
    client = await receiving(await rig.client(A14 | {"timeout": 2}))
    message = situations(situation("A"))

    async def slowly():
        for start in range(0, len(message), 100):
            await asyncio.sleep(0.2)
            yield message[start : start + 100]

    answer = await client.push(slowly())
    assert inspect.exchange(answer.body)["response"] == "acknowledge"


async def test_changes_are_paged_resumable_and_in_order_under_many_suppliers(rig):
    logins = [LOGIN | {"username": f"s{n}"} for n in range(6)]
    client = await rig.client(*(A14 | {"name": x["username"], "accept": x} for x in logins))

    async def supply(login):
        await client.push(OPENING, login=login)
        for version in range(1, 11):
            await client.push(situations(situation("A", version), exchange=COMPLETE), login=login)

    supplying = asyncio.gather(*map(supply, logins))
    followed, cursor, last_round = [], 0, False
    while True:
        page = (await client.ok("GET", f"/api/v1/changes?after={cursor}&limit=7")).json
        assert len(page["changes"]) <= 7
        followed, cursor = followed + page["changes"], page["next"]
        if last_round and not page["changes"]:
            break
        last_round = supplying.done()
    await supplying
    for login in logins:
        own = [etree.fromstring(c["xml"]) for c in followed if c["supplier"] == login["username"]]
        assert [inspect.short(each) for each in own] == [f"A.{n}" for n in range(1, 11)]
    assert cursor == followed[-1]["cursor"]


@pytest.mark.parametrize(
    ("method", "path", "status", "detail"),
    [
        (
            "GET",
            "/suppliers/a1/feeds/SituationPublication.xml",
            404,
            "no supplier 'a1'; known: a14",
        ),
        ("GET", "/suppliers/a14/feeds/Eventi.xml", 404, "no feed 'Eventi'"),
        ("GET", "/suppliers/a14/feeds/MeasuredDataPublication.xml?part=%00", 404, "no part"),
        ("GET", "/changes?after=ieri", 400, "after must be a whole number"),
        ("GET", f"/changes?after={2**63}", 400, "after must be a whole number"),
        ("GET", "/changes?limit=0", 400, "limit must be a whole number from 1"),
        ("POST", "/suppliers/a14/realign?kind=all", 400, "delta, snapshot"),
        ("PUT", "/changes", 405, "Method Not Allowed"),
    ],
)
async def test_the_read_api_names_the_callers_fault(rig, method, path, status, detail):
    answer = await (await rig.client()).admin(method, f"/api/v1{path}")
    assert (answer.status, answer.json["status"]) == (status, status)
    assert detail in answer.json["detail"]
