"""A shell runs the README's nodes and the page on feeding, with only the ports changed."""

import asyncio
import os
import re
import shlex
import shutil
import socket
from contextlib import ExitStack, suppress

import aiohttp
import psutil
import pytest

from tests.support import processes
from tests.support.nodes import eventually
from tests.support.reference import ROOT

README = (ROOT / "README.md").read_text("utf-8").split("## Run your own nodes")[1]
PAGE = (ROOT / "docs" / "feeding.md").read_text("utf-8")
# Each command, and what the page shows that it prints.
STEPS = re.findall(r"```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?", PAGE, re.DOTALL)
PORTS = ("8080", "8081", "8090", "8091")


class Shell:
    """Its `datex init` writes free ports in place of the default ones."""

    def __init__(self, folder):
        self.folder = folder
        with ExitStack() as stack:
            free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in PORTS]
            self.ports = {a: b.getsockname()[1] for a, b in zip(PORTS, free, strict=True)}
        moves = "; ".join(rf"s/:{a}\b/:{b}/" for a, b in self.ports.items())
        datex = shlex.join(processes.DATEX)
        self.preface = f"""datex() {{
            case $1 in client|supplier) echo $BASHPID >> pids; exec {datex} "$@";; esac
            {datex} "$@" || return
            if [ $1 = init ]; then sed -i '{moves}' $2.toml; fi
        }}
        """

    async def run(self, commands):
        """Into a file, since the nodes would keep a pipe open."""
        commands = commands.replace(":8091", f":{self.ports['8091']}")
        output = self.folder / "output"
        with output.open("w") as file:
            shell = await asyncio.create_subprocess_exec(
                *("bash", "-e", "-c", self.preface + commands),
                cwd=self.folder,
                env=os.environ | {"no_proxy": "*", "PYTHONUTF8": "1"},
                stdout=file,
                stderr=file,
            )
            await shell.wait()
        return shell.returncode, output.read_text("utf-8")

    async def get(self, path):
        token = re.search(r'admin_token = "(.*)"', (self.folder / "client.toml").read_text())[1]
        url = f"http://127.0.0.1:{self.ports['8091']}/api/v1/{path}"
        async with aiohttp.request("GET", url, headers={"Authorization": f"Bearer {token}"}) as got:
            return await got.json(content_type=None)


@pytest.fixture
async def shell(tmp_path):
    for program in ("curl", "jq"):
        assert shutil.which(program), f"install Debian's {program}"
    (tmp_path / "pids").touch()
    yield Shell(tmp_path)
    started = []
    for pid in (tmp_path / "pids").read_text().split():
        with suppress(psutil.NoSuchProcess):
            node = psutil.Process(int(pid))
            started += [node, *node.children(recursive=True)]
            node.terminate()
    await processes.all_gone(started)


async def test_the_readmes_block_puts_the_examples_on_the_clients_map(shell):
    install, block = re.search(r"```sh\n(.*?)\n(.*?)```", README, re.DOTALL).groups()
    assert install.startswith("pip install")  # test_install.py covers that
    shutil.copytree(ROOT / "examples", shell.folder / "examples")
    code, output = await shell.run(block)
    assert code == 0, output
    assert all("location table" in each for each in re.findall("warning: .*", output))

    async def are_on_the_map():
        events = (await shell.get("situations.geojson?active_at=now"))["features"]
        assert [each["geometry"]["type"] for each in events] == ["Point"] * 4
        for feed in ("VmsPublication", "MeasuredDataPublication"):
            found = (await shell.get(f"suppliers/a14/feeds/{feed}.geojson")).get("features", [])
            assert [(each["geometry"] or {}).get("type") for each in found] == ["Point"] * 2
        assert len((await shell.get("readings"))["readings"]) == 8

    await eventually(are_on_the_map)


async def test_the_page_leads_from_a_spreadsheet_to_the_map(shell):
    async def prints(commands, shown):
        code, output = await shell.run(commands)
        assert code == ("incidnete" in commands), output
        assert output == shown or not shown

    for commands, shown in STEPS:
        if "curl" in commands:  # a reader is slower than the push
            await eventually(lambda commands=commands, shown=shown: prints(commands, shown), 60)
        else:
            await prints(commands, shown)
    assert sum(bool(shown) for _, shown in STEPS) == 4
    assert "Tamponamento a Forlì" in (shell.folder / "eventi.xml").read_text("utf-8")
