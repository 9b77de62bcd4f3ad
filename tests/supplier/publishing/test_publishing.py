import asyncio
import gzip
import time

import asyncpg
import pytest
from lxml import etree

from tests.support import build, inspect, reference
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually, pushing_to

PUBLICATIONS = "/api/v1/publications"


def counts(changed=0, unchanged=0, ended=0, stale=0):
    return {"changed": changed, "unchanged": unchanged, "ended": ended, "stale": stale}


def without_warnings(outcome):
    return {key: value for key, value in outcome.items() if key != "warnings"}


async def test_a_snapshot_ends_what_is_absent_and_counts_each_item(rig):
    supplier = await rig.supplier()
    first = situations(situation("A"), situation("B"), situation("C", 5), situation("D"))
    assert await supplier.publish(first) == counts(changed=4) | {"warnings": []}
    second = situations(situation("A"), situation("B", 2), situation("C", 4), soap=True)
    outcome = await supplier.publish(gzip.compress(second), "snapshot")
    (warning,) = outcome.pop("warnings")
    assert "'C' back to an older version" in warning
    assert outcome == counts(2, 1, 1)
    outcome = await supplier.publish(
        situations(situation("A"), situation("B", 2), situation("C", 3))
    )
    assert without_warnings(outcome) == counts(unchanged=2, stale=1)
    assert outcome["warnings"][0].startswith("line 7: situation 'C' version '3' is older")
    assert (await supplier.noticed("stale", "'C'"))["peer"] is None
    assert without_warnings(await supplier.publish(situations(), "snapshot")) == counts(ended=3)


async def test_a_snapshot_touches_only_its_own_feed_and_part(rig):
    supplier = await rig.supplier()
    await supplier.publish(situations(situation("A")))
    for table in ("NORD", "SUD"):
        await supplier.publish(build.measurements(*map(build.measurement, "12"), table=table))
    outcome = await supplier.publish(
        build.measurements(build.measurement("1"), table="SUD"), "snapshot"
    )
    assert without_warnings(outcome) == counts(unchanged=1, ended=1)


async def test_the_last_state_of_a_sign_wins_and_mixed_labels_are_a_warning(rig):
    supplier = await rig.supplier(READER)
    states = (build.vms_unit("1", text) for text in ("CONTROMANO", "LIBERO"))
    assert (await supplier.publish(build.signs(*states)))["warnings"] == []
    assert b"CONTROMANO" not in await supplier.file("VmsPublication")
    assert (await supplier.peer())["last_read"]
    trial = build.signs(build.vms_unit("2"), header=build.information("test"))
    assert "served apart" in (await supplier.publish(trial))["warnings"][0]


async def test_delete_ends_a_situation_once(rig):
    supplier = await rig.supplier()
    await supplier.publish(situations(situation("A14/km 8'; --")))
    path = "/api/v1/situations/A14%2Fkm%208'%3B%20--"
    assert without_warnings((await supplier.ok("DELETE", path)).json) == counts(ended=1)
    assert without_warnings((await supplier.ok("DELETE", path)).json) == counts(unchanged=1)
    for unknown in ("B", "%00"):
        assert (await supplier.admin("DELETE", f"/api/v1/situations/{unknown}")).status == 404


GOOD = situations(situation("A"), situation("B"))


@pytest.mark.parametrize(
    ("body", "query", "status", "detail", "line"),
    [
        (GOOD[:-50], "", 400, "cut off", 6),
        (GOOD.replace(b' id="B" ', b" "), "?update=snapshot", 400, "has no id", 6),
        (GOOD.replace(b"?>", b"?><!DOCTYPE d>"), "", 400, "DOCTYPE", 1),
        (gzip.compress(GOOD)[:-4], "", 400, "the gzip data is cut off", None),
        (gzip.compress(GOOD)[:-8] + b"12345678", "", 400, "the gzip data is damaged", None),
        (GOOD + b" " * 9000, "", 413, "limit of 10000 bytes", None),
        (gzip.compress(GOOD + b" " * 10**6), "", 413, "limit of 10000 bytes", None),
        (GOOD, "?update=all", 400, "allElementUpdate, singleElementUpdate, snapshot", None),
        (GOOD, "?updates=snapshot", 400, "unknown parameter 'updates'", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_bad_input_is_refused_whole(rig, body, query, status, detail, line):
    supplier = await rig.supplier(max_document_bytes=10_000)
    await supplier.publish(situations(situation("Z")))
    answer = await supplier.admin("POST", PUBLICATIONS + query, body)
    assert (answer.status, answer.headers["Content-Type"]) == (status, "application/problem+json")
    assert detail in answer.json["detail"]
    assert answer.json.get("line") == line
    assert without_warnings(await supplier.publish(GOOD, "snapshot")) == counts(changed=2, ended=1)


async def test_a_failed_commit_is_not_acknowledged_and_leaves_nothing(rig):
    supplier = await rig.supplier()
    await rig.database.fail_commits_to("datex_supplier.item")
    assert (await supplier.admin("POST", PUBLICATIONS, GOOD)).status == 503
    await rig.database.allow_commits()
    assert (await supplier.publish(GOOD))["changed"] == 2


async def test_a_locked_bulk_feed_does_not_hold_up_an_alert(rig):
    supplier = await rig.supplier()
    other = await asyncpg.connect(rig.database.url)
    rig.stack.push_async_callback(other.close)
    async with other.transaction():
        await other.execute(
            "SELECT FROM datex_supplier.feed WHERE name = 'MeasuredDataPublication' FOR UPDATE"
        )
        bulk = [
            asyncio.create_task(supplier.publish(build.measurements(build.measurement(str(n)))))
            for n in range(20)  # more than the pool has connections
        ]
        await asyncio.sleep(0.2)
        assert (await supplier.publish(situations(situation("A", kind="wrong-way"))))["changed"]
        assert not any(task.done() for task in bulk)
    await asyncio.gather(*bulk)


async def test_a_new_database_reuses_no_number(rig):
    before = time.time_ns() // 1000
    supplier, client = await rig.supplier_and_script()
    await supplier.publish(situations(situation("A")))
    (first,) = inspect.numbers(etree.fromstring((await client.realign())[0]))
    await supplier.stop()
    await rig.database.execute("DROP SCHEMA datex_supplier CASCADE")
    await supplier.start()
    await supplier.publish(situations(situation("A")))
    (second,) = inspect.numbers(etree.fromstring((await client.realign())[0]))
    assert before <= first < second


async def test_each_client_has_its_own_style_and_credentials(rig):
    clients = {style: await rig.scripted_client(False) for style in ("standard", "italian", "none")}
    supplier = await rig.supplier(
        *(pushing_to(c.url, style) | {"sequence_style": style} for style, c in clients.items())
    )
    await supplier.publish(situations(situation("A")))
    opening = await clients["none"].next()
    assert opening.request.headers["Authorization"] == "Basic YTE0OnNlZ3JldGE="
    assert opening.request.headers["Content-Type"] == "text/xml; charset=utf-8"
    action = '"http://datex2.eu/wsdl/supplierPush/2_0/putDatex2Data"'
    assert opening.request.headers["SOAPAction"] == action
    opening.reply("fail")
    sent = {style: (await client.realign())[0] for style, client in clients.items()}
    assert b"<dn:situationRecordReferenceSequence>" in sent["standard"]
    assert b"<situationRecordReferenceSequence>" in sent["italian"]
    assert b"Sequence" not in sent["none"]


async def test_dead_and_slow_clients_delay_no_other(rig):
    hanging = [await rig.scripted_client() for _ in range(12)]
    live = await rig.scripted_client()
    supplier = await rig.supplier(
        pushing_to(live.url),
        pushing_to("http://127.0.0.1:1/push", "dead"),
        *(pushing_to(each.url, f"slow{n}", timeout=600) for n, each in enumerate(hanging)),
    )
    for each in (live, *hanging):
        await each.realign()
    for index in (0, *range(2, 14)):
        await supplier.reaches("Active", index)
    for version in (1, 2, 3):
        await supplier.publish(situations(situation("A", version)))
        assert inspect.summary(await live.take("data")) == [f"A.{version}"]

    async def backlogs():
        peers = (await supplier.ok("GET", "/api/v1/status")).json["peers"]
        assert [(p["online"], p["backlog"]) for p in peers[:3]] == [
            (True, 0),
            (False, 1),
            (True, 3),
        ]

    await eventually(backlogs)


@pytest.mark.parametrize(("level", "status"), [("warn", 200), ("strict", 400)])
async def test_xsd_findings_warn_or_refuse(rig, level, status):
    supplier = await rig.supplier(
        schema=str(reference.path(reference.OFFICIAL_XSD)), validation=level
    )
    assert (await supplier.ok("GET", "/api/v1/status")).json["validation"] == level
    answer = await supplier.admin("POST", PUBLICATIONS, GOOD.replace(b">certain<", b">certo<"))
    assert answer.status == status
    assert "line 5" in answer.body.decode()
    assert "'certo' is not allowed; expected one of 'certain'" in answer.body.decode()

    italian = build.sequence(3).replace(' xmlns:v="urn:example:vendor"', "").replace("v:", "")
    assert (await supplier.publish(situations(situation("C", extension=italian))))["warnings"] == []
