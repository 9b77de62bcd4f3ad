"""A node of the last release and one of this exchange data both ways, by every pattern."""

import asyncio

import pytest

from tests.support import build, inspect, released
from tests.support.build import situation, situations
from tests.support.nodes import eventually, free_address
from tests.support.processes import Service

pytestmark = pytest.mark.unmigrated

MODES = ["push-2017", "push-2014", "lcp", "pull", "delta-pull"]
FEEDS = ["SituationPublication", "VmsPublication", "ElaboratedData", "GenericPublication"]


def settings(rig):
    addresses = {role: free_address() for role in ("supplier", "client")}
    clients, suppliers = [], []
    for mode in MODES:
        login = {"username": mode, "password": "segreta"}
        link = {"url": f"http://{addresses['client']}/push?{mode}", "mode": mode, "login": login}
        link |= {"feeds": FEEDS, "keepalive": 0.2, "retry": 0.05, "retry_max": 0.2}
        clients.append({"name": mode, "accept": login, "push": [link] * mode.startswith("push")})
        calling = {"url": f"http://{addresses['supplier']}", "login": login, "poll": 0.5}
        peer = {"name": mode, "country": "it", "id": build.SUPPLIER, "accept": login}
        suppliers.append(peer | calling | {"mode": mode, "feeds": FEEDS})
    return {
        "supplier": {
            "node": rig.node(build.SUPPLIER, listen=addresses["supplier"]),
            "clients": clients,
        },
        "client": {
            "node": rig.node("IT-CENTRE", listen=addresses["client"]),
            "suppliers": suppliers,
        },
    }


@pytest.mark.parametrize("old", ["supplier", "client"])
async def test_they_end_level_with_no_drift(rig, tmp_path, old):
    environment = released.environment(tmp_path / "released")
    supplier, client = nodes = [
        Service(rig, tmp_path, role, own, env=environment if role == old else None)
        for role, own in settings(rig).items()
    ]
    await asyncio.gather(*(node.start() for node in nodes))
    for node in nodes:
        assert ("notices" in (await node.ok("GET", "/api/v1/status")).json) == (node.role != old)

    async def has(feed, tag, *expected):
        async def check():
            for mode in MODES:
                found = inspect.texts(await client.feed(feed, mode), tag)
                assert sorted(filter(None, found)) == list(expected), mode

        await eventually(check)

    for document in released.DOCUMENTS:
        await supplier.publish(document)
    await has("SituationPublication", "b", "A1")
    await has("VmsPublication", "vmsTextLine", "PROVA")
    await has("ElaboratedData", "duration", "300", "400", "500")
    await has("GenericPublication", "area", "aperta")
    await asyncio.sleep(1.5)  # a whole period of the comparison

    await supplier.publish(situations(situation("D", text="nuovo")), "snapshot")
    await supplier.publish(build.travel_times(build.travel_time("T", 510)), "snapshot")
    await supplier.publish(build.generic("Sosta", "chiusa"))
    await has("SituationPublication", "value", "nuovo")
    await has("ElaboratedData", "duration", "510")
    await has("GenericPublication", "area", "chiusa")
    await supplier.publish(released.DOCUMENTS[0], "snapshot")
    await has("SituationPublication", "b", "A1")
    await asyncio.sleep(1.5)
    if old == "supplier":
        await client.noticed("setting", "earlier release")
    for node in nodes:
        assert [e for e in node.log() if e["event"] == "drift" or e["level"] == "error"] == []
