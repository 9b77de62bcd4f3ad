"""npm soap as a peer. Run by `make interop`."""

import shutil
from pathlib import Path

import pytest
from lxml import etree

from tests.debian.support import java
from tests.debian.support.programs import output, serving
from tests.support import inspect, peers, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, free_address, holds, pushing_to

ITALIAN = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"
TEXT = "Forlì € <!>"
SESSION = ["requestDenied", "requestData", *["acknowledge"] * 3]

pytestmark = pytest.mark.timeout(300)


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).parent / "npm", tmp_path_factory.mktemp("npm") / "peer")
    quietly = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
    java.run("npm", "install", "--prefix", folder, "--prefer-offline", *quietly)
    return ["node", folder / "peer.js"]


@pytest.fixture(scope="module")
def official(tmp_path_factory):
    return java.official_wsdls(tmp_path_factory.mktemp("official"))


@pytest.mark.parametrize("xsd", [None, ITALIAN], ids=["our small XSD", "Italian XSD"])
async def test_npm_pulls_from_us(rig, peer, official, xsd):
    supplier = await rig.supplier(READER, **({"schema": str(reference.path(xsd))} if xsd else {}))
    await supplier.publish(situations(situation("A"), situation("B")))
    after = min(inspect.numbers(etree.fromstring(await supplier.file())))
    url, login = f"{supplier.peer_url}/pull/SituationPublication", READER["accept"].values()
    assert await output(*peer, "pull", f"{url}?wsdl", url, *login, after) == ["AB", "B", "B"]
    if xsd is None:
        assert await output(*peer, "pull", official / "Pull.wsdl", url, *login) == ["AB"]


@pytest.mark.parametrize("wsdl", ["official", "ours, with the Italian XSD"])
async def test_npm_pushes_to_us(rig, peer, official, wsdl):
    client = await rig.client(schema=str(reference.path(ITALIAN)))
    tap = await rig.tap(client.peer_url)
    wsdl = official / "Push.wsdl" if wsdl == "official" else f"{client.peer_url}/push?wsdl"
    assert await output(*peer, "push", wsdl, f"{tap.url}/push", *LOGIN.values()) == SESSION
    assert inspect.summary(await client.feed()) == ["A.2"]
    assert inspect.texts(await client.feed(), "value") == [TEXT]
    peers.assert_all_valid(tap)


async def test_its_ws_security_header_is_taken_and_its_password_is_not_kept(rig, peer, official):
    client = await rig.client()
    where = [official / "Push.wsdl", f"{client.peer_url}/push"]
    assert await output(*peer, "push", *where, *LOGIN.values(), "gettone") == SESSION
    await client.noticed("skipped", "WS-Security")
    (denied,) = (await client.ok("GET", "/api/v1/trace?peer=a14")).json["failures"]
    kept = (await client.ok("GET", f"/api/v1/trace/{denied['id']}/request")).body
    assert [each.text for each in etree.fromstring(kept).iter("{*}Password")] == ["***"]


async def test_we_push_to_npm_and_pull_from_it(rig, peer, official):
    address = free_address()
    wsdls = [official / "Push.wsdl", official / "Pull.wsdl"]
    async with serving(*peer, "serve", *wsdls, address.partition(":")[2]) as lines:
        supplier = await rig.supplier(pushing_to(f"http://{address}/push"))
        await supplier.delivered()
        await supplier.publish(situations(situation("A", text=TEXT)))
        assert await lines(1) == [f"A|{TEXT}"]
        await supplier.ok("DELETE", "/api/v1/situations/A")
        assert await lines(1) == ["A|ended"]
        await supplier.delivered()
        assert (await supplier.peer())["last_error"] is None

        urls = {"SituationPublication": f"http://{address}/pull"}
        client = await rig.client(A14 | {"mode": "pull", "urls": urls, "poll": 0.2})
        await holds(client, "N.3")
        await client.noticed("doubt", "<inputMessage/>")
        assert inspect.texts(await client.feed(), "value") == [TEXT]
