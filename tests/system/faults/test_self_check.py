"""Two of our nodes notice that they have drifted apart, and mend it."""

import asyncio

import pytest

from datex_client.store.mirror import Source
from datex_codec.wire.exchange import Pattern
from tests.support import build, inspect, peers
from tests.support.build import record, situation, situations
from tests.support.nodes import A14, eventually, holds, pushing_to

FOLLOWING = ["push-2017", "push-2014", "delta-pull"]
MEASURED = "MeasuredDataPublication"


def drifts(log):
    return [entry["cause"] for entry in log if entry["event"] == "drift"]


async def online(client):
    async def check():
        return (await client.peer())["online"]

    await eventually(check)


async def shows(client, feed, tag, expected, **part):
    async def check():
        path = f"/api/v1/suppliers/a14/feeds/{feed}.xml"
        answer = await client.admin("GET", path, params=part)
        assert answer.status == 200
        assert sorted(text for text in inspect.texts(answer.body, tag) if text) == expected

    await eventually(check)


async def lose(rig, *ids):
    """As if the client had never had them."""
    for table in ("item", "version"):
        await rig.database.execute(f"DELETE FROM datex_client.{table} WHERE id IN {(*ids, '')}")


@pytest.mark.parametrize("mode", FOLLOWING)
async def test_a_removal_arrives_as_a_change_with_no_snapshot(rig, log, mode):
    supplier, client, taps = await rig.connected(mode, ["VmsPublication"])
    await online(client)
    units = [build.vms_unit('a&<"1', "UNO"), build.vms_unit("2", "DUE")]
    for document in (
        build.signs(*units),
        build.signs(units[1]),
        build.signs(*units),
        build.signs(),
    ):
        await supplier.publish(document, "snapshot")

    async def check():
        changes = [(c["id"][-1], c["ended"]) for c in await client.changes()]
        assert [ended for id, ended in changes if id == "1"] == [False, True, False, True]
        assert [ended for id, ended in changes if id == "2"] == [False, True]

    await eventually(check)
    assert drifts(log) == []
    peers.assert_all_valid(*taps)


@pytest.mark.parametrize("mode", [*FOLLOWING, "lcp"])
async def test_a_row_deleted_by_hand_comes_back_and_repeats_no_change(rig, log, mode):
    supplier, client, _ = await rig.connected(mode, ["SituationPublication"])
    await supplier.publish(situations(situation("A"), situation("B")))
    await holds(client, "A.1", "B.1")
    await online(client)
    await rig.database.execute("DELETE FROM datex_client.item WHERE id = 'B'")
    await holds(client, "A.1", "B.1")
    assert drifts(log) == ["the mirror differs from the supplier in SituationPublication"]
    assert [change["id"] for change in await client.changes()] == ["A", "B"]


@pytest.mark.parametrize("mode", FOLLOWING)
async def test_each_filter_and_the_public_have_digests_of_their_own(rig, log, mode):
    feed = "SituationPublicationRoadworks"
    supplier, client, _ = await rig.connected(mode, [feed], reader={"audience": "public"})
    await online(client)
    mixed = [record("M-1", kind="works", private="segreto"), record("M-2", override="internalUse")]
    works = [situation(id, kind="works") for id in "LRW"]
    await supplier.publish(situations(*works, situation("M", 1, mixed), situation("X")))
    restricted = build.information(confidentiality="internalUse")
    await supplier.publish(
        situations(situation("L", 2), situation("R", 2, kind="works", header=restricted))
    )

    async def has_what_it_may_see():
        assert sorted(inspect.summary(await client.feed(feed))) == ["M.1", "W.1"]

    await eventually(has_what_it_may_see)
    await asyncio.sleep(1.5)  # a whole period of the comparison
    assert drifts(log) == []
    await lose(rig, "M")
    await eventually(has_what_it_may_see)
    assert len(drifts(log)) == 1


@pytest.mark.parametrize("mode", ["push-2014", "delta-pull"])
async def test_digests_name_the_parts_and_survive_what_a_file_does_to_headers(rig, log, mode):
    feeds = [MEASURED, "ElaboratedData"]
    supplier, client, (_, tap) = await rig.connected(mode, feeds)
    await client.stop()
    for table, speed in (("NORD", 90), ("SUD", 70)):
        await supplier.publish(build.measurements(build.measurement("1", speed), table=table))
    for id, status in enumerate(("real", "test"), 1):
        defaults, header = f"<periodDefault>{id}</periodDefault>", build.information(status)
        await supplier.publish(
            build.travel_times(build.travel_time(str(id), id), defaults=defaults, header=header)
        )
    # With `urls` there is no listing of the parts.
    client.settings["suppliers"][0]["urls"] = {feed: f"{tap.url}/pull/{feed}" for feed in feeds}
    await rig.database.execute("DROP SCHEMA datex_client CASCADE")
    await client.start()
    await shows(client, MEASURED, "speed", ["70"], part="SUD")
    await shows(client, "ElaboratedData", "duration", ["1"])
    await shows(client, "ElaboratedData", "duration", ["2"], status="test")
    await asyncio.sleep(1.5)
    # A delta brings every part; a 2014 client learns of SUD from the digests.
    lacked = f"the mirror differs from the supplier in {MEASURED} (SUD)"
    assert drifts(log) == [lacked] * (mode == "push-2014")


@pytest.mark.parametrize("mode", [*map(str, Pattern)])
async def test_a_supplier_restored_from_an_older_dump_is_followed(rig, mode):
    supplier, client, _ = await rig.connected(mode, ["SituationPublication", MEASURED])
    await supplier.publish(situations(situation("A"), situation("B")))
    await supplier.publish(build.measurements(build.measurement("1"), table="NORD"))
    await holds(client, "A.1", "B.1")
    restore = await rig.database.back_up("datex_supplier")
    await supplier.publish(situations(situation("A", 2), situation("C")), "snapshot")
    await supplier.publish(build.measurements(build.measurement("1"), table="SUD"))
    await holds(client, "A.2", "C.1")
    await shows(client, MEASURED, "speed", ["100"], part="SUD")
    await supplier.stop()
    await restore()
    await supplier.start()
    await holds(client, "A.1", "B.1")
    await shows(client, MEASURED, "speed", [], part="SUD")


@pytest.mark.parametrize("mode", ["push-2017", "delta-pull"])
async def test_a_restored_client_gets_every_version_since_its_dump(rig, log, mode):
    supplier, client, _ = await rig.connected(mode, ["SituationPublication"])
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    await online(client)
    restore = await rig.database.back_up("datex_client")
    for version in (2, 3):
        await supplier.publish(situations(situation("A", version)))
    await holds(client, "A.3")
    await client.stop()
    await restore()
    await client.start()
    await holds(client, "A.3")
    assert (len(await client.changes()), drifts(log)) == (3, [])


@pytest.mark.parametrize(
    ("mode", "extensions"), [("push-2017", True), ("delta-pull", True), ("delta-pull", False)]
)
async def test_a_snapshot_passes_over_no_version(rig, mode, extensions):
    supplier, client, taps = await rig.connected(
        mode, ["SituationPublication"], node={"extensions": extensions}
    )
    await supplier.publish(situations(situation("B")))
    await holds(client, "B.1")
    await online(client)
    for tap in taps:
        tap.node = None
    for version in (1, 2, 3):
        await supplier.publish(situations(situation("A", version)))
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    taps[0].node, taps[1].node = client, supplier
    await holds(client, "A.3", "B.1")
    await online(client)
    changes = [inspect.summary(situations(c["xml"]))[0] for c in await client.changes()]
    assert changes == ["B.1", "A.1", "A.2", "A.3"]


async def test_a_url_that_is_behind_another_moves_nothing_backwards(rig):
    client = await rig.client()
    urls = [f"{client.peer_url}/push{path}" for path in ("", "/SituationPublication")]
    links = [
        pushing_to(url, feeds=["SituationPublication"], keepalive=0.1)["push"][0] for url in urls
    ]
    supplier = await rig.supplier({"name": "centre", "push": links})
    await supplier.delivered()
    await supplier.ok("POST", "/api/v1/clients/centre/pause", params={"url": urls[1]})
    for version in (1, 2, 3):
        await supplier.publish(situations(situation("A", version)))
    await holds(client, "A.3")
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await supplier.ok("POST", "/api/v1/clients/centre/resume")
    await supplier.delivered()
    assert len(await client.changes()) == 3


async def test_a_stale_copy_of_our_own_file_moves_nothing_backwards(rig):
    supplier, client, (_, tap) = await rig.connected("lcp", ["SituationPublication"])
    await supplier.publish(situations(situation("A")))
    old = await supplier.read("GET", "/lcp/SituationPublication.xml")
    await supplier.publish(situations(situation("A", 2)))
    await holds(client, "A.2")

    def from_a_cache(body, headers):
        if b"<situation " not in body:
            return body
        headers["Last-Modified"] = old.headers["Last-Modified"]
        return old.body

    tap.edit_reply = from_a_cache
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await client.noticed("stale", "'A'", "older")
    await holds(client, "A.2")


async def test_a_periodic_2014_link_does_not_keep_the_snapshot_waiting(rig):
    link = {"mode": "push-2014", "interval": 3600, "keepalive": 0.1}
    to_supplier = await rig.tap()
    calling = {
        "mode": "push-2014",
        "url": to_supplier.url,
        "login": {"username": "c", "password": "p"},
    }
    client = await rig.client(A14 | calling | {"feeds": ["SituationPublication"]})
    reader = pushing_to(f"{client.peer_url}/push", **link) | {"accept": calling["login"]}
    to_supplier.gate = asyncio.Event()
    supplier = to_supplier.node = await rig.supplier(reader)
    await supplier.reaches("Active")
    await supplier.publish(situations(situation("A")))
    to_supplier.gate.set()
    await holds(client, "A.1")
    await online(client)


async def test_a_2014_snapshot_is_never_applied_ahead_of_the_pushes(rig):
    supplier, client, (to_client, to_supplier) = await rig.connected(
        "push-2014", ["SituationPublication"], peer={"timeout": 1}
    )
    await online(client)
    to_supplier.gate = asyncio.Event()
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await client.reaches("Realigning")
    to_client.gate = asyncio.Event()
    for text in ("uno", "due"):
        await supplier.publish(situations(situation("A", text=text)))
    # A message that is slow to come in keeps the session open past its timeout.
    client.service._push.busy[Source("a14", "SituationPublication")] += 1
    to_supplier.gate.set()
    await client.reaches("Waiting")
    assert await client.changes() == []
    to_client.gate.set()
    await shows(client, "SituationPublication", "value", ["due"])
    assert len(await client.changes()) == 1


async def test_without_the_extension_only_resync_every_mends_a_drift(rig, log):
    supplier, client, tap = await rig.pair({"resync_every": 0.5}, extensions=False, keepalive=0.1)
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    await lose(rig, "A")
    await holds(client, "A.1")
    assert drifts(log) == []
    assert not any(b"exchangeExtension" in request for request, _ in tap.exchanges)


async def test_a_digest_that_no_longer_fits_the_suppliers_items_is_mended(rig):
    supplier = await rig.supplier()
    await supplier.publish(situations(situation("A", private="x"), situation("B", kind="works")))
    query = "SELECT view, digest FROM part ORDER BY view"
    before = await supplier.service.database.fetch(query)
    await rig.database.execute("UPDATE datex_supplier.part SET digest = 7")
    await supplier.service.tidy()
    assert await supplier.service.database.fetch(query) == before
    assert len({row["digest"] for row in before}) == 5  # B alone is the same to both audiences


async def test_a_restored_file_that_came_while_its_metadata_failed_is_read_again(rig):
    supplier, client, (_, tap) = await rig.connected("lcp", ["SituationPublication"])
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    restore = await rig.database.back_up("datex_supplier")
    await supplier.publish(situations(situation("B")), "snapshot")
    await holds(client, "B.1")
    await supplier.stop()
    await restore()
    tap.edit_reply = lambda body, _: b"<" if b"confirmationTime" in body else body
    await supplier.start()

    async def passed_over():
        assert "stale" in [notice["kind"] for notice in await client.notices()]

    await eventually(passed_over)
    tap.edit_reply = None
    await holds(client, "A.1")
