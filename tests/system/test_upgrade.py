"""A database of each earlier format opens whole."""

import asyncio
from pathlib import Path

from datex_service import migrations
from tests.support import inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import READER, holds, pushing_to

FORMAT_1 = (Path(__file__).parents[1] / "fixtures" / "format_1.sql").read_text("utf-8")


async def load_format_1(database, link):
    for schema in ("datex_supplier", "datex_client"):
        await database.execute(f"""
            CREATE SCHEMA {schema}; SET search_path = {schema};
            CREATE TABLE migration (version integer PRIMARY KEY, name text, applied_at timestamptz);
            {migrations.of_package(schema)[0].script}
        """)
    rows = FORMAT_1.replace("http://127.0.0.1:1", link)
    await database.execute(f"DELETE FROM datex_client.change_log; {rows}")


async def test_format_1_keeps_its_data_its_cursors_and_its_place_and_checks_out(rig, log):
    tap = await rig.tap()
    await load_format_1(rig.database, tap.url)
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
