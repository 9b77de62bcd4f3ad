"""Data as other vendors and control centres really send it, through whole nodes."""

import asyncio
import re

import pytest
from lxml import etree

from datex_codec.wire import reader
from tests.support import build, inspect, peers, reference
from tests.support.build import record, situation, situations
from tests.support.nodes import A14, READER, eventually, holds
from tests.support.vendor import Vendor, polling

MODES = ["push-2017", "push-2014", "lcp", "pull", "delta-pull"]
JUNE = "2026-06-01T08:00:00+02:00"
DANGER = situation("DANGER", kind="wrong-way")
NAMELESS = situation("X").replace(' id="X"', "")


def case(name):
    return reference.path(f"cases/{name}.xml").read_bytes()


async def texts(client, feed, tag, expected, **params):
    async def check():
        assert sorted(inspect.texts(await client.feed(feed, **params), tag)) == expected

    await eventually(check)


async def polled(rig, document, **peer):
    """A client, and what changes the file that it polls."""
    vendor = await Vendor.start(rig)
    vendor.answers["/eventi.xml"] = document
    client = await polling(rig, vendor, "lcp", **peer)
    await client.reaches("ON")
    return client, lambda new: vendor.answers.update({"/eventi.xml": new})


async def session(client, *messages, **how):
    """Each message is a payload, in a snapshot. Returns the response to the last."""
    opening = build.document(exchange="<deliveryBreak>true</deliveryBreak>")
    data = [
        m.replace(b"<exchange>", b"<exchange><deliveryBreak>true</deliveryBreak>") for m in messages
    ]
    for each in (opening, *data, opening.replace(b">true<", b">false<")):
        answer = await client.push(each, **how)
    return inspect.exchange(answer.body).get("response")


@pytest.mark.parametrize("names", [(1, 2, 3), (1, 3)])
async def test_a_reused_id_is_taken_published_or_polled(rig, names):
    vendor = await Vendor.start(rig)
    by_file = {"name": "b", "country": "it", "id": build.SUPPLIER, "mode": "lcp", "poll": 0.05}
    client = await rig.client(A14, by_file | {"urls": {"SituationPublication": f"{vendor.url}/e"}})
    link = {"url": f"{client.peer_url}/push", "login": A14["accept"], "sequence_style": "none"}
    supplier = await rig.supplier({"name": "centre", "extensions": False, "push": [link]})
    for number in names:
        vendor.answers["/e"] = document = case(f"id-reused-{number}")
        await supplier.publish(document, "snapshot")
        for name in ("a14", "b"):
            expected = inspect.texts(document, "value")
            await texts(client, "SituationPublication", "value", expected, supplier=name)
    assert expected == ["Lavori di giugno"]


async def test_one_unreadable_value_hides_nothing_and_its_item_is_kept(rig):
    bad = {
        "DATE": {"end_time": "2026-04-01"},
        "SPACE": {"end_time": "2026-04-01 10:30:15+02:00"},
        "MINUTES": {"end_time": "2026-04-01T10:30"},
        "WORDS": {"end_time": "fino a domani"},
        "FLAG": {"management": build.END.replace("true", "sì")},
        "NUMBER": {"number": "n/d"},
        "YEAR-1": {"end_time": "0001-01-01T00:00:00"},
    }
    document = situations(*(situation(id, **options) for id, options in bad.items()), DANGER)
    client, _ = await polled(rig, document.replace(b">active<", b">definedByValidityTimeSpec<"))
    await holds(client, *sorted(f"{id}.1" for id in (*bad, "DANGER")))
    features = (await client.ok("GET", "/api/v1/situations.geojson")).json["features"]
    ends = {f["properties"]["situation_id"]: f["properties"]["end"] for f in features}
    assert {id: end for id, end in ends.items() if end} == {
        "DATE": "2026-03-31T22:00:00Z",
        "SPACE": "2026-04-01T08:30:15Z",
        "MINUTES": "2026-04-01T08:30:00Z",
    }
    in_force = await client.ok("GET", "/api/v1/situations", params={"active_at": JUNE})
    assert "YEAR-1" in [each["id"] for each in in_force.json["situations"]]
    found = await client.notices("unreadable")
    assert sorted(re.search("'(.+?)'", n["detail"])[1] for n in found) == [
        "FLAG",
        "NUMBER",
        "WORDS",
    ]
    assert {each["peer"] for each in found} == {"a14"}


async def test_the_case_of_one_bad_record(rig):
    client, _ = await polled(rig, case("one-bad-record"))
    await holds(client, "BAD.1", "DANGER.1[DANGER]")


async def test_a_snapshot_removes_nothing_that_may_be_its_skipped_item(rig):
    client, serve = await polled(rig, situations(*map(situation, "ABCX")))
    # Its records tell which it is.
    serve(situations(situation("A"), situation("B"), NAMELESS, DANGER))
    await holds(client, "A.1", "B.1", "DANGER.1", "X.1")
    await client.noticed("skipped", "situation has no id", "'X-1'")
    # Nothing tells, so it may be any that went as it came, but none that has been beside it.
    unknown = NAMELESS.replace("X-1", "Z")
    serve(situations(situation("A", 2), unknown, DANGER))
    await holds(client, "A.2", "B.1", "DANGER.1", "X.1")
    serve(situations(situation("A", 2), unknown))
    await holds(client, "A.2", "B.1", "X.1")
    serve(situations(situation("A", 2)))
    await holds(client, "A.2")
    assert (await client.peer())["state"] == "ON"


async def test_a_record_with_no_id_hides_and_ends_no_other_of_its_situation(rig):
    client, serve = await polled(rig, situations(situation("A", 1, [record("A-1"), record("A-2")])))
    serve(situations(situation("A", 2, [record(""), record("A-3", kind="wrong-way")])))
    await holds(client, "A.2[1,2,3]")
    await client.noticed("skipped", "situationRecord", "'A'")


async def test_an_anonymous_push_with_a_skipped_item_is_stored_and_failed(rig):
    anonymous = {"name": "a14", "country": "it", "id": build.SUPPLIER, "anonymous": True}
    client = await rig.client(anonymous, anonymous | {"name": "a22", "id": "IT-A22"})
    assert await session(client, login=None) == "acknowledge"
    answer = await client.push(situations(NAMELESS, DANGER), login=None)
    assert inspect.exchange(answer.body)["response"] == "requestDenied"
    await holds(client, "DANGER.1")
    assert "situation has no id" in (await client.peer())["last_error"]


async def test_a_delta_moves_past_a_skipped_item():
    document = situations(situation("X", number=9).replace(' id="X"', ""))
    (skipped,) = reader.read(document, on_bad_item=lambda _: None).payload.skipped
    assert skipped.number == 9


async def test_ingest_is_all_or_nothing_unless_told_to_skip(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(*map(situation, "ABX")))
    document = situations(situation("A", 2, end_time="2026-04-01"), NAMELESS, DANGER)
    path = "/api/v1/publications?update=snapshot"
    assert (await supplier.admin("POST", path, document)).status == 400
    assert inspect.summary(await supplier.file()) == ["A.1", "B.1", "X.1"]
    outcome = (await supplier.ok("POST", f"{path}&on_error=skip", document)).json
    assert (outcome["changed"], outcome["ended"], outcome["skipped"]) == (1, 1, 2)
    assert inspect.summary(await supplier.file()) == ["A.1", "X.1", "DANGER.1"]
    await supplier.noticed("skipped", "overallEndTime", "'A'")
    assert (await supplier.admin("POST", f"{path}&on_error=ignore", document)).status == 400


async def test_ingest_obeys_a_documents_update_method_but_ends_nothing_on_its_word(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(situation("A", 1, [record("A-1"), record("A-2")]), DANGER))
    single = situations(situation("A", 2), extension=build.subscription("singleElementUpdate"))
    await supplier.publish(single)
    assert inspect.summary(await supplier.file()) == ["DANGER.1", "A.2[1,2]"]
    await supplier.publish(single.replace(b"singleElementUpdate", b"snapshot"))
    assert len(inspect.summary(await supplier.file())) == 2
    await supplier.noticed("setting", "update=snapshot")


async def test_at_ingest_a_table_replaces_and_an_earlier_sign_is_stale(rig):
    supplier = await rig.supplier(READER)
    for units in ("12", "3"):
        await supplier.publish(
            build.sign_tables(build.vms_table("T", 1, units)), "singleElementUpdate"
        )
    assert re.findall(rb'"T-(\d)"', await supplier.file("VmsTablePublication")) == [b"3"]
    for text, time, stale in [("A", "07", 0), ("A", "09", 0), ("B", "08", 1)]:
        sign = build.signs(build.vms_unit("1", text), time=f"2026-03-01T{time}:00:00Z")
        assert (await supplier.publish(sign))["stale"] == stale


def with_index(xml, index):
    return re.sub(r'(vmsIndex|measuredValue index)="1"', rf'\1="{index}"', xml)


@pytest.mark.parametrize(
    ("feed", "attribute", "document"),
    [
        (
            "VmsPublication",
            "vmsIndex",
            lambda n, **o: build.signs(with_index(build.vms_unit("1"), n), **o),
        ),
        (
            "MeasuredDataPublication",
            "index",
            lambda n, **o: build.measurements(with_index(build.measurement("1"), n), **o),
        ),
        (
            "MeasurementSitesPublication",
            "id",
            lambda n, **o: build.site_tables(build.site_table("T").replace("T-1", n), **o),
        ),
    ],
)
async def test_members_merge_in_a_snapshot_and_when_a_message_says_so(
    rig, feed, attribute, document
):
    async def held():
        reference.assert_valid(found := await client.feed(feed))
        return "".join(etree.fromstring(found).xpath(f"/*/*/*/*[not(@targetClass)]/@{attribute}"))

    client = await rig.client()
    assert await session(client, *map(document, "213")) == "acknowledge"
    assert await held() == "213"
    await client.push(document("4", extension=build.subscription("singleElementUpdate")))
    assert await held() == "2134"
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await session(client, *map(document, "41"))
    assert await held() == "14"
    await client.push(document("5"))
    assert await held() == ("145" if attribute == "id" else "5")


async def test_a_value_that_is_kept_keeps_its_own_time(rig):
    client = await rig.client()
    await session(client, build.measurements(build.measurement("1")))
    later = with_index(build.measurement("1"), 2).replace(build.TIME, JUNE)
    await client.push(
        build.measurements(later, extension=build.subscription("singleElementUpdate"))
    )
    reference.assert_valid(found := await client.feed("MeasuredDataPublication"))
    assert inspect.texts(found, "measurementTimeDefault") == [JUNE]
    assert inspect.texts(found, "measurementOrCalculationTime") == [build.TIME]


@pytest.mark.parametrize("mode", MODES)
async def test_finer_identities_and_the_default_table_in_every_pattern(rig, log, mode):
    feeds = ["MeasuredDataPublication", "ElaboratedData", "GenericPublication"]
    supplier, client, _ = await rig.connected(mode, feeds)
    for vehicle, seconds in (("car", 300), ("lorry", 400), (None, 350), ("car", 310)):
        await supplier.publish(build.travel_times(build.travel_time("S", seconds, vehicle=vehicle)))
    for element in ("table", "status"):
        await supplier.publish(build.generic("Sosta/Nord", element, element))
    await supplier.publish(build.measurements(build.measurement("1", 80)))
    await supplier.publish(build.measurements(build.measurement("1", 90), table=""))
    await supplier.noticed("apart", "MeasuredDataPublication", "SPIRE")

    await texts(client, "ElaboratedData", "duration", ["310", "350", "400"])
    await texts(client, "MeasuredDataPublication", "speed", ["90"])
    await texts(client, "MeasuredDataPublication", "speed", ["80"], part="SPIRE")
    assert inspect.texts(await supplier.file("MeasuredDataPublication"), "speed") == ["90"]
    for element in ("table", "status"):
        await texts(client, "GenericPublication", element, [element], part="Sosta/Nord")
    reference.assert_valid(await supplier.file("GenericPublication", part="Sosta/Nord"))

    await supplier.publish(build.generic("Sosta/Nord", "status", "status"), "snapshot")
    await texts(client, "GenericPublication", "table", [], part="Sosta/Nord")
    await asyncio.sleep(1.2)  # a whole period of the comparison
    assert [entry for entry in log if entry["event"] == "drift"] == []


async def test_the_cases_of_generic_documents(rig):
    supplier, client, _ = await rig.pair()

    async def features():
        await supplier.delivered()
        path = "/api/v1/suppliers/a14/feeds/GenericPublication.geojson"
        found = (await client.ok("GET", path)).json["features"]
        return {each["properties"]["element_id"]: each["id"] for each in found}

    for name in ("generic-table", "generic-status-same-name"):
        await supplier.publish(case(name))
    before = await features()
    assert before.keys() == {"P1", "P2", None}
    await supplier.publish(case("generic-table-without-first"))
    assert await features() == {key: before[key] for key in ("P2", None)}


async def test_a_reference_with_an_empty_id_finds_its_site_in_the_default_table(rig):
    supplier, client, _ = await rig.pair()
    await supplier.publish(build.site_tables(build.site_table("T")))
    await supplier.publish(build.measurements(build.measurement("T-1"), table=""))
    await supplier.publish(build.signs(build.vms_unit("1", table="")))
    await supplier.delivered()
    path = "/api/v1/suppliers/a14/feeds/MeasuredDataPublication.geojson"
    (feature,) = (await client.ok("GET", path)).json["features"]
    assert feature["geometry"]["coordinates"] == [12.087, 44.252]
    assert inspect.summary(await client.feed("VmsPublication")) == ["sign:1"]


@pytest.mark.parametrize(
    "mixed",
    ["<b>A1</b> <i>km 3</i>", "<b>A1</b>\n<i>km 3</i> chiusa", "chiusa <b> <i>A1</i> </b> <i/>"],
)
def test_mixed_content_in_an_extension_keeps_its_spaces_and_indentation_still_goes(mixed):
    note = f'<note xmlns="urn:example:note">\n  <p>{mixed}</p>\n</note>'
    document = situations(situation("A", extension=note).replace("<validity>", "<validity> "))
    xml = reader.read(document).payload.items[0].xml()
    expected = "".join(etree.fromstring(f"<p>{mixed}</p>").itertext())
    assert "".join(next(etree.fromstring(xml).iter("{*}note")).itertext()) == expected
    assert b"<validity><" in xml


async def test_a_gateway_that_rewrites_the_xml_causes_no_drift(rig, log):
    supplier, client, tap = await rig.pair(keepalive=0.1)
    tap.edit_request = lambda body, _: body.replace(b"/>", b" />").replace(b"\n", b"")
    await supplier.publish(build.signs(*(build.vms_unit(str(n)) for n in range(20))))
    mixed = '<p xmlns="urn:example:note"><b>A1</b> <i/></p>'
    await supplier.publish(situations(*(situation(id, extension=mixed) for id in "ABCDEF")))
    await supplier.delivered()
    await asyncio.sleep(1.5)  # a whole period of the comparison
    assert b"A1</ns1:b> <" in await client.feed()
    assert [entry for entry in log if entry["event"] == "drift"] == []


async def test_a_label_that_is_changed_on_the_way_is_drift_and_is_mended(rig):
    supplier, client, tap = await rig.pair(keepalive=0.1)
    await supplier.delivered()
    tap.edit_request = lambda body, _: body.replace(b">real<", b">test<")
    await supplier.publish(build.signs(build.vms_unit("1")))
    await supplier.delivered()
    tap.edit_request = None
    await client.noticed("drift", "VmsPublication")
    await texts(client, "VmsPublication", "informationStatus", ["real"])


async def test_a_record_id_in_two_situations_raises_a_notice_but_one_that_moves_does_not(rig):
    supplier, client, _ = await rig.pair()
    await supplier.publish(situations(situation("A", 1, [record("R"), record("A-1")])))
    await supplier.publish(situations(situation("B", 1, [record("R")]), situation("A", 2)))
    await supplier.delivered()
    assert await supplier.notices() == []
    assert (
        "'R'"
        in (await supplier.publish(situations(situation("C", 1, [record("R")]))))["warnings"][0]
    )
    for node in (supplier, client):
        await node.noticed("duplicate", "'R'", "'B', 'C'")


async def test_a_keep_alive_with_an_empty_payload_is_not_the_feed(rig):
    client = await rig.client(A14 | {"update": "snapshot"})
    await session(client, situations(DANGER))
    empty = build.payload("SituationPublication", "")
    await client.push(build.document(empty, exchange="<keepAlive>true</keepAlive>"))
    assert inspect.summary(await client.feed()) == ["DANGER.1"]


@pytest.mark.parametrize("update", ["snapshot", "allElementUpdate", "singleElementUpdate"])
@pytest.mark.parametrize(
    "copies",
    [
        [situation("A", ended=True), situation("A", created=JUNE, text="new")],
        [situation("A", 5, ended=True), situation("A", time=JUNE)],
        [situation("A", 5, [record("X")]), situation("A", 1, [record("Y", time=JUNE)])],
    ],
)
async def test_copies_in_one_document_are_not_replayed_each_time(rig, update, copies):
    supplier = await rig.supplier(READER)
    client, serve = await polled(rig, situations(*copies))
    await supplier.publish(situations(*copies), update)
    logged = len(await client.changes())
    outcome = await supplier.publish(situations(*copies, time=JUNE), update)
    assert (outcome["changed"], outcome["ended"], outcome["unchanged"]) == (0, 0, 1)
    serve(situations(*copies, DANGER, time=JUNE))
    await holds(client, *inspect.summary(situations(copies[-1], DANGER)))
    assert len(await client.changes()) == logged + 1


async def test_panels_merge_at_ingest_only_when_the_document_says_so(rig):
    supplier = await rig.supplier(READER)
    single = {"extension": build.subscription("singleElementUpdate")}
    for index, how, expected in (("1", single, "1"), ("2", single, "12"), ("3", {}, "3")):
        await supplier.publish(build.signs(with_index(build.vms_unit("1"), index), **how))
        found = etree.fromstring(await supplier.file("VmsPublication")).xpath("//@vmsIndex")
        assert "".join(found) == expected


async def test_panels_merge_in_a_delta_that_says_so(rig):
    def answer(_request, body):
        after = [e.text for e in etree.fromstring(body).iter() if (e.text or "").isdigit()]
        number = int(after[0]) + 1 if after else 1
        unit = with_index(build.vms_unit("1"), number).replace(
            "</vmsUnit>",
            '<vmsUnitExtension><v:e xmlns:v="urn:v"><v:vmsUnitReferenceSequence>'
            f"{number}</v:vmsUnitReferenceSequence></v:e></vmsUnitExtension></vmsUnit>",
        )
        declared = build.subscription("singleElementUpdate")
        return peers.soap_response(
            build.signs(*[unit][: number < 3], soap=True, extension=declared)
        )

    vendor = await Vendor.start(rig)
    vendor.answers["/eventi.xml"] = answer
    client = await polling(rig, vendor, "delta-pull", feed="VmsPublication")

    async def has_both():
        found = etree.fromstring(await client.feed("VmsPublication"))
        assert found.xpath("//@vmsIndex") == ["1", "2"]

    await eventually(has_both)


async def test_a_snapshot_that_goes_back_at_ingest_is_taken_with_a_notice(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(situation("A", 5, time=JUNE)), "snapshot")
    outcome = await supplier.publish(situations(situation("A"), time=JUNE), "snapshot")
    assert inspect.summary(await supplier.file()) == ["A.1"]
    assert "'A' back to an older version" in outcome["warnings"][0]


async def test_an_unreadable_creation_time_raises_a_notice(rig):
    client, _ = await polled(rig, situations(situation("A", created="ieri")))

    async def noticed():
        (notice,) = await client.notices()
        assert "situationRecordCreationTime" in notice["detail"]

    await eventually(noticed)
