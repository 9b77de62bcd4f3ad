"""Stacks that send their credentials only after a 401: Apache HttpClient, and Mono's .NET."""

import asyncio
from pathlib import Path

import pytest

from tests.debian.support.java import run
from tests.support import build, inspect
from tests.support.build import information, situation, situations
from tests.support.nodes import LOGIN, READER

SOURCES = Path(__file__).parent / "challenged"
JARS = ":".join(
    f"/usr/share/java/{name}.jar"
    for name in ("httpclient", "httpcore", "commons-logging", "commons-codec")
)


@pytest.fixture
def opening(tmp_path):
    path = tmp_path / "opening.xml"
    path.write_bytes(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))
    return path


async def assert_only_challenged(node, times):
    metrics = (await node.ok("GET", "/metrics")).body.decode().splitlines()
    assert f"datex_challenges_total {times}.0" in metrics
    assert {line[-4:] for line in metrics if line.startswith("datex_refusals_total")} == {" 0.0"}


async def test_apache_httpclient_pushes_with_expect_continue(rig, opening):
    client = await rig.client()
    java = ["java", "-cp", JARS, SOURCES / "Pusher.java", *LOGIN.values(), opening]
    statuses = await asyncio.to_thread(run, *java, *[f"{client.peer_url}/push"] * 3)
    assert statuses.split() == ["200"] * 3
    await assert_only_challenged(client, 3)


async def test_dotnet_pushes_and_gets_its_own_view_under_private(rig, opening, tmp_path):
    program = tmp_path / "Caller.exe"
    await asyncio.to_thread(run, "mcs", f"-out:{program}", SOURCES / "Caller.cs")

    async def call(login, *arguments):
        return (await asyncio.to_thread(run, "mono", program, *login.values(), *arguments)).encode()

    client = await rig.client()
    reply = await call(LOGIN, f"{client.peer_url}/push", opening)
    assert inspect.exchange(reply)["requestType"] == "requestData"
    await assert_only_challenged(client, 1)

    supplier = await rig.supplier(READER, {"name": "public", "anonymous": True})
    await supplier.noticed("setting", ".NET", "/private/")
    hidden = situation("B", header=information(confidentiality="internalUse"))
    await supplier.publish(situations(situation("A"), hidden))
    for prefix, seen in (("", ["A.1"]), ("/private", ["A.1", "B.1"])):
        url = f"{supplier.peer_url}{prefix}/lcp/SituationPublication.xml"
        assert inspect.summary(await call(READER["accept"], url)) == seen
    await assert_only_challenged(supplier, 1)
