"""The filters and formats of `/api/v1/changes`."""

from datex_client.applications import change_reader
from datex_client.store import changes
from tests.support import build
from tests.support.build import record, situation, situations

PATH = "/api/v1/changes"
A22 = {"name": "a22", "country": "it", "id": "IT-A22", "anonymous": True}


async def follow(client, after=0, **params):
    """The documented loop."""
    found = []
    while True:
        page = (await client.ok("GET", PATH, params={"after": after, **params})).json
        found, after = found + page["changes"], page["next"]
        if not page["changes"]:
            return found, after


async def dangers(client, after=0, **params):
    found, _ = await follow(client, after, danger="true", **params)
    return [(each["id"], each["danger"]) for each in found]


async def test_a_filter_passes_over_any_number_of_other_changes(rig, monkeypatch):
    monkeypatch.setattr(changes, "_WINDOW", 2)
    monkeypatch.setattr(change_reader, "_SEARCHED_AT_ONCE", 1)
    supplier, client, _ = await rig.pair()
    await supplier.publish(situations(situation("OLD", kind="wrong-way")))
    await supplier.delivered()
    start = (await client.ok("GET", PATH, params={"after": "now"})).json
    assert start == {"changes": [], "next": (await client.changes())[-1]["cursor"], "missed": None}
    signs = build.signs(*map(build.vms_unit, "12345"))
    both = situations(situation("A"), situation("B"), situation("W", kind="wrong-way"))
    for document in (signs, both, build.measurements(build.measurement("S"))):
        await supplier.publish(document)
        await supplier.delivered()
    everything = await client.changes(start["next"])

    found, end = await follow(client, start["next"], feed="SituationPublication", limit=2)
    assert (found, end) == (everything[5:8], everything[-1]["cursor"])
    assert await dangers(client, start["next"], limit=1, supplier="a14") == [("W", True)]
    found, _ = await follow(client, feed="VmsPublication,MeasuredDataPublication", format="json")
    assert [(len(e["features"]), e["stale"], "xml" in e) for e in found] == [(1, False, False)] * 6

    answer = await client.ok("GET", PATH)
    assert answer.headers["Content-Encoding"] == "gzip"
    unchanged = await client.admin("GET", PATH, headers={"If-None-Match": answer.headers["ETag"]})
    assert unchanged.status == 304
    for query in (
        "after=yesterday",
        "after=-1",
        "supplier=a1",
        "feed=Situations",
        "feed=SituationPublicationImmediateDanger",
        "danger=yes",
        "danger=true&feed=VmsPublication",
        "format=csv",
    ):
        answer = await client.admin("GET", f"{PATH}?{query}")
        assert (answer.status, query.split("=")[0] in answer.json["detail"]) == (400, True)

    client.settings["suppliers"].append(A22)
    client.settings["node"]["immediate_danger"] = ["accident"]
    await client.restart()
    assert await follow(client, supplier="a22") == ([], end)
    assert await dangers(client) == [("A", True), ("B", True)]


async def test_no_danger_is_left_standing_even_after_compaction(rig):
    supplier, client, _ = await rig.pair()

    async def publish(*items):
        await supplier.publish(situations(*items))
        await supplier.delivered()
        return (await client.changes())[-1]["cursor"]

    await supplier.delivered()
    urgent = build.information(urgency="extremelyUrgent")
    seen = await publish(
        situation("ENDS", kind="wrong-way"),
        situation("PART", records=[record("P1"), record("P2", kind="wrong-way")]),
        situation("QUIET", text="vehicleOnWrongCarriageway"),
        situation("RETYPED", kind="wrong-way"),
        situation("URGENT", header=urgent),
    )
    names = ["ENDS", "PART", "RETYPED", "URGENT"]
    assert await dangers(client) == [(name, True) for name in names]
    await client.service.retention.compact()

    part = situation("PART", 2, [record("P1")])
    others = [situation(name, 2) for name in ("QUIET", "RETYPED", "URGENT")]
    cleared = await publish(situation("ENDS", 2, kind="wrong-way", ended=True), part, *others)
    assert await dangers(client, seen) == [(name, False) for name in names]
    (ends, part, *_), _ = await follow(client, seen, danger="true", format="json")
    states = [
        (change["ended"], each["properties"]["record_id"], each["properties"]["ended"])
        for change in (ends, part)
        for each in change["features"]
    ]
    assert states == [(True, "ENDS-1", True), (False, "P1", False), (False, "P2", True)]

    await publish(situation("PART", 3, [record("P1", 3)]), situation("RETYPED", 3))
    assert await dangers(client, cleared) == []

    client.service.retention._node = client.service.node.model_copy(update={"retention": 1e-6})
    await client.service.retention.compact()
    assert len(await client.changes()) == 5
    assert sorted(await dangers(client, seen, limit=1)) == [(name, False) for name in names]


async def test_whatever_comes_by_the_danger_feed_is_a_danger(rig):
    feeds = ["SituationPublicationImmediateDanger"]
    supplier, client, _ = await rig.connected(
        "push-2017", feeds, node={"immediate_danger": ["accident"]}
    )
    await supplier.publish(situations(situation("A")))
    await supplier.delivered()
    await supplier.publish(situations(situation("A", 2, kind="works")))
    await supplier.delivered()
    assert await dangers(client) == [("A", True), ("A", False)]
