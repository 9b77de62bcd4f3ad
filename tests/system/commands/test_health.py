import asyncio
import subprocess
import sys
from pathlib import Path

import pytest
import trustme

from datex_service import health
from tests.support.nodes import A14, eventually, free_address
from tests.support.processes import Service, spawn, toml


@pytest.mark.parametrize("tls", ["off", "on", "mutual"])
async def test_it_passes_only_while_the_node_runs(rig, tmp_path, monkeypatch, tls):
    monkeypatch.setenv("ADMIN", free_address())
    node = {"country": "it", "id": "C", "database": rig.database.url}
    node |= {"listen": "127.0.0.1:0", "admin_listen": "${ADMIN}"}
    if tls != "off":
        authority = trustme.CA()
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        issued = authority.issue_cert("centre.example")
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "node.pem")
        node["admin_tls"] = {"cert": "node.pem", "client_ca": "ca.pem"}
        node["admin_tls"]["require_client_certificate"] = tls == "mutual"
    client = await Service(rig, tmp_path, "client", {"node": node, "suppliers": [A14]}).start()
    await asyncio.to_thread(health.check, client.config)
    assert await client.terminate() == 0
    assert {entry["level"] for entry in client.log()} == {"info"}
    with pytest.raises(ConnectionRefusedError):
        health.check(client.config)


async def test_it_fails_while_the_database_is_away(rig, tmp_path):
    node = {"country": "it", "id": "S", "database": f"postgresql://datex@{free_address()}/datex"}
    node |= {"listen": "127.0.0.1:0", "admin_listen": free_address()}
    (tmp_path / "supplier.toml").write_text(toml({"node": node}))
    process = await spawn("supplier", cwd=tmp_path)
    rig.stack.push_async_callback(process.communicate)
    rig.stack.callback(process.kill)

    async def check():
        command = [sys.executable, "-m", "datex_service.health"]
        done = await asyncio.to_thread(subprocess.run, command, cwd=tmp_path, capture_output=True)
        assert done.returncode == 1
        assert b"/readyz answers 503" in done.stderr

    await eventually(check)


def test_it_does_not_guess_between_two_configurations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for role in ("supplier", "client"):
        (tmp_path / f"{role}.toml").touch()
    with pytest.raises(ValueError, match="DATEX_HEALTH_CONFIG"):
        health.configuration()
    monkeypatch.setenv("DATEX_HEALTH_CONFIG", "other.toml")
    assert health.configuration() == Path("other.toml")


def test_it_imports_none_of_the_application():
    code = "import sys, datex_service.health; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "datex_service.health" in loaded
    assert not loaded & {"aiohttp", "asyncio", "datex_codec", "pydantic", "ssl"}
