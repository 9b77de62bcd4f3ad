"""`/api/v1/changes` as server-sent events."""

import asyncio
import json

from datex_client.applications import change_api
from tests.support.build import situation, situations
from tests.support.nodes import eventually

STREAM = {"Accept": "text/event-stream"}


async def listen(rig, client, query="", **headers):
    url = f"{client.admin_url}/api/v1/changes{query}"
    response = await rig.stack.enter_async_context(rig.session.get(url, headers=STREAM | headers))
    assert (response.status, response.content_type) == (200, "text/event-stream")

    async def event():
        fields = {}
        while "data" not in fields:
            block = (await asyncio.wait_for(response.content.readuntil(b"\n\n"), 20)).decode()
            if not block:
                return None
            fields = dict(line.split(": ", 1) for line in block.splitlines() if ": " in line)
        return fields | {"data": json.loads(fields["data"])}

    return event


async def test_events_are_the_changes_and_resume_from_the_last_event_id(rig, monkeypatch):
    monkeypatch.setattr(change_api, "_POLL_SECONDS", 3600)
    supplier, client, _ = await rig.pair()
    other = await rig.client()

    async def knows_of_the_other():
        return client.service.replica.others == 1

    await eventually(knows_of_the_other)
    await supplier.publish(situations(situation("A", text="riga\n\nid: 1\ndata: falsa")))
    event = await listen(rig, other)
    first = await event()
    await supplier.publish(situations(situation("B"), situation("C")))
    events = [first, await event(), await event()]
    changes = await client.changes()
    assert events == [{"id": str(each["cursor"]), "data": each} for each in changes]

    resumed = await listen(rig, client, "?after=0", **{"Last-Event-ID": events[1]["id"]})
    assert await resumed() == events[2]
    await client.stop()
    assert await resumed() is None


async def test_a_stream_outlives_the_database_and_tells_what_was_missed(rig):
    supplier, client, _ = await rig.pair()
    await supplier.delivered()
    for version in (1, 2, 3):
        await supplier.publish(situations(situation("A", version)))
    await supplier.delivered()
    first, _, last = [change["cursor"] for change in await client.changes()]
    client.service.retention._node = client.service.node.model_copy(update={"retention": 1e-6})
    await client.service.retention.compact()

    behind, fresh = await listen(rig, client, f"?after={first}"), await listen(rig, client)
    assert await behind() == {"event": "missed", "data": {"missed": "versions"}}
    assert (await behind())["id"] == (await fresh())["id"] == str(last)

    await rig.database.go_away()
    assert (await client.admin("GET", "/api/v1/changes", headers=STREAM)).status == 503
    await rig.database.come_back()
    await eventually(lambda: supplier.publish(situations(situation("B"))))
    assert (await behind())["data"]["id"] == "B"
    bad = await client.admin("GET", "/api/v1/changes", headers=STREAM | {"Last-Event-ID": "x"})
    assert bad.status == 400


async def test_a_stream_from_now_is_filtered_and_names_its_place_at_once(rig):
    supplier, client, _ = await rig.pair()
    await supplier.publish(situations(situation("GONE", kind="wrong-way")))
    await supplier.delivered()
    (past,) = await client.changes()
    query = "?after=now&danger=true&format=json"
    async with rig.session.get(f"{client.admin_url}/api/v1/changes{query}", headers=STREAM) as raw:
        blocks = [await raw.content.readuntil(b"\n\n") for _ in range(2)]
    assert blocks[1] == b"id: %d\n\n" % past["cursor"]

    event = await listen(rig, client, query)
    await supplier.publish(situations(situation("A"), situation("W", kind="wrong-way")))
    first = await event()
    assert (first["data"]["id"], first["data"]["danger"]) == ("W", True)
    assert first["data"]["features"][0]["properties"]["wrong_way"]
    resumed = await listen(rig, client, query, **{"Last-Event-ID": str(past["cursor"])})
    assert await resumed() == first
