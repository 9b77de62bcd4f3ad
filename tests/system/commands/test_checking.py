"""`datex check`, and `datex status` for scripts."""

import json

import asyncpg
import pytest

from tests.support.build import situation, situations
from tests.support.nodes import A14, READER, eventually, pushing_to
from tests.support.processes import datex, toml

NODE = {"country": "it", "id": "IT-A14"}


@pytest.fixture
def check(tmp_path):
    async def run(settings, name="node.toml", **options):
        (tmp_path / name).write_text(toml(settings))
        return await datex("check", "--config", tmp_path / name, **options)

    return run


@pytest.mark.unmigrated
async def test_check_changes_nothing(rig, check, tmp_path):
    result = await check({"node": NODE | {"database": rig.database.url}}, fresh=True)
    assert (result.code, result.err) == (0, "")
    assert "supplier's configuration and its files are usable" in result.out
    assert "database: " in result.out
    connection = await asyncpg.connect(rig.database.url)
    assert await connection.fetch("SELECT FROM pg_namespace WHERE nspname LIKE 'datex%'") == []
    await connection.close()

    result = await check({"node": NODE}, "client.toml")
    assert result.code == 0
    assert "client's configuration" in result.out
    assert "embedded" in result.out
    assert {each.name for each in tmp_path.iterdir()} == {"node.toml", "client.toml"}


async def test_check_passes_beside_the_running_node(rig, check):
    client = await rig.client()
    ports = {"listen": client.peer_url.removeprefix("http://"), "database": rig.database.url}
    result = await check({"node": NODE | ports, "suppliers": [A14]})
    assert (result.code, result.err) == (0, "")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"retension": 5}, "node.retension: unknown key"),
        ({"schema": "absent.xsd"}, "absent.xsd"),
        ({"location_tables": ["absent.zip"]}, "node.location_tables[0]"),
        ({"tls": {"cert": "absent.pem"}}, "absent.pem cannot be used"),
        ({"database": "postgresql://datex:hunter2@127.0.0.1:1/datex"}, "node.database"),
    ],
)
async def test_check_names_what_would_stop_the_node(check, keys, cause):
    result = await check({"node": NODE | keys})
    assert result.code == 1
    assert cause in result.err
    assert "hunter2" not in result.out + result.err


async def test_check_looks_at_a_folder_and_does_not_create_it(check, tmp_path):
    result = await check({"node": NODE, "sources": [{"name": "drop", "folder": "in"}]})
    assert (result.code, (tmp_path / "in").exists()) == (0, False)
    result = await check({"node": NODE, "sources": [{"name": "drop", "folder": "in/events"}]})
    assert result.code == 1
    assert "source drop: " in result.err


async def test_check_warns_of_a_setting_that_has_no_effect(check):
    anyone = {"name": "anyone", "anonymous": True, "audience": "all"}
    result = await check({"node": NODE, "clients": [anyone]})
    assert result.code == 0
    assert 'warning: audience = "all" has no effect' in result.err


async def test_check_asks_for_a_file_where_there_is_none(tmp_path):
    result = await datex("check", cwd=tmp_path)
    assert result.code == 1
    assert "give --config" in result.err


async def test_status_for_scripts(rig):
    client = await rig.client()
    passive = READER | {"name": "reader"}
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push", "città"), passive)
    await supplier.reaches("Active")
    status = ("status", "--url", supplier.admin_url)

    result = await datex(*status, "--json", "--check")
    assert (result.code, result.err) == (0, "")
    assert [each["name"] for each in json.loads(result.out)["peers"]] == ["città", "reader"]

    await supplier.ok("POST", "/api/v1/clients/città/pause")

    async def is_off():
        result = await datex(*status, "--json", "--check")
        assert (result.code, result.err) == (1, "the peer città is OFF\n")
        assert json.loads(result.out)["peers"][0]["online"] is False

    await eventually(is_off)
    assert (await datex(*status)).code == 0

    await rig.database.go_away()
    result = await datex(*status, "--check")
    assert result.code == 1
    assert "the database is away" in result.err


async def test_commands_take_a_token_with_their_scope_from_the_configuration(rig, tmp_path):
    tokens = [{"name": s, "token": f"{s}-secret", "scopes": [s]} for s in ("publish", "read")]
    supplier = await rig.supplier(tokens=tokens)
    node = NODE | {"tokens": tokens, "admin_listen": supplier.admin_url.removeprefix("http://")}
    (tmp_path / "supplier.toml").write_text(toml({"node": node}))
    (tmp_path / "events.xml").write_bytes(situations(situation("A")))
    assert "1 changed" in (await datex("publish", "events.xml", cwd=tmp_path)).out
    assert (await datex("status", "--check", cwd=tmp_path)).code == 0
