"""A database of each earlier format opens whole."""

import asyncio
from pathlib import Path

import pytest

from datex_service.postgres import migrations
from tests.support import build, inspect, peers, released
from tests.support.build import situation, situations
from tests.support.nodes import READER, holds, pushing_to

pytestmark = pytest.mark.unmigrated

FIXTURES = Path(__file__).parents[2] / "fixtures"
FORMAT_1 = (FIXTURES / "format_1.sql").read_text("utf-8")
# The rows that a migration inserts, which a dump has too.
OWN_ROWS = {
    1: ["datex_client.change_log"],
    2: ["datex_client.change_log", "datex_client.compaction", "datex_supplier.feed"],
}


async def load_format(database, number, link):
    for schema in ("datex_supplier", "datex_client"):
        scripts = "".join(each.script for each in migrations.of_package(schema)[:number])
        await database.execute(f"""
            CREATE SCHEMA {schema}; SET search_path = {schema};
            CREATE TABLE migration (version integer PRIMARY KEY, name text, applied_at timestamptz);
            {scripts}
        """)
    rows = (
        (FIXTURES / f"format_{number}.sql").read_text("utf-8").replace("http://127.0.0.1:1", link)
    )
    await database.execute("".join(f"DELETE FROM {table};" for table in OWN_ROWS[number]) + rows)


async def test_format_1_keeps_its_data_its_cursors_and_its_place_and_checks_out(rig, log):
    tap = await rig.tap()
    await load_format(rig.database, 1, tap.url)
    forever = {"retention": 10**9}
    client = tap.node = await rig.client(**forever)
    await holds(client, "A.2", "C.2")
    before = await client.changes()
    assert [change["id"] for change in before] == [*"ABCACB", "PMV/1", "SPIRE/1"]
    assert all(str(change["cursor"]) in FORMAT_1 for change in before)

    supplier = await rig.supplier(READER | pushing_to(f"{tap.url}/push", keepalive=0.1), **forever)
    await holds(client, "A.2", "C.2", "D.1")
    assert (await supplier.publish(situations(situation("A", 2))))["unchanged"] == 1
    await supplier.publish(situations(situation("C", 3)))
    await holds(client, "A.2", "C.3", "D.1")
    assert inspect.texts(await client.feed("MeasuredDataPublication"), "speed") == ["90", "95"]
    assert (await client.changes())[:-2] == before

    await asyncio.sleep(1.5)  # a whole period of the comparison
    assert peers.kind(tap.exchanges[-1][0]) == "keep-alive"
    assert tap.exchanges[-1][0].count(b"digest=") == 3
    assert [entry for entry in log if entry["event"] == "drift"] == []
    assert "Snapshot" not in [entry.get("state") for entry in log]


async def test_format_2_gets_the_finer_identities_in_both_roles_and_checks_out(rig, log):
    async def ids(feed):
        path = f"/api/v1/suppliers/a14/feeds/{feed}.json"
        return [each["id"] for each in (await client.ok("GET", path)).json["items"]]

    tap = await rig.tap()
    await load_format(rig.database, 2, tap.url)
    forever = {"retention": 10**9}
    client = tap.node = await rig.client(**forever)
    times = [f"TravelTimeData/{each}" for each in ("S/car", "S/lorry", "T")]
    assert await ids("ElaboratedData") == times
    assert await ids("GenericPublication") == ["Sosta/{urn:example:parking}area"]
    before = await client.changes()
    assert {c["id"] for c in before if c["ended"]} == {"E", "TravelTimeData/S", "Sosta"}

    supplier = await rig.supplier(READER | pushing_to(f"{tap.url}/push", keepalive=0.1), **forever)
    await supplier.delivered()
    await asyncio.sleep(1.5)  # a whole period of the comparison
    assert await client.changes() == before
    assert tap.exchanges[-1][0].count(b"digest=") == 5
    assert inspect.texts(await supplier.file("ElaboratedData"), "duration") == ["500", "300", "400"]
    for document in released.DOCUMENTS[1:]:
        assert (await supplier.publish(document))["changed"] == 0

    await supplier.publish(build.travel_times(build.travel_time("S", 310, vehicle="car")))
    await supplier.publish(situations(situation("E", 1, time="2026-03-02T08:00:00Z")))
    await supplier.ok("DELETE", "/api/v1/situations/C")
    await supplier.publish(situations(situation("F", 1, [build.record("A-1")])))
    await holds(client, "A.1", "B.1", "E.1", "F.1")
    await supplier.delivered()
    assert sorted(inspect.texts(await client.feed("ElaboratedData"), "duration")) == [
        "310",
        "400",
        "500",
    ]
    for node in (supplier, client):
        await node.noticed("duplicate", "'A-1'", "'A', 'F'")
    assert [entry for entry in log if entry["event"] == "drift"] == []
    assert "Snapshot" not in [entry.get("state") for entry in log]
