"""Peers that Mono's `wsdl` and `mcs` make, as .NET's own tools would. Run by `make interop`."""

from pathlib import Path

import pytest
from lxml import etree

from tests.debian.support import java
from tests.debian.support.programs import output, serving
from tests.support import inspect, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, free_address, holds, pushing_to

SOURCES = Path(__file__).parent / "dotnet"
ITALIAN = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"
TEXT = "Forlì € <!>"

pytestmark = pytest.mark.timeout(300)


async def compiled(program, wsdls, *sources, generating=(), compiling=()):
    """Returns the command that runs it."""
    generated, own = program.with_name("Generated.cs"), [SOURCES / name for name in sources]
    await output("wsdl", "-nologo", *generating, f"-out:{generated}", *wsdls)
    libraries = ["-r:System.Web", "-r:System.Web.Services"]
    await output("mcs", "-warn:0", *libraries, *compiling, f"-out:{program}", generated, *own)
    return ["mono", program]


@pytest.mark.parametrize("xsd", [None, ITALIAN], ids=["our small XSD", "Italian XSD"])
async def test_dotnet_pulls_from_us_and_pushes_it_back(rig, tmp_path, xsd):
    schema = {"schema": str(reference.path(xsd))} if xsd else {}
    supplier, client = await rig.supplier(READER, **schema), await rig.client(**schema)
    await supplier.publish(situations(situation("A", text=TEXT), situation("B")))
    after = max(inspect.numbers(etree.fromstring(await supplier.file())))
    await supplier.publish(situations(situation("C")))
    await supplier.ok("DELETE", "/api/v1/situations/B")

    pull, push = f"{supplier.peer_url}/pull/SituationPublication", f"{client.peer_url}/push"
    caller = await compiled(
        tmp_path / "caller.exe",
        [f"{push}?wsdl", f"{pull}?wsdl"],
        "Caller.cs",
        compiling=[] if xsd else ["-define:UNTYPED"],
    )
    answers = await output(*caller, pull, *READER["accept"].values(), push, *LOGIN.values(), after)
    assert answers == ["requestData", *["acknowledge"] * 3]
    await holds(client, "A.1", "C.1")
    assert TEXT in inspect.texts(await client.feed(), "value")


async def test_we_push_to_dotnet_and_pull_from_it(rig, tmp_path):
    official = java.official_wsdls(tmp_path / "official")
    wsdls = [official / name for name in ("Push.wsdl", "Pull.wsdl")]
    (tmp_path / "bin").mkdir()
    host = await compiled(
        tmp_path / "bin" / "Host.exe", wsdls, "Services.cs", "Host.cs", generating=["-server"]
    )
    for name in ("Receiver", "Supplier"):
        (tmp_path / f"{name}.asmx").write_text(f'<%@ WebService Class="{name}, Host" %>')
    served = reference.sample("it-bolzano-situation-1.xml")
    (tmp_path / "served.xml").write_bytes(etree.tostring(reference.model_of(served)))

    url = f"http://{free_address()}/"
    async with serving(*host, tmp_path, url) as lines:
        supplier = await rig.supplier(pushing_to(f"{url}Receiver.asmx", timeout=60))
        await supplier.delivered()
        await supplier.publish(situations(situation("W", kind="wrong-way", text=TEXT)))
        assert await lines(1) == [f"W|VehicleObstruction|{TEXT}"]
        await supplier.ok("DELETE", "/api/v1/situations/W")
        assert await lines(1) == ["W|VehicleObstruction|ended"]
        await supplier.delivered()
        assert (await supplier.peer())["last_error"] is None

        urls = {"SituationPublication": f"{url}Supplier.asmx"}
        client = await rig.client(A14 | {"mode": "pull", "urls": urls})
        await holds(client, *sorted(inspect.summary(served)))
