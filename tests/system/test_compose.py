import re

from tests.support import inspect
from tests.support.build import situation, situations
from tests.support.nodes import eventually
from tests.support.processes import Service
from tests.support.reference import ROOT


async def test_the_compose_configurations_talk_to_each_other(rig, tmp_path, monkeypatch):
    variables = {"DATABASE_URL": rig.database.url, "ADMIN_TOKEN": "t", "PEER_PASSWORD": "p"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    async def start(role):
        text = (ROOT / "compose" / f"{role}.toml").read_text()
        on_loopback = re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", text)
        return await Service(rig, tmp_path, role, on_loopback).start()

    client = await start("client")
    monkeypatch.setenv("CLIENT_URL", client.peer_url)
    supplier = await start("supplier")
    rig.session.headers["Authorization"] = "Bearer t"
    await supplier.publish(situations(situation("A")))

    async def arrived():
        return inspect.summary(await client.feed()) == ["A.1"]

    await eventually(arrived)
