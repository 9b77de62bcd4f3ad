"""Five patterns by every feed: publish, change, end, restart each side, and compare."""

from collections import deque

import pytest
from lxml import etree

from datex_codec.model.feeds import FEEDS
from datex_codec.wire.exchange import Pattern
from tests.support import build, inspect, peers, reference
from tests.support.build import record, situation, situations
from tests.support.nodes import eventually

SITUATION_FEEDS = [name for name in FEEDS if name.startswith("Situation")]
MODES = [*map(str, Pattern), "push-2014 by lcp"]
# With many feeds, quicker polls and keep-alives would take all the time that the nodes have.
SELDOM = 0.8


def our_situations(ids, version):
    kinds = dict(zip("123456789", ["accident", "works", "wrong-way"] * 3, strict=True))
    groups = {"A": "123", "B": "456", "C": "789"}
    return situations(*(situation(n, version, kind=kinds[n]) for id in ids for n in groups[id]))


def our_documents(ids, version):
    """For each unfiltered feed, one document with these items."""
    defaults = f"<periodDefault>{60 * version}</periodDefault>"
    return [
        our_situations(ids, version),
        build.sign_tables(*(build.vms_table(id, version) for id in ids)),
        build.signs(*(build.vms_unit(id, f"CODA KM {version}") for id in ids)),
        build.site_tables(*(build.site_table(id, version) for id in ids)),
        *(
            build.measurements(*(build.measurement(id, version) for id in ids + ids), table=table)
            for table in ("NORD", "SUD")
        ),
        build.sections(*(build.section(id, version) for id in ids)),
        build.travel_times(*(build.travel_time(id, version) for id in ids), defaults=defaults),
        *(build.generic(id, f"posti {version}") for id in ids),
    ]


async def connect(rig, mode, feeds=None, **options):
    mode, _, realign_with = mode.partition(" by ")
    peer = {"realign_with": realign_with} if realign_with else {}
    return await rig.connected(mode, feeds, peer=peer, **options)


async def level(supplier, client, feeds):
    """Wait until each part of each feed is the same at both ends, and return them."""
    turns = deque(feeds)  # each attempt begins with the feed at which the last one failed

    async def check():
        found = {}
        for feed in list(turns):
            listed = (await supplier.read("GET", f"/lcp/{feed}_parts.json")).json["parts"]
            for part in listed or [""]:
                pulled = await supplier.read("POST", f"/pull/{feed}", params={"part": part})
                found[feed, part] = await client.feed(feed, part=part)
                assert inspect.payload_meanings(found[feed, part]) == inspect.payload_meanings(
                    pulled.body
                )
            turns.rotate(-1)
        assert (await client.peer())["online"]
        return found

    return await eventually(check, 60)


def ids(document):
    return "".join(sorted(each.get("id") for each in inspect.situations(document)))


@pytest.mark.parametrize("mode", MODES)
async def test_every_feed_on_our_own_fixtures(rig, mode):
    supplier, client, taps = await connect(rig, mode, list(FEEDS), every=SELDOM)

    async def publish(items, version, update=None):
        for document in our_documents(items, version):
            await supplier.publish(document, update)

    await publish("AB", 1)
    found = await level(supplier, client, FEEDS)
    assert [ids(found[feed, ""]) for feed in SITUATION_FEEDS] == ["123456", "25", "1346", "36"]

    await publish("BC", 2)
    await level(supplier, client, FEEDS)

    await client.stop()
    await publish("C", 3)
    for id in "123":
        await supplier.ok("DELETE", f"/api/v1/situations/{id}")
    await client.start()
    found = await level(supplier, client, FEEDS)
    assert [ids(found[feed, ""]) for feed in SITUATION_FEEDS] == ["456789", "58", "4679", "69"]
    assert inspect.texts(found["MeasuredDataPublication", "SUD"], "speed") == [*"112233"]

    await supplier.restart()
    await publish("C", 4, "snapshot")
    if mode not in ("lcp", "pull"):  # only a snapshot removes what has no ending of its own
        await client.ok("POST", "/api/v1/suppliers/a14/realign?kind=snapshot")
    found = await level(supplier, client, FEEDS)
    assert [ids(found[feed, ""]) for feed in SITUATION_FEEDS] == ["789", "8", "79", "9"]
    assert inspect.summary(found["VmsPublication", ""]) == ["sign:C"]
    assert inspect.texts(found["GenericPublication", "B"], "area") == ["posti 2"]
    peers.assert_all_valid(*taps)


SAMPLES = {
    "SituationPublication": "it-bolzano-situation-1.xml",
    "VmsTablePublication": "nl-ndw-vmstable-1.xml",
    "VmsPublication": "gb-ntis-vms-3.xml",
    "MeasurementSitesPublication": "no-npra-measurementsitetable-2.xml",
    "MeasuredDataPublication": "gb-ntis-measureddata-4.xml",
    "ElaboratedDataSites": "no-npra-predefinedlocations-1.xml",
    "ElaboratedData": "no-npra-elaborateddata-1.xml",
    "GenericPublication": "de-aachen-generic-1.xml",
}


def edited(document, *, keep_first):
    """The document with one number in its first item changed; and without that item."""
    root = etree.fromstring(document)
    payload = next(root.iter("{*}payloadPublication"))
    items = [child for child in payload if child.tag == payload[-1].tag]
    numeric = (e for e in items[0].iter(etree.Element) if (e.text or "").replace(".", "").isdigit())
    if (element := next(numeric, None)) is not None:
        element.text += "1"
    if not keep_first and len(items) > 1:
        payload.remove(items[0])
    return etree.tostring(root)


@pytest.mark.parametrize("mode", list(map(str, Pattern)))
async def test_a_real_sample_of_each_publication_type(rig, mode):
    samples = {feed: reference.sample(name) for feed, name in SAMPLES.items()}
    supplier, client, _ = await connect(rig, mode, reader={"max_items": 100}, every=SELDOM)

    async def arrive(documents):
        found = {feed: body for (feed, _), body in (await level(supplier, client, SAMPLES)).items()}
        for feed, document in documents.items():
            assert inspect.payload_meanings(found[feed]) == inspect.payload_meanings(document), feed

    for document in samples.values():
        await supplier.publish(document)
    await arrive(samples)

    await client.stop()
    changed = {feed: edited(document, keep_first=True) for feed, document in samples.items()}
    assert sum([(await supplier.publish(each))["changed"] for each in changed.values()]) >= 7
    await client.start()
    await arrive(changed)

    await supplier.restart()
    fewer = {feed: edited(document, keep_first=False) for feed, document in samples.items()}
    assert (
        sum([(await supplier.publish(each, "snapshot"))["ended"] for each in fewer.values()]) >= 2
    )
    await client.ok("POST", "/api/v1/suppliers/a14/realign?kind=snapshot")
    await arrive(fewer)


@pytest.mark.parametrize("style", ["standard", "none"])
@pytest.mark.parametrize("mode", MODES)
async def test_moves_between_filtered_feeds_leave_no_ghost(rig, mode, style):
    supplier, client, taps = await connect(
        rig, mode, SITUATION_FEEDS, reader={"sequence_style": style}
    )
    accident, works = record("A-1"), record("A-2", kind="works")
    alert = situation("W", kind="wrong-way")

    async def step(items, *expected):
        await supplier.publish(situations(*items), "snapshot")
        found = await level(supplier, client, SITUATION_FEEDS)
        assert [ids(found[feed, ""]) for feed in SITUATION_FEEDS] == list(expected)

    await step([situation("A", 1, [accident]), alert], "AW", "", "AW", "W")
    await step([situation("A", 2, [accident, works]), situation("W", 2)], "AW", "A", "AW", "")
    await step(
        [situation("A", 3, [accident]), situation("W", 3, kind="wrong-way")], "AW", "", "AW", "W"
    )
    await step([situation("A", 4, [works])], "A", "A", "", "")
    peers.assert_all_valid(*taps)


@pytest.mark.parametrize("mode", list(map(str, Pattern)))
async def test_the_public_gets_nothing_restricted_and_keeps_no_ghost(rig, mode):
    feeds = ["SituationPublication", "VmsPublication"]
    supplier, client, taps = await connect(rig, mode, feeds, reader={"audience": "public"})
    secret = {"text": "SEGRETO", "override": "internalUse"}
    await supplier.publish(build.signs(build.vms_unit("1")))
    await supplier.publish(
        build.signs(build.vms_unit("2", "SEGRETO"), header=build.information("test"))
    )
    await supplier.publish(
        situations(
            situation(
                "A", 1, [record("A-1", private="SEGRETO"), record("A-2"), record("A-3", **secret)]
            ),
            situation("B"),
            situation("C", header=build.information("securityExercise"), text="SEGRETO"),
        )
    )
    found = await level(supplier, client, feeds)
    assert sorted(inspect.summary(found[feeds[0], ""])) == ["A.1[1,2]", "B.1"]
    assert inspect.summary(found[feeds[1], ""]) == ["sign:1"]

    restricted = build.information(confidentiality="restrictedToAuthorities")
    await supplier.publish(
        situations(
            situation(
                "A", 2, [record("A-1"), record("A-2", 2, **secret), record("A-3", 2, **secret)]
            ),
            situation("B", 2, header=restricted, text="SEGRETO"),
        )
    )
    assert inspect.summary((await level(supplier, client, feeds))[feeds[0], ""]) == ["A.2"]
    assert not any(b"SEGRETO" in document for tap in taps for document in tap.documents())
    peers.assert_all_valid(*taps)
