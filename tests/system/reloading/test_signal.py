"""An operator edits the files of real `datex` processes, and sends them SIGHUP."""

import asyncio
import os
import pty
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from lxml import etree

from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import A14, READER, eventually, free_address, pushing_to
from tests.support.processes import Service, datex, spawn

SITUATIONS = {"feeds": ["SituationPublication"]}


def events(node, name):
    return [entry for entry in node.log() if entry["event"] == name]


async def hang_up(node, settings, outcome="reloaded"):
    before = len(events(node, outcome))
    node.configure(settings)
    node.process.send_signal(signal.SIGHUP)

    async def is_done():
        return len(events(node, outcome)) > before

    await eventually(is_done)


def login(name, password="vecchia"):
    return {"username": name, "password": password}


async def test_a_peer_is_added_and_a_password_rotated_under_traffic(rig, tmp_path):
    def client_with(**accepted):
        peers = [A14 | SITUATIONS | {"name": n, "accept": each} for n, each in accepted.items()]
        return {"node": rig.node("IT-CENTRE"), "suppliers": peers}

    def supplier_with(**logins):
        # One failure would hold up a link for an hour, so a version is on time or never comes.
        link = SITUATIONS | {"retry": 3600, "retry_max": 3600}
        url = f"{client.peer_url}/push"
        peers = [pushing_to(url, name, login=each, **link) for name, each in logins.items()]
        return {"node": rig.node(build.SUPPLIER), "clients": peers}

    same, added = login("same"), login("added")
    old, new = login("rotated"), login("rotated", "nuova")
    client = await Service(rig, tmp_path, "client", client_with(same=same, rotated=old)).start()
    supplier = Service(rig, tmp_path, "supplier", supplier_with(same=same, rotated=old))
    await supplier.start()
    for index in range(2):
        await supplier.delivered(index)

    published, is_over = [], asyncio.Event()

    async def traffic():
        while not is_over.is_set():
            await supplier.publish(situations(situation("A", len(published) + 1)))
            published.append(len(published) + 1)
            await asyncio.sleep(0.01)

    async def goes_on():
        target = len(published) + 5

        async def check():
            return len(published) >= target

        await eventually(check)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(traffic())
        for node, settings in (
            (client, client_with(same=same, rotated=[old, new], added=added)),
            (supplier, supplier_with(same=same, rotated=new, added=added)),
        ):
            await goes_on()
            await hang_up(node, settings)
        await supplier.reaches("Active", 2)
        await goes_on()
        await hang_up(client, client_with(same=same, rotated=new, added=added))
        await goes_on()
        is_over.set()
    for index in range(3):
        await supplier.delivered(index)

    got = {"same": [], "rotated": [], "added": []}
    for change in await client.changes():
        got[change["supplier"]].append(int(etree.fromstring(change["xml"]).get("version")))
    assert got["same"] == got["rotated"] == published
    assert len(got["added"]) >= 10
    assert got["added"] == published[-len(got["added"]) :]
    for node, open_state in ((supplier, "Active"), (client, "Receiving")):
        changes = events(node, "state changed")
        assert [each for each in changes if each["previous"] == open_state] == []
        assert sorted(each["peer"] for each in changes if each["state"] == open_state) == sorted(
            got
        )
        assert [entry for entry in node.log() if entry["level"] != "info"] == []
    assert (await client.push(situations(), login=old)).status == 401


async def test_a_bad_file_changes_nothing_and_a_mended_one_is_taken(rig, tmp_path):
    settings = {"node": rig.node(build.SUPPLIER), "clients": [READER]}
    supplier = await Service(rig, tmp_path, "supplier", settings).start()
    await supplier.publish(situations(situation("A")))
    (tmp_path / "taken").write_text("a file, where a folder is wanted")
    emptied = settings | {"clients": []}
    for bad, cause in (
        ("[node\n", "line 1"),
        (emptied | {"clients": [{"name": "x", "acept": 1}]}, "clients[0].acept: unknown key"),
        (emptied | {"node": settings["node"] | {"km_posts": "km.csv"}}, "km.csv: No such file"),
        (emptied | {"sources": [{"name": "in", "folder": "taken"}]}, "source in: "),
    ):
        await hang_up(supplier, bad, "not reloaded")
        await supplier.noticed("setting", "the reload changed nothing", cause)
        assert inspect.summary(await supplier.file()) == ["A.1"]
    supplier.configure(
        {"node": settings["node"] | {"admin_listen": supplier.admin_url[7:], "x": 1}}
    )
    assert "the reload changed nothing" in (await datex("status", "--config", supplier.config)).out
    await hang_up(supplier, emptied)
    assert (await supplier.read("GET", "/lcp/SituationPublication.xml")).status == 401
    supplier.process.terminate()
    while supplier.process.returncode is None:
        with suppress(ProcessLookupError):
            supplier.process.send_signal(signal.SIGHUP)
        await asyncio.sleep(0.02)
    assert (supplier.process.returncode, len(events(supplier, "stopped"))) == (0, 1)


async def test_a_node_outlives_its_terminal(rig, tmp_path):
    settings = {"node": rig.node("IT-CENTRE", admin_listen=(address := free_address()))}
    client = Service(rig, tmp_path, "client", settings)
    client.admin_url, (terminal, its_end) = f"http://{address}", pty.openpty()
    client.process = await spawn("client", "--config", client.config, stderr=its_end)
    os.close(its_end)
    await eventually(lambda: client.ok("GET", "/readyz"))
    os.close(terminal)
    for name in ("one", "two"):
        client.configure(settings | {"suppliers": [A14 | {"name": name}]})
        client.process.send_signal(signal.SIGHUP)

        async def has_it(name=name):
            return [
                p["name"] for p in (await client.ok("GET", "/api/v1/status")).json["peers"]
            ] == [name]

        await eventually(has_it)


@pytest.mark.unmigrated
async def test_a_signal_during_the_start_is_obeyed_once_the_node_has_started(rig, tmp_path):
    """It is sent from the first imports on. A source has a duty before there are any tables."""
    settings = {"node": rig.node(build.SUPPLIER), "sources": [{"name": "in", "folder": "in"}]}
    supplier = Service(rig, tmp_path, "supplier", settings, fresh=True)
    starting = asyncio.create_task(supplier.start())

    async def has_begun_to_import():
        maps = supplier.process and Path(f"/proc/{supplier.process.pid}/maps")
        return bool(maps) and "pydantic_core" in maps.read_text()

    await eventually(has_begun_to_import)
    while not starting.done():
        supplier.process.send_signal(signal.SIGHUP)
        await asyncio.sleep(0.05)
    await starting

    async def has_reloaded():
        assert events(supplier, "reloaded")

    await eventually(has_reloaded)
    assert await supplier.terminate() == 0
