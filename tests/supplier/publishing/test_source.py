"""What the supplier shows of its control centre: the last publication, silence and refusals."""

import gzip
import time
from datetime import datetime

import asyncpg
import pytest

from datex_service.postgres import migrations
from tests.service.monitoring.test_monitoring import metrics
from tests.support import build, reference
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually, holds, pushing_to

PUBLISH = "/api/v1/publications"
LAST = ("datex_source_last_publication_timestamp_seconds",)
NEVER = {"last_publication": None, "silent": False}


async def source(node):
    return (await node.ok("GET", "/api/v1/status")).json["source"]


async def last(node):
    text = (await source(node))["last_publication"]
    return datetime.fromisoformat(text).timestamp() if text else 0


async def an_hour_passes(database):
    await database.execute("""
        UPDATE datex_supplier.source
        SET heard_at = heard_at - interval '1 h', published_at = published_at - interval '1 h'
    """)


@pytest.mark.parametrize("node", [{}, {"source_timeout": 60}])
async def test_the_last_publication_is_the_same_on_replicas_and_survives_restarts(rig, node):
    first, second = await rig.supplier(**node), await rig.supplier(**node)
    await first.admin("POST", PUBLISH, b"<refused/>")
    assert await source(first) == await source(second) == NEVER
    assert LAST not in await metrics(first)

    began = time.time()
    await first.publish(situations(situation("A")))
    ended = time.time()

    async def is_shared():
        assert began <= await last(second) <= ended + 0.2

    await eventually(is_shared, 5)
    assert await source(first) == await source(second)
    assert (await metrics(second))[LAST] == await last(first)

    await second.stop()
    began = time.time()
    await first.ok("DELETE", "/api/v1/situations/A")
    await first.restart()
    assert await last(first) >= began


async def test_without_source_timeout_a_publication_does_not_wait_for_its_time_to_be_saved(rig):
    supplier, client, _ = await rig.pair()
    connection = await asyncpg.connect(rig.database.url)
    rig.stack.push_async_callback(connection.close)
    async with connection.transaction():
        await connection.execute("LOCK datex_supplier.source")
        await supplier.ok("POST", PUBLISH, situations(situation("A")), timeout=10)
        await holds(client, "A.1")
    assert await last(supplier)


async def test_silence_shows_at_a_supplier_that_only_pushes_and_pushes_go_on(rig):
    client, tap = await rig.client(), await rig.tap()
    supplier = await rig.supplier(pushing_to(f"{tap.url}/push"), source_timeout=60)
    await supplier.publish(situations(situation("A")))
    assert (await metrics(supplier))["datex_source_silent",] == 0
    published = await last(supplier)

    await an_hour_passes(rig.database)
    assert (await source(supplier))["silent"] is True
    figures = await metrics(supplier)
    assert figures["datex_source_silent",] == 1
    assert figures[LAST] == pytest.approx(published - 3600, abs=0.001)
    tap.node = client
    await holds(client, "A.1")

    await supplier.publish(build.document())
    assert (await source(supplier))["silent"] is False
    before = await last(supplier)
    await rig.database.go_away()
    assert (await source(supplier))["silent"] is None
    assert await last(supplier) == before >= published


async def test_silence_counts_only_while_source_timeout_is_set(rig):
    supplier = await rig.supplier(READER, source_timeout=60)
    await supplier.publish(situations(situation("A")))
    await an_hour_passes(rig.database)
    silent = await source(supplier)
    assert silent["silent"] is True
    for timeout in (None, 60):
        supplier.settings["node"]["source_timeout"] = timeout
        await supplier.restart()
        assert await source(supplier) == silent | {"silent": False}
        await supplier.file()


@pytest.mark.parametrize("was_watched", [False, True])
@pytest.mark.unmigrated
async def test_a_format_2_database_keeps_its_silence_and_gains_the_last_publication(
    rig, was_watched
):
    await rig.database.execute("CREATE SCHEMA datex_supplier")
    settings = {"search_path": "datex_supplier"}
    connection = await asyncpg.connect(rig.database.url, server_settings=settings)
    await migrations.migrate(connection, migrations.of_package("datex_supplier")[:2])
    if was_watched:
        await connection.execute("INSERT INTO source (heard_at) VALUES (now() - interval '1 h')")
    await connection.close()
    supplier = await rig.supplier(source_timeout=60 if was_watched else None)
    assert await source(supplier) == NEVER | {"silent": was_watched}
    await supplier.publish(situations(situation("A")))
    assert await last(supplier)
    assert (await source(supplier))["silent"] is False


async def test_a_refused_document_is_in_the_trace_with_its_bytes_and_raises_a_notice(rig):
    supplier = await rig.supplier(READER | {"name": "source"}, admin_token="gettone")
    rig.session.headers["Authorization"] = "Bearer gettone"
    broken = situations(situation("A")).replace(b'id="A"', b'id="\xe8"')
    answer = await supplier.admin("POST", PUBLISH, gzip.compress(broken))
    await supplier.publish(situations(situation("B")))

    trace = await supplier.ok("GET", "/api/v1/source/trace")
    assert [each["outcome"] for each in trace.json["recent"]] == ["HTTP 200", "HTTP 400"]
    (failure,) = trace.json["failures"]
    assert (failure["url"], failure["error"]) == (PUBLISH, answer.json["detail"])
    path = f"/api/v1/trace/{failure['id']}"
    assert (await supplier.ok("GET", f"{path}/request")).body == broken
    assert (await supplier.ok("GET", f"{path}/response")).body == answer.body
    assert b"gettone" not in trace.body + (await supplier.ok("GET", path)).body
    for params in ({}, {"peer": "source"}):
        assert (await supplier.ok("GET", "/api/v1/trace", params=params)).json["recent"] == []
    assert (await supplier.noticed("refused", "not valid UTF-8"))["peer"] is None


async def test_every_refusal_is_traced_but_an_outage_is_no_refusal(rig):
    supplier = await rig.supplier(max_document_bytes=10_000)
    document = situations(situation("A"))
    await supplier.admin("POST", PUBLISH, b" " * 10_001)
    await supplier.admin("POST", PUBLISH, document, params={"update": "snapshoot"})
    await supplier.admin("DELETE", "/api/v1/situations/Z")
    await supplier.service.monitor.notices.save(supplier.service.database)
    await rig.database.go_away()
    await supplier.admin("POST", PUBLISH, document)
    failures = (await supplier.ok("GET", "/api/v1/source/trace")).json["failures"]
    assert [(each["outcome"], each["request_bytes"]) for each in failures] == [
        ("HTTP 503", len(document)),
        ("HTTP 404", 0),
        ("HTTP 400", len(document)),
        ("HTTP 413", 0),
    ]
    await supplier.noticed("refused", "larger than the limit")
    await supplier.noticed("refused", "snapshoot")
    assert len(await supplier.notices()) == 2


@pytest.mark.parametrize(("level", "kind"), [("warn", "invalid"), ("strict", "refused")])
async def test_xsd_findings_raise_a_notice(rig, level, kind):
    schema = str(reference.path(reference.OFFICIAL_XSD))
    supplier = await rig.supplier(schema=schema, validation=level)
    await supplier.publish(situations(situation("A")))
    assert await supplier.notices() == []
    await supplier.admin(
        "POST", PUBLISH, situations(situation("B").replace(">certain<", ">forse<"))
    )
    (notice,) = await supplier.notices()
    assert (notice["kind"], notice["peer"]) == (kind, None)
    assert "forse" in notice["detail"]
