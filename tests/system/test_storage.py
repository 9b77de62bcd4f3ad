"""Versions are stored compressed, with each header once, in few round trips."""

import asyncpg
import pytest

from datex_service.postgres import compression, packing, sql
from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually, holds, pushing_to

READINGS = "MeasuredDataPublication"


def readings(count, speed=100, status="real"):
    sites = (build.measurement(str(site), speed + site % 7) for site in range(count))
    return build.measurements(*sites, header=build.information(status))


async def value(node, query):
    return (await node.service.database.fetch(query))[0][0]


async def pair(rig, **node):
    client = await rig.client(**node)
    return await rig.supplier(READER | pushing_to(f"{client.peer_url}/push"), **node), client


async def test_readings_take_a_fifth_of_their_size_and_come_back_whole(rig):
    supplier, client = await pair(rig)
    for speed in (50, 60):
        await supplier.publish(document := readings(450, speed))
        await supplier.delivered()
    compression._known.clear()  # as at another replica, or after a restart
    for served in (await client.feed(READINGS), await supplier.file(READINGS)):
        assert inspect.payload_meanings(served) == inspect.payload_meanings(document)
    assert len([each for each in await client.changes() if "<speed>" in each["xml"]]) == 900
    for node in (supplier, client):
        assert await value(node, "SELECT sum(size) / sum(octet_length(xml)) FROM version") >= 5
        assert await value(node, "SELECT count(header) FROM version") == 0
        assert await value(node, "SELECT count(*) FROM header") == 1
        assert await value(node, "SELECT count(*) FROM dictionary") == 1


async def test_a_feed_gets_at_most_five_dictionaries_and_rows_keep_their_own(rig):
    supplier, client = await pair(rig)
    for count in range(1, 20):
        await supplier.publish(situations(*(situation(f"{count}-{n}") for n in range(count))))
    await supplier.delivered()
    await supplier.restart()
    await supplier.publish(situations(situation("last")))
    await supplier.delivered()
    samples = await value(supplier, "SELECT array_agg(samples ORDER BY samples) FROM dictionary")
    assert samples == [1, 2, 4, 8, 16]
    compression._known.clear()
    assert len(mirrored := inspect.summary(await client.feed())) == 191
    assert sorted(inspect.summary(await supplier.file())) == sorted(mirrored)


async def test_a_dictionary_that_was_rolled_back_is_not_used(rig):
    supplier = await rig.supplier(READER)
    await rig.database.fail_commits_to("datex_supplier.item")
    assert (await supplier.admin("POST", "/api/v1/publications", readings(20))).status == 503
    await rig.database.allow_commits()
    await supplier.publish(readings(2, 70))
    compression._known.clear()
    buffered = await supplier.service.database.fetch("SELECT xml FROM version ORDER BY number")
    found = await compression.expanded(supplier.service.database, bytes, buffered)
    assert [inspect.texts(xml, "speed") for xml in found] == [["70"], ["71"]]


async def test_a_header_is_removed_with_the_last_version_that_has_it(rig):
    supplier, client = await pair(rig, retention=0.4)
    for speed, status in enumerate(("real", "test")):
        await supplier.publish(readings(2, speed, status))
        await supplier.delivered()

    async def one_is_left():
        for node in (supplier, client):
            assert await value(node, "SELECT count(*) FROM header") == 1

    await eventually(one_is_left)
    assert inspect.texts(await client.feed(READINGS), "informationStatus") == ["test"]


async def test_a_header_that_a_transaction_is_using_is_not_removed(rig):
    database = (await rig.supplier(READER)).service.database
    for is_removed_meanwhile in (False, True):
        async with database.transaction() as connection:
            (packer := packing.Packer("feed")).header(b"a header of some length")
            await packer.save(connection)
            if is_removed_meanwhile:
                await packing.remove_unused_headers(database)
    assert len(await database.fetch("SELECT FROM header")) == 1
    await packing.remove_unused_headers(database)
    assert await database.fetch("SELECT FROM header") == []


@pytest.mark.parametrize("rows", [0, 2])
async def test_a_plan_made_on_a_tiny_log_still_finds_an_items_versions_by_index(rig, rows):
    supplier, client = await pair(rig)
    await supplier.publish(situations(*(situation(str(n)) for n in range(rows))))
    await supplier.delivered()
    await rig.database.execute("ANALYZE")
    held = sql.named("datex_client.store", "write")["held"](
        supplier="", feed="", scope="", ids=[], with_xml=True
    )
    compact = sql.statements("datex_client.store", "retention")["compact"]
    for name, text, count in (("held", held[0], len(held) - 1), ("compact", compact, 6)):
        async with client.service.database.connection() as connection:
            await connection.execute(f"PREPARE {name} AS {text}")
            plan = await connection.fetch(f"EXPLAIN EXECUTE {name} ({', '.join(['NULL'] * count)})")
        assert "\n".join(row[0] for row in plan).count("using version_item") == 1


@pytest.fixture
def statements(monkeypatch):
    sent = []

    def recording(original):
        def send(self, query, *arguments, **options):
            sent.append((id(self), query))
            return original(self, query, *arguments, **options)

        return send

    for name in ("execute", "fetch", "fetchrow", "fetchval"):
        monkeypatch.setattr(asyncpg.Connection, name, recording(getattr(asyncpg.Connection, name)))
    return sent


async def test_a_single_event_takes_twelve_round_trips(rig, statements):
    async def until_the_clients_commit():
        writer = None
        for count, (connection, query) in enumerate(statements, 1):
            if "nextval('serial_block')" in query:
                writer = connection
            elif connection == writer and query.startswith("COMMIT"):
                return count
        return False

    supplier, client = await pair(rig)
    counts = []
    # The nodes' periodic jobs can only add to a count, so one undisturbed event is enough.
    while len(counts) < 4 or (min(counts) > 12 and len(counts) < 100):
        await supplier.delivered()
        statements.clear()
        await supplier.publish(situations(situation("A", len(counts) + 1)))
        counts.append(await eventually(until_the_clients_commit))
    await holds(client, f"A.{len(counts)}")
    assert min(counts) == 12
