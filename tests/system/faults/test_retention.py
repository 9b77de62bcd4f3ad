"""Compaction at both ends, and what a reader that is behind it gets."""

import asyncio

import pytest

from datex_service.postgres.uptime import Span, extended, reading
from tests.support import build, inspect
from tests.support.build import record, situation, situations
from tests.support.nodes import READER, eventually, holds

SOON = 0.05


async def delta(supplier, after=0, feed="SituationPublication"):
    """Every answer from that number on: the items, and whether any said `compacted`."""
    items, compacted = [], False
    while True:
        body = f"<sequenceNumber>{after}</sequenceNumber>".encode()
        answer = (await supplier.read("POST", f"/pull/{feed}", body)).body
        items += inspect.summary(answer)
        extension = inspect.extension(answer)
        after, compacted = extension["reached"], compacted or "compacted" in extension
        if "more" not in extension:
            return items, compacted


async def compact(node, **settings):
    """One pass, under these settings."""
    node.settings["node"] |= settings
    await node.restart()
    await asyncio.sleep(SOON)
    await node.service.retention.compact()


async def history(supplier):
    two = [record("C-1"), record("C-2")]
    for items in (
        [situation("A", 1), situation("B", 1), situation("C", 1, two)],
        [situation("A", 2), situation("B", 2, ended=True), situation("C", 2, two[:1])],
        [situation("A", 3)],
    ):
        await supplier.publish(situations(*items))


async def rows(node, table):
    return (await node.service.database.fetch(f"SELECT count(*) FROM {table}"))[0][0]


async def test_the_buffer_keeps_all_then_the_latest_and_endings_then_only_the_active(rig):
    supplier = await rig.supplier(READER)
    await history(supplier)
    await compact(supplier)
    everything = ["A.1", "B.1", "C.1[1,2]", "A.2", "B.2!", "C.2[1,2!]", "A.3"]
    assert await delta(supplier) == (everything, False)
    file = await supplier.file()
    await compact(supplier, retention=SOON)
    assert await delta(supplier) == (["B.2!", "C.2[1,2!]", "A.3"], True)
    await compact(supplier, ending_retention=SOON)
    assert await delta(supplier) == (["C.2[1,2!]", "A.3"], True)
    assert await rows(supplier, "item") == 2
    assert await supplier.file() == file


async def test_a_filter_exit_stays_as_long_as_an_ending(rig):
    supplier = await rig.supplier(READER)
    for version, kind in enumerate(("works", "accident", "accident"), 1):
        await supplier.publish(situations(situation("A", version, kind=kind)))
    await compact(supplier, retention=SOON)
    assert await delta(supplier, feed="SituationPublicationRoadworks") == (["A.2!"], True)


async def test_the_size_cap_takes_the_oldest_readings(rig, log):
    supplier = await rig.supplier(READER)
    await history(supplier)
    for speed in range(100, 110):
        sites = [build.measurement(str(site), speed) for site in range(10)]
        await supplier.publish(build.measurements(*sites))
    query = "SELECT sum(size) FROM whole_version"
    size = (await supplier.service.database.fetch(query))[0][0]
    await compact(supplier, retention_bytes=size // 2)
    assert size * 0.45 < (await supplier.service.database.fetch(query))[0][0] <= size // 2
    assert len((await delta(supplier))[0]) == 7
    assert [entry["event"] for entry in log].count("retention cut short") == 1
    await compact(supplier, retention_bytes=1)
    assert inspect.texts(await supplier.file("MeasuredDataPublication"), "speed") == ["109"] * 10


@pytest.mark.parametrize("role", [0, 1], ids=["supplier", "client"])
async def test_the_size_cap_takes_readings_first_and_never_a_situation(rig, role):
    nodes = await rig.pair()
    supplier, node = nodes[0], nodes[role]
    await supplier.delivered()
    await history(supplier)
    for step in range(3):
        await supplier.publish(build.signs(*(build.vms_unit(u, f"KM {step}") for u in "123")))
        await supplier.publish(build.measurements(build.measurement("1", step)))
    await supplier.delivered()

    async def kept():
        query = "SELECT count(*), sum(size) FROM whole_version GROUP BY feed ORDER BY feed"
        counts, sizes = zip(*await node.service.database.fetch(query), strict=True)
        return dict(zip(("readings", "situations", "signs"), counts, strict=True)), sum(sizes)

    await compact(node, retention_bytes=(await kept())[1] - 1)
    assert (await kept())[0] == {"readings": 2, "situations": 7, "signs": 9}
    (notice,) = await node.notices("retention")
    assert "readings were removed inside retention" in notice["detail"]
    await compact(node, retention_bytes=1)
    assert (await kept())[0] == {"readings": 1, "situations": 7, "signs": 3}
    await node.noticed("retention", "retention_bytes = 1 cannot be met")


async def test_compaction_that_passes_an_open_links_cursor_is_noticed(rig):
    supplier, client = await rig.supplier_and_script(
        node={"retention": 0.2}, feeds=["SituationPublicationNotRoadworks"]
    )
    await client.realign()
    await supplier.publish(situations(situation("A")))
    unanswered = await client.next()
    for version in (1, 2):
        await supplier.publish(situations(situation("B", version, kind="works")))

    async def is_compacted():
        return await rows(supplier, "version") == 2

    await eventually(is_compacted)
    assert await supplier.notices() == [], "roadworks are not for this link"
    for version in (2, 3):
        await supplier.publish(situations(situation("A", version)))
    notice = await supplier.noticed("retention", "SituationPublicationNotRoadworks", client.url)
    assert (notice["peer"], (await supplier.peer())["state"]) == ("centre", "Active")
    unanswered.reply()


HOUR = 3600 * 10**6


@pytest.mark.parametrize("jump", [1000, -1000])
def test_an_age_leaves_out_a_jump_of_the_clock(jump):
    spans, real = [Span(0, 0)], {}
    for hour in range(1, 100):
        now = (hour + jump * (30 <= hour < 40)) * HOUR
        spans, real[hour] = extended(spans, now, HOUR), now
        limit, count = reading(spans, 24 * HOUR)
        spans = spans[:count]
        # Numbers never fall, so each is the highest reading so far.
        young = [max(real[h] for h in real if h <= at) for at in real if at > hour - 24]
        assert limit < min(young)
    assert (limit, len(spans)) == ((99 - 24) * HOUR, 1)


@pytest.mark.unmigrated
async def test_a_database_clock_that_jumps_forward_compacts_nothing(rig):
    supplier, client, _ = await rig.pair()
    await supplier.delivered()
    await history(supplier)
    await supplier.delivered()
    await supplier.ok("POST", "/api/v1/clients/centre/pause")
    # To Postgres, a jump of 40 days is the same as all that it has stored being that much older.
    jump = 40 * 24 * HOUR
    await rig.database.execute(f"""
        UPDATE datex_supplier.version SET number = number - {jump};
        UPDATE datex_supplier.item SET number = number - {jump};
        UPDATE datex_client.change SET cursor = cursor - {jump};
        UPDATE datex_client.item SET updated_at = updated_at - interval '40 days';
    """)
    for node in (supplier, client):
        age = f"UPDATE uptime SET since[1] = since[1] - {jump}, until[1] = until[1] - {jump}"
        await node.service.database.fetch(age)
        for _ in range(2):
            await node.service.retention.compact()
        assert [await rows(node, table) for table in ("version", "item")] == [7, 3]

        # Had the node seen those days pass, they would count.
        await node.service.database.fetch(f"UPDATE uptime SET since[1] = since[1] - {jump}")
        await node.service.retention.compact()
        assert [await rows(node, table) for table in ("version", "item")] == [2, 2]


async def test_a_link_behind_retention_gets_a_delta_and_one_behind_the_endings_a_snapshot(rig, log):
    supplier, client, tap = await rig.pair()
    for version, settings, cause in (
        (1, {"retention": SOON}, "asked for a delta"),
        (3, {"ending_retention": SOON}, "is owed a whole snapshot"),
    ):
        await supplier.publish(situations(situation("B", version)))
        await supplier.delivered()
        tap.target = None
        await supplier.publish(situations(situation("A", version)))
        await supplier.publish(situations(situation("A", version + 1)), "snapshot")
        await compact(supplier, **settings)
        tap.target = client.peer_url
        await supplier.delivered()
        await holds(client, f"A.{version + 1}")
        assert f"beyond {next(iter(settings))}" in (await supplier.peer())["last_error"]
        await supplier.noticed("retention", f"beyond {next(iter(settings))}")
        realignments = [e for e in log if e.get("state") in ("Delta", "Snapshot")]
        assert cause in realignments[-1]["cause"]


async def test_the_change_log_is_compacted_and_tells_a_reader_what_it_missed(rig):
    supplier, client, _ = await rig.pair()
    await supplier.delivered()
    await history(supplier)
    await supplier.delivered()
    report = {"supplier": "a14", "application": "PMV", "status": "processed"}
    for id in ("A-1", "B-1"):
        await client.ok("POST", "/api/v1/feedback", json=report | {"record": id})
    first, *_, last = [change["cursor"] for change in await client.changes()]

    async def read(after):
        page = (await client.ok("GET", f"/api/v1/changes?after={after}")).json
        return [inspect.summary(situations(c["xml"]))[0] for c in page["changes"]], page["missed"]

    assert (await read(first))[1] is None
    await compact(client, retention=SOON)
    assert await read(first) == (["B.2!", "C.2[1,2!]", "A.3"], "versions")
    await compact(client, ending_retention=SOON)
    assert await read(first) == (["C.2[1,2!]", "A.3"], "endings")
    assert await read(0) == (["C.2[1,2!]", "A.3"], None)
    assert await read(last) == ([], None)
    await holds(client, "A.3", "C.2")
    counts = [await rows(client, table) for table in ("item", "version", "change", "report")]
    assert counts == [2, 2, 2, 1]


async def test_compaction_runs_by_itself(rig):
    supplier = await rig.supplier(retention=0.2)
    await history(supplier)

    async def is_compacted():
        return await rows(supplier, "version") == 3

    await eventually(is_compacted)


async def test_a_reader_at_the_end_is_not_behind_when_the_newest_change_was_forgotten(rig):
    supplier, client, _ = await rig.pair()
    await supplier.delivered()
    await supplier.publish(situations(situation("A"), situation("B")))
    await supplier.publish(situations(situation("B", 2, ended=True)))
    await supplier.delivered()
    await compact(client, retention=SOON, ending_retention=SOON)
    first = (await client.ok("GET", "/api/v1/changes")).json
    assert [change["id"] for change in first["changes"]] == ["A"]
    again = (await client.ok("GET", f"/api/v1/changes?after={first['next']}")).json
    assert again == {"changes": [], "next": first["next"], "missed": None}
