"""deploy/datex@.service, with no systemd running. Run by `make test-deploy`."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.nodes import A14, READER, eventually
from tests.support.processes import Service
from tests.support.reference import ROOT


@pytest.fixture
def unit(tmp_path):
    """With this environment's `datex`, and a folder of the test for /etc/datex."""
    text = (ROOT / "deploy" / "datex@.service").read_text()
    text = text.replace("/opt/datex/bin", str(Path(sys.executable).parent))
    (file := tmp_path / "datex@.service").write_text(text.replace("/etc/datex", str(tmp_path)))
    return file


def test_systemd_has_nothing_to_say_of_the_unit(unit):
    assert shutil.which("systemd-analyze"), "install Debian's systemd"
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("role", "table", "peer"), [("supplier", "clients", READER), ("client", "suppliers", A14)]
)
async def test_its_commands_reload_a_good_file_and_refuse_a_bad_one(
    rig, tmp_path, unit, role, table, peer
):
    def commands(key, pid=""):
        text = unit.read_text().replace("%i", role).replace("$MAINPID", str(pid))
        return [shlex.split(each) for each in re.findall(rf"(?m)^{key}=(.*)", text)]

    def reload():
        """As systemd does: in turn, until one fails."""
        each_one = commands("ExecReload", node.process.pid)
        return all(subprocess.run(each, capture_output=True).returncode == 0 for each in each_one)

    settings = {"node": rig.node("IT-X")}
    node = await Service(rig, tmp_path, role, settings).start()
    assert [each[1:] for each in commands("ExecStart")] == [[role, "--config", str(node.config)]]

    node.configure(settings | {"misspelt": [peer]})
    assert not reload()
    node.configure(settings | {table: [peer]})
    assert reload()

    async def has_the_peer():
        peers = (await node.ok("GET", "/api/v1/status")).json["peers"]
        assert [each["name"] for each in peers] == [peer["name"]]

    await eventually(has_the_peer)
