"""A supplier republishes what a client gathers."""

from datex_codec.wire import reader
from datex_supplier.service import Supplier
from tests.supplier.sources.hubs import Hub, start, upstream
from tests.support import build, inspect, reference
from tests.support.build import situation
from tests.support.nodes import READER, eventually, free_address

OTHERS = {
    "VmsTablePublication": build.sign_tables(build.vms_table(""), soap=True),
    "VmsPublication": build.signs(build.vms_unit("1"), soap=True),
    "MeasurementSitesPublication": build.site_tables(build.site_table("T"), soap=True),
    "MeasuredDataPublication": build.measurements(
        *(build.measurement(str(n)) for n in range(501)), soap=True
    ),
    "ElaboratedDataSites": build.sections(build.section("T1"), soap=True),
    "ElaboratedData": build.travel_times(build.travel_time("T1"), soap=True),
    "GenericPublication": build.generic("parcheggi", soap=True),
}


async def test_every_version_passes_once_and_two_suppliers_may_use_one_id(rig):
    hub = await Hub.of(rig, upstream("a14"), upstream("a22"))
    await hub.snapshot(situation("S"), situation("DEAD"))
    await hub.send(situation("DEAD", 2, ended=True))
    await hub.snapshot(situation("S"), name="a22")
    await hub.follow()
    await hub.has("c:a14:S.1", "c:a22:S.1")
    await hub.send(situation("S", 2), situation("S", 3))
    await hub.has("c:a14:S.3", "c:a22:S.1")
    await hub.supplier.stop()
    await hub.send(situation("S", 4))
    await hub.send(situation("S", 5, ended=True))
    await hub.push(build.signs(build.vms_unit("1"), soap=True))
    await hub.supplier.start()
    await hub.has("c:a22:S.1")
    later = [f"c:a14:S.{each}" for each in (2, 3, 4, "5!")]
    assert await hub.versions() == ["c:a14:S.1", "c:a22:S.1", *later]
    reference.assert_valid(await hub.supplier.file())

    async def has_the_sign():
        assert inspect.summary(await hub.supplier.file("VmsPublication")) == ["sign:c:a14:1"]

    await eventually(has_the_sign)
    source = await hub.source()
    assert (source["kind"], source["online"], source["last_error"]) == ("hub", True, None)
    assert source["last_publication"]


async def test_the_five_patterns_serve_what_the_hub_has(rig):
    modes = ["lcp", "pull", "delta-pull", "push-2014", "push-2017"]
    taps = [await rig.tap() for _ in range(2)]
    calling = {"id": "IT-HUB", "url": taps[0].url, "login": READER["accept"], "poll": 0.2}
    readers = [upstream(m, mode=m, feeds=["SituationPublication"], **calling) for m in modes]
    hub = await Hub.of(rig, upstream("a14"), *readers)
    await hub.snapshot(situation("S"))
    links = [
        {"url": f"{taps[1].url}/push{path}", "mode": mode, "feeds": ["SituationPublication"]}
        | {"login": upstream(mode)["accept"], "retry": 0.05}
        for mode, path in zip(modes[3:], ["", "/SituationPublication"], strict=True)
    ]
    taps[1].node = hub.client
    taps[0].node = await hub.follow([READER | {"push": links}])

    async def all_have_it():
        for mode in modes:
            assert inspect.summary(await hub.client.feed(supplier=mode)) == ["c:a14:S.1"]

    await eventually(all_have_it)
    # That client feeds the hub too, so each of the five is also a loop.
    for mode in modes:
        assert (await hub.supplier.noticed("skipped", "in a loop", repr(mode)))["count"] == 1
    assert await hub.versions() == ["c:a14:S.1"]


async def test_endings_restrictions_and_versions_that_go_back(rig):
    hub = await Hub.of(rig, upstream("a14", update="allElementUpdate"))
    public = {"name": "p", "audience": "public", "accept": {"username": "p", "password": "x"}}
    await hub.following(clients=[READER, public])
    both = [build.record("S-1", 5, private="riservato"), build.record("S-2", 5)]
    await hub.snapshot(situation("S", 5, both), situation("R"), situation("n" * 1997))
    await hub.send(situation("S", 6, both[:1]))
    await hub.has("c:a14:R.1", "c:a14:S.6")
    assert "c:a14:S.6[1,2!]" in await hub.versions()
    await hub.supplier.noticed("skipped", "longer than 2000 bytes")
    assert b"riservato" in await hub.supplier.file()
    await hub.send(situation("R", 2, header=build.information(confidentiality="internalUse")))
    await hub.supplier.noticed("skipped", "c:a14:R", "restricted")
    shown = await hub.delta(public["accept"])
    assert b"riservato" not in b"".join(shown)
    assert [s for d in shown for s in inspect.summary(d) if ":R" in s] == ["c:a14:R.1!"]
    await hub.snapshot(situation("R", 1))
    await hub.has("c:a14:R.1")


async def test_a_situation_in_several_feeds_is_republished_once(rig):
    whole, danger = "SituationPublication", "SituationPublicationImmediateDanger"
    hub = await Hub.of(rig, upstream("a14", feeds=[whole, danger]))
    await hub.following()
    await hub.snapshot(situation("W"), feed=danger)
    await hub.has("c:a14:W.1")
    await hub.send(situation("W", 2), feed=danger)
    await hub.snapshot(situation("W"), feed=whole)
    await hub.snapshot(feed=danger)
    await hub.send(situation("W", 2), situation("W", 3), feed=whole)
    await hub.send(situation("W", 4, ended=True), feed=whole)
    await hub.has()
    assert await hub.versions() == [f"c:a14:W.{each}" for each in (1, 2, 3, "4!")]


async def test_what_is_dropped_is_ended_and_what_is_added_is_taken(rig):
    hub = await Hub.of(rig, upstream("a14"), upstream("a22"), address=free_address())
    for name in ("a14", "a22"):
        await hub.snapshot(situation("S"), name=name)
    supplier = await hub.follow(suppliers=["a14", "a99"])
    await hub.has("c:a14:S.1")
    await supplier.noticed("source", "'a99'")
    supplier.settings["sources"][0]["suppliers"] = ["a22"]
    await supplier.restart()
    await hub.has("c:a22:S.1")
    del supplier.settings["sources"][0]["suppliers"]
    supplier.settings["sources"][0]["url"] += "/"
    await supplier.restart()
    await hub.has("c:a14:S.3", "c:a22:S.1")
    await supplier.noticed("source", "a new url")
    hub.client.settings["suppliers"].pop()
    await hub.client.restart()
    await hub.has("c:a14:S.3")
    supplier.settings["sources"] = []
    await supplier.restart()
    await hub.has()


async def test_falling_behind_retention_repairs_itself(rig):
    hub = await Hub.of(rig)
    await hub.snapshot(situation("STAYS"), situation("GHOST"))
    await hub.follow()
    await hub.has("c:a14:GHOST.1", "c:a14:STAYS.1")
    await hub.supplier.stop()
    await hub.send(situation("WRONG", kind="wrong-way"), situation("NEW"))
    await hub.snapshot(situation("STAYS"), situation("NEW"))
    await rig.database.execute(
        "UPDATE datex_client.compaction SET (compacted, forgotten) ="
        " (SELECT head, head FROM datex_client.change_log);"
        "DELETE FROM datex_client.version WHERE id = 'GHOST'"
    )
    await hub.supplier.start()
    await hub.has("c:a14:NEW.1", "c:a14:STAYS.1")
    assert (await hub.versions())[2:] == ["c:a14:NEW.1", "c:a14:GHOST.2!"]
    await hub.supplier.noticed("retention", "fell behind")


async def test_a_wiped_client_ends_nothing_until_it_has_realigned(rig):
    hub = await Hub.of(rig, address=free_address())
    await hub.snapshot(situation("STAYS"), situation("GHOST"))
    await hub.follow()
    await hub.has("c:a14:GHOST.1", "c:a14:STAYS.1")
    await hub.client.stop()
    await hub.is_online(False)
    await rig.database.execute("DROP SCHEMA datex_client CASCADE")
    await hub.client.start()
    await hub.supplier.noticed("source", "restored or replaced")
    await hub.snapshot(situation("STAYS"))
    await hub.has("c:a14:STAYS.1")
    assert (await hub.versions())[2:] == ["c:a14:GHOST.2!"]


async def test_a_restored_hub_replays_no_dead_event(rig):
    hub = await Hub.of(rig)
    await hub.snapshot(situation("S"))
    await hub.follow()
    await hub.has("c:a14:S.1")
    restore = await rig.database.back_up("datex_supplier")
    await hub.send(situation("WRONG", kind="wrong-way"))
    await hub.has("c:a14:S.1", "c:a14:WRONG.1")
    await hub.send(situation("WRONG", 2, ended=True), situation("S", 2))
    await hub.has("c:a14:S.2")
    await hub.supplier.stop()
    await restore()
    await hub.supplier.start()
    await hub.has("c:a14:S.2")
    assert await hub.versions() == ["c:a14:S.1", "c:a14:S.2"]


async def test_a_wrong_token_is_a_notice_that_does_not_show_it(rig, log):
    hub = await Hub.of(rig, admin_token="the-right-token")
    await hub.follow(token="the-wrong-token")
    await hub.supplier.noticed("source", "401", "token")
    status = await hub.supplier.ok("GET", "/api/v1/status")
    assert status.json["sources"][0]["online"] is False
    assert "-token" not in status.body.decode() + repr(log)


async def test_replicas_show_one_status_and_a_removed_source_outlives_the_old_one(rig):
    hub = await Hub.of(rig)
    await hub.snapshot(situation("S"))
    await hub.push(build.signs(build.vms_unit("1"), soap=True))
    first = await hub.following(node={"takeover": 4, "source_timeout": 600})
    second = await hub.following(node={"takeover": 4, "source_timeout": 600})
    await first.stop()
    await hub.send(situation("S", 2))
    await hub.has("c:a14:S.2")
    hub.supplier = await start(rig, Supplier, second.settings | {"sources": []})
    await hub.send(situation("S", 3))
    await hub.has("c:a14:S.3")
    await second.stop()
    await hub.has()

    async def has_no_sign():
        assert inspect.summary(await hub.supplier.file("VmsPublication")) == []

    await eventually(has_no_sign)


async def test_every_other_type_is_taken_in_pages_and_its_removal_passes(rig):
    hub = await Hub.of(rig, upstream("a14", feeds=list(OTHERS)))
    await hub.snapshot()
    for document in OTHERS.values():
        await hub.push(document)
    await hub.follow()

    async def counts_are(expected):
        files = [await hub.supplier.file(feed) for feed in OTHERS]
        payloads = [reader.read(each).payload for each in files]
        assert [len(each.items) if each else 0 for each in payloads] == expected
        return files

    for document in await eventually(lambda: counts_are([1, 1, 1, 501, 1, 1, 1])):
        reference.assert_valid(document)
    await hub.snapshot()
    await eventually(lambda: counts_are([0] * 7))


async def test_a_restored_client_revives_no_dead_event(rig):
    hub = await Hub.of(rig, address=free_address())
    await hub.snapshot(situation("S"), situation("WRONG", kind="wrong-way"))
    restore = await rig.database.back_up("datex_client")
    await hub.follow()
    await hub.has("c:a14:S.1", "c:a14:WRONG.1")
    await hub.send(situation("WRONG", 2, ended=True), situation("S", 2))
    await hub.has("c:a14:S.2")
    await hub.client.stop()
    await restore()
    await hub.client.start()
    await hub.supplier.noticed("source", "restored or replaced")
    await hub.snapshot(situation("S", 2), situation("NEW"))
    await hub.has("c:a14:NEW.1", "c:a14:S.2")
    assert (await hub.versions())[4:] == ["c:a14:NEW.1"]


async def test_an_event_ends_though_a_restored_client_ends_it_under_an_older_version(rig):
    hub = await Hub.of(rig, address=free_address())
    await hub.snapshot(situation("S"))
    restore = await rig.database.back_up("datex_client")
    await hub.follow()
    await hub.send(situation("S", 2))
    await hub.has("c:a14:S.2")
    await hub.client.stop()
    await restore()
    await hub.client.start()
    await hub.supplier.noticed("source", "restored or replaced")
    await hub.snapshot(situation("NEW"))
    await hub.has("c:a14:NEW.1")
    # Another vendor's client would ignore an ending that is older than version 2.
    assert [each for each in await hub.versions() if ":S." in each][-1] == "c:a14:S.3!"


async def test_a_restored_client_s_newer_version_opens_no_record_that_was_restricted(rig):
    hub = await Hub.of(rig, upstream("a14", update="allElementUpdate"), address=free_address())
    closed = build.information(confidentiality="internalUse")

    def version(number, text):
        return situation(
            "S", number, [build.record(f"S-{n}", number, text=text) for n in "12"], closed
        )

    await hub.snapshot(version(1, "RISERVATO"))
    restore = await rig.database.back_up("datex_client")
    await hub.follow(timeout=100)
    await hub.send(version(2, "RISERVATO 2"))
    await hub.has("c:a14:S.2[1,2]")
    await hub.client.stop()
    await restore()
    await hub.client.start()
    await hub.supplier.noticed("source", "restored or replaced")
    # The client ends the second record under version 1, which is all that it knows of it.
    await hub.snapshot(situation("S", 3))
    await hub.has("c:a14:S.3")
    assert "c:a14:S.3[1,2]" not in await hub.versions()


async def test_a_client_that_answers_counts_as_a_publication(rig):
    hub = await Hub.of(rig)
    supplier = await hub.following(node={"source_timeout": 600})

    async def is_heard():
        assert (await supplier.ok("GET", "/api/v1/status")).json["source"]["last_publication"]

    await eventually(is_heard)
    assert (await hub.source())["last_publication"] is None


async def test_an_ending_tells_the_public_nothing_of_a_version_that_the_hub_missed(rig):
    hub = await Hub.of(rig, upstream("a14"))
    await hub.snapshot(situation("S", text="Incidente"))
    await hub.follow([READER | {"audience": "public"}])
    await hub.has("c:a14:S.1")
    # Version 2 was restricted, and its supplier repeats it in the ending.
    await hub.send(situation("S", 3, text="RISERVATO", kind="works", ended=True))
    await hub.has()
    request = b"<sequenceNumber>0</sequenceNumber>"
    delta = (await hub.supplier.read("POST", "/pull/SituationPublication", request)).body
    following = f"<sequenceNumber>{inspect.extension(delta)['reached']}</sequenceNumber>"
    ending = (
        await hub.supplier.read("POST", "/pull/SituationPublication", following.encode())
    ).body
    reference.assert_valid(ending)
    assert inspect.summary(ending) == ["c:a14:S.3!"]
    assert inspect.texts(ending, "end") == ["true"]
    assert inspect.texts(ending, "value") == ["Incidente"]
    assert b"MaintenanceWorks" not in ending
