"""The probe against a .NET node that forgets an `xxxSpecified`. Run by `make interop`."""

import asyncio
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.support import reference
from tests.support.nodes import free_address
from tests.support.processes import datex

SOURCE = Path(__file__).parent / "probed" / "Forgetful.cs"
# Compiling a serializer for the whole schema would take longer than all the tests.
MONO = os.environ | {"MONO_XMLSERIALIZER_THS": "no"}


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dotnet")
    xsd = reference.path(reference.OFFICIAL_XSD)
    subprocess.run(["xsd", xsd, "/classes", "/namespace:Datex2"], cwd=folder, check=True)
    subprocess.run(["mcs", "-out:node.exe", SOURCE, *folder.glob("*.cs")], cwd=folder, check=True)
    return ["mono", folder / "node.exe"]


@pytest.fixture(scope="module")
def server(program):
    url = f"http://{free_address()}"
    with subprocess.Popen([*program, "serve", url], stdout=subprocess.PIPE, env=MONO) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield url
        finally:
            process.kill()


def assert_blames(result, forgotten):
    """The first failure names the flag; with nothing forgotten, there is none."""
    causes = re.findall("^FAIL .*\n(.*)", result.out, re.MULTILINE)
    if forgotten == "nothing":
        assert (result.code, causes) == (0, []), result
    else:
        assert result.code == 1, result
        assert f"`{forgotten}Specified`" in causes[0], result.out


@pytest.mark.parametrize("forgotten", ["nothing", "requestType", "response"])
async def test_a_client(server, forgotten):
    assert_blames(await datex("probe", "client", "--url", f"{server}/push/{forgotten}"), forgotten)


@pytest.mark.parametrize(
    ("answer", "forgotten"), [("ending", "nothing"), ("ending", "end"), ("denial", "response")]
)
async def test_a_pull_service(server, answer, forgotten):
    url = f"{server}/{answer}/{forgotten}"
    assert_blames(await datex("probe", "supplier", "--mode", "pull", "--url", url), forgotten)


async def test_a_whole_denial_is_not_blamed_on_dotnet(server):
    result = await datex("probe", "supplier", "--mode", "pull", "--url", f"{server}/denial/nothing")
    assert ("it is a denial" in result.out, "Specified" in result.out) == (True, False)


@pytest.mark.parametrize("forgotten", ["nothing", "deliveryBreak", "keepAlive"])
async def test_a_supplier_that_pushes(program, forgotten):
    listen = free_address()
    pusher = await asyncio.create_subprocess_exec(
        *program, "push", f"http://{listen}/", forgotten, env=MONO
    )
    try:
        result = await datex("probe", "supplier", "--listen", listen, "--wait", 30)
    finally:
        if pusher.returncode is None:
            pusher.kill()
        await pusher.wait()
    assert_blames(result, forgotten)
