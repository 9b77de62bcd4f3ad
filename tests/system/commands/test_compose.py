"""What can be checked without the image; tests/debian/test_image.py runs the rest."""

import re
import shutil
import subprocess
from urllib.parse import unquote, urlsplit

import pytest

from datex_cli import compose_secrets
from tests.support import inspect
from tests.support.build import situation, situations
from tests.support.nodes import eventually
from tests.support.processes import Service
from tests.support.reference import ROOT


@pytest.fixture
def volumes(tmp_path):
    for role in ("supplier", "client"):
        (tmp_path / "volumes" / role).mkdir(parents=True)
    return tmp_path / "volumes"


def held(folder):
    return {str(each.relative_to(folder)): each.read_text().strip() for each in folder.glob("*/*")}


async def test_the_compose_configurations_talk_to_each_other(rig, tmp_path, volumes):
    compose_secrets.write(volumes, {})
    token = held(volumes)["supplier/admin-token"]
    compose_secrets.write_places(volumes)

    async def start(role, client_url=""):
        (volumes / role / "database-url").write_text(rig.database.url)
        text = (ROOT / "compose" / f"{role}.toml").read_text()
        text = text.replace("/run/datex", str(volumes / role))
        text = text.replace("http://client:8090", client_url)
        on_loopback = re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", text)
        return await Service(rig, tmp_path, role, on_loopback).start()

    client = await start("client")
    supplier = await start("supplier", client.peer_url)
    rig.session.headers["Authorization"] = f"Bearer {token}"
    await supplier.publish(situations(situation("A")))

    async def arrived():
        return inspect.summary(await client.feed()) == ["A.1"]

    await eventually(arrived)


def test_secrets_are_distinct_private_and_made_once(volumes):
    compose_secrets.write(volumes, {"PEER_PASSWORD": ""})
    first = held(volumes)
    assert len({value for value in first.values() if re.fullmatch("[0-9a-f]{32}", value)}) == 4
    assert {each.stat().st_mode & 0o777 for each in volumes.glob("*/*")} == {0o600}
    compose_secrets.write(volumes, {})
    assert held(volumes) == first


def test_the_environment_wins_and_is_remembered(volumes, capsys):
    compose_secrets.write(volumes, {})
    compose_secrets.write(volumes, {"DATEX_ADMIN_TOKEN": "t", "CLIENT_DATABASE_PASSWORD": "p@/#"})
    assert capsys.readouterr().out.startswith("CLIENT_DATABASE_PASSWORD has changed")
    compose_secrets.write(volumes, {})
    now = held(volumes)
    assert now["supplier/admin-token"] == now["client/admin-token"] == "t"
    assert unquote(urlsplit(now["client/database-url"]).password) == "p@/#"


def test_prepare_refuses_any_other_folder(tmp_path):
    done = subprocess.run([ROOT / "deploy/prepare"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "deploy/supplier" in done.stderr


def cloned(folder):
    shutil.copytree(ROOT / "deploy", folder, ignore=shutil.ignore_patterns("private", ".env"))
    return folder / "client"


def prepared(folder):
    """The lines of its `.env` afterwards."""
    subprocess.run(["../prepare"], cwd=folder, check=True)
    file = folder / ".env"
    return file.read_text().splitlines() if file.exists() else []


def test_each_new_node_has_a_project_name_of_its_own_and_keeps_it(tmp_path):
    one, other = cloned(tmp_path / "one"), cloned(tmp_path / "other")
    (name,) = prepared(one)
    assert re.fullmatch("COMPOSE_PROJECT_NAME=datex-client-[0-9a-f]{6}", name)
    assert prepared(other) != [name]
    assert prepared(one) == [name]
    (one / ".env").write_text("DATEX_ADMIN_ADDRESS=0.0.0.0")
    assert prepared(one) == ["DATEX_ADMIN_ADDRESS=0.0.0.0", name]


def test_a_node_that_is_already_named_keeps_its_volume(tmp_path):
    by_its_folder, by_its_operator = cloned(tmp_path / "one"), cloned(tmp_path / "other")
    (by_its_folder / "private").mkdir()
    assert prepared(by_its_folder) == []
    (by_its_operator / ".env").write_text("COMPOSE_PROJECT_NAME=ours\n")
    assert prepared(by_its_operator) == ["COMPOSE_PROJECT_NAME=ours"]
