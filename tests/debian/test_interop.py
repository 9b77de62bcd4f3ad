"""Java's JAX-WS and PHP's SoapClient as peers. Run by `make interop`."""

import asyncio
from pathlib import Path

import pytest
from lxml import etree

from tests.debian.support import java
from tests.debian.support.java import javac, run, wsimport
from tests.debian.support.programs import serving
from tests.support import inspect, peers, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, free_address, pushing_to

HERE = Path(__file__).parent
ITALIAN = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"

pytestmark = pytest.mark.timeout(300)


async def run_beside(*command):
    return await asyncio.to_thread(run, *command)


@pytest.fixture(scope="module")
def official(tmp_path_factory):
    return java.official_wsdls(tmp_path_factory.mktemp("official"))


@pytest.fixture(scope="module")
def peer(official):
    return [*java.built_on_the_official_wsdls(official, "Peer.java"), "Peer"]


@pytest.fixture
async def java_server(peer):
    """Takes pushes at /push, and serves a real document at /pull."""
    url = f"http://{free_address()}"
    served = reference.path("samples/it-bolzano-situation-1.xml")
    async with serving(*peer, "serve", url, served) as lines:
        yield url, lines


@pytest.mark.parametrize("style", ["standard", "italian"])
async def test_we_push_to_java(rig, java_server, style):
    url, lines = java_server
    supplier = await rig.supplier(pushing_to(f"{url}/push", sequence_style=style, keepalive=0.2))
    await supplier.delivered()  # or these may fall in the snapshot, which begins with dangers
    await supplier.publish(
        situations(situation("A"), situation("W", kind="wrong-way", text="€ <!>"))
    )
    assert await lines(2) == ["A|Accident|Incidente a Forlì", "W|VehicleObstruction|€ <!>"]
    await supplier.ok("DELETE", "/api/v1/situations/W")
    assert await lines(1) == ["W|VehicleObstruction|ended"]

    await supplier.publish(reference.sample("nl-ndw-situation-13.xml"))
    assert len(set(await lines(1244))) == 1244
    await supplier.delivered()
    assert (await supplier.peer())["last_error"] is None


async def test_java_pushes_to_us(rig, peer, tmp_path):
    client = await rig.client()
    tap = await rig.tap(client.peer_url)
    documents = [
        situations(situation("A"), situation("B")),
        situations(situation("B", 2, ended=True)),
    ]
    for n, document in enumerate(documents):
        (tmp_path / f"{n}.xml").write_bytes(document)
    files = [tmp_path / "0.xml", tmp_path / "1.xml"]
    answers = await run_beside(*peer, "push", f"{tap.url}/push", *LOGIN.values(), *files)
    assert answers.split() == ["requestData", *["acknowledge"] * 4, "requestHistoricalData"]
    assert inspect.summary(await client.feed()) == ["A.1"]
    assert inspect.texts(await client.feed(), "value") == ["Incidente a Forlì"]
    peers.assert_all_valid(tap)


@pytest.mark.parametrize("by_its_wsdl", [False, True])
async def test_we_pull_from_java(rig, java_server, by_its_wsdl):
    url = f"{java_server[0]}/pull"
    wsdl = {"wsdl": f"{url}?wsdl"} if by_its_wsdl else {}
    client = await rig.client(A14 | {"mode": "pull", "urls": {"SituationPublication": url}} | wsdl)
    await client.reaches("ON")
    expected = inspect.summary(reference.sample("it-bolzano-situation-1.xml"))
    assert sorted(inspect.summary(await client.feed())) == sorted(expected)


@pytest.fixture
async def supplier(rig):
    """With situations A and B, and `after` the number of A."""
    node = await rig.supplier(READER, schema=str(reference.path(reference.OFFICIAL_XSD)))
    await node.publish(situations(situation("A"), situation("B")))
    node.after = min(inspect.numbers(etree.fromstring(await node.file())))
    node.service_url = f"{node.peer_url}/pull/SituationPublication"
    return node


async def test_java_pulls_from_us_with_the_official_wsdl(supplier, peer):
    pulled = await run_beside(*peer, "pull", supplier.service_url, *READER["accept"].values())
    assert pulled.strip() == "[A, B]"


async def test_java_calls_delta_pull_from_the_wsdl_that_we_serve(supplier, tmp_path):
    await asyncio.to_thread(wsimport, f"{supplier.service_url}?wsdl", tmp_path)
    java = await asyncio.to_thread(javac, tmp_path, "DeltaReader.java")
    pulled = await run_beside(*java, "DeltaReader", *READER["accept"].values(), supplier.after)
    assert pulled.split() == ["AB", "B"]


@pytest.mark.parametrize(
    "xsd",
    [reference.OFFICIAL_XSD, ITALIAN, None],
    ids=["official XSD", "Italian XSD", "our small XSD"],
)
async def test_wsimport_accepts_the_other_wsdls_that_we_serve(rig, tmp_path, xsd):
    schema = {"schema": str(reference.path(xsd))} if xsd else {}
    client, supplier = await rig.client(**schema), await rig.supplier(**schema)
    for url in (f"{client.peer_url}/push", f"{supplier.peer_url}/pull/VmsPublication"):
        await asyncio.to_thread(wsimport, f"{url}?wsdl", tmp_path)
    await asyncio.to_thread(javac, tmp_path)
    made = {path.stem for path in await asyncio.to_thread(list, tmp_path.rglob("*Interface.class"))}
    assert made == {"SupplierPushInterface", "ClientPullInterface"}


async def test_php_pulls_with_the_official_wsdl_and_delta_pulls_with_ours(supplier, official):
    url, login = supplier.service_url, READER["accept"].values()
    php = ["php", HERE / "pull.php"]
    assert await run_beside(*php, official / "Pull.wsdl", url, *login) == "AB"
    assert await run_beside(*php, f"{url}?wsdl", url, *login, supplier.after) == "B"
