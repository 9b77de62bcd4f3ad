import asyncio
import gzip
import time
from datetime import datetime
from email.utils import parsedate_to_datetime

import pytest
from lxml import etree

from datex_codec.model.feeds import FEEDS
from tests.support import build, inspect, reference
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually

FILE = "/lcp/SituationPublication.xml"
METADATA = "/lcp/SituationPublication_metadata.xml"


@pytest.fixture
async def supplier(rig):
    node = await rig.supplier(READER)
    await node.publish(situations(situation("A")))
    return node


async def test_the_file_is_the_active_set_in_an_envelope_by_get_head_and_post(supplier):
    await supplier.publish(situations(situation("B"), situation("C", ended=True)))
    got, head, posted = [await supplier.read(method, FILE) for method in ("GET", "HEAD", "POST")]
    assert inspect.summary(got.body) == ["A.1", "B.1"]
    assert etree.fromstring(got.body).tag == f"{{{build.SOAP}}}Envelope"
    assert got.headers["Content-Type"] == "text/xml; charset=utf-8"
    assert (head.body, int(head.headers["Content-Length"])) == (b"", len(got.body))
    assert posted.body == got.body
    reference.assert_valid(got.body)


async def test_every_empty_feed_is_a_valid_file_with_metadata(rig):
    supplier = await rig.supplier(READER)
    for feed in FEEDS:
        reference.assert_valid(await supplier.file(feed))
        assert (await supplier.read("GET", f"/lcp/{feed}_metadata.xml")).status == 200


async def test_the_bytes_change_only_when_the_content_does(supplier):
    roadworks, before = (
        await supplier.file("SituationPublicationRoadworks"),
        await supplier.read("GET", FILE),
    )
    await supplier.publish(situations(situation("A"), time="2026-03-01T09:00:00Z"), "snapshot")
    await supplier.publish(build.signs(build.vms_unit("1")))
    await supplier.restart()
    after = await supplier.read("GET", FILE)
    assert after.body == before.body
    assert all(after.headers[name] == before.headers[name] for name in ("ETag", "Last-Modified"))

    await supplier.publish(situations(situation("A", 2)))
    times = [
        inspect.texts(each, "publicationTime") for each in (before.body, await supplier.file())
    ]
    assert times[0] < times[1]
    assert await supplier.file("SituationPublicationRoadworks") == roadworks


@pytest.mark.parametrize(
    ("condition", "validator"), [("If-None-Match", "ETag"), ("If-Modified-Since", "Last-Modified")]
)
async def test_changes_within_one_second_never_give_a_false_304(supplier, condition, validator):
    last = await supplier.read("GET", FILE)
    for version in (2, 3, 4):
        headers = {condition: last.headers[validator]}
        assert (await supplier.read("GET", FILE, headers=headers)).status == 304
        await supplier.publish(situations(situation("A", version)))
        last = await supplier.read("GET", FILE, headers=headers)
        assert (last.status, inspect.summary(last.body)) == (200, [f"A.{version}"])
        modified, now = (parsedate_to_datetime(last.headers[h]) for h in ("Last-Modified", "Date"))
        assert modified <= now


async def test_a_reader_that_sends_the_time_of_its_last_request_misses_nothing(supplier):
    await asyncio.sleep(2 - time.time() % 1)  # the start of a second after the file's own
    since = {"If-Modified-Since": (await supplier.read("GET", FILE)).headers["Date"]}
    await supplier.publish(situations(situation("A", 2)))
    assert (await supplier.read("GET", FILE, headers=since)).status == 200


async def test_no_two_versions_share_a_date_under_many_readers_and_two_nodes(rig, supplier):
    nodes, dates = [supplier, await rig.supplier(READER)], {}

    async def publish_and_read(index):
        for version in range(1, 4):
            await supplier.publish(situations(situation(f"P{index}", version)))
            answer = await nodes[index % 2].read("GET", FILE)
            assert f"P{index}.{version}" in inspect.summary(answer.body)
            assert dates.setdefault(answer.headers["Last-Modified"], answer.body) == answer.body

    await asyncio.gather(*map(publish_and_read, range(6)))


async def test_the_first_part_is_newer_than_the_empty_file_before_it(rig):
    supplier, path = await rig.supplier(READER), "/lcp/MeasuredDataPublication.xml"
    since = {"If-Modified-Since": (await supplier.read("GET", path)).headers["Last-Modified"]}
    await supplier.publish(build.measurements(build.measurement("1")))
    assert (await supplier.read("GET", path, headers=since)).status == 200


@pytest.mark.parametrize(
    ("offer", "compressed"),
    [
        (None, False),
        ("deflate, GZIP", True),
        ("gzip;q=0.5", True),
        ("gzip; q=0.0", False),
        ("br", False),
    ],
)
async def test_gzip_only_when_asked_for(supplier, offer, compressed):
    answer = await supplier.read("GET", FILE, headers={"Accept-Encoding": offer} if offer else {})
    assert answer.headers.get("Content-Encoding") == ("gzip" if compressed else None)
    assert (gzip.decompress(answer.body) if compressed else answer.body) == await supplier.file()
    again = await supplier.read(
        "GET", FILE, headers={"If-None-Match": f'"x", W/{answer.headers["ETag"]}'}
    )
    assert again.status == 304


async def test_the_metadata_file_follows_the_xsd_beside_it(supplier):
    metadata = etree.fromstring((await supplier.read("GET", METADATA)).body)
    location = metadata.get(f"{{{build.XSI}}}noNamespaceSchemaLocation")
    xsd = etree.XMLSchema(etree.fromstring((await supplier.read("GET", f"/lcp/{location}")).body))
    xsd.assertValid(metadata)
    confirmation, confirmed = (
        datetime.fromisoformat(metadata.get(n)) for n in ("confirmationTime", "confirmedTime")
    )
    assert confirmed == parsedate_to_datetime(
        (await supplier.read("GET", FILE)).headers["Last-Modified"]
    )
    assert confirmation >= confirmed


async def test_parts_and_their_default(rig):
    feed = "MeasuredDataPublication"
    first, chosen = (
        await rig.supplier(READER),
        await rig.supplier(READER, default_parts={feed: "NORD"}),
    )
    for table, speed in (("SUD & ISOLE", 80), ("NORD", 120), ("SUD & ISOLE", 85)):
        await first.publish(build.measurements(build.measurement("1", speed), table=table))
    files = [await first.file(feed), await first.file(feed, part="NORD"), await chosen.file(feed)]
    assert [inspect.texts(each, "speed") for each in files] == [["85"], ["120"], ["120"]]
    assert (await first.read("GET", f"/lcp/{feed}.xml?part=EST%00")).status == 404
    assert (await first.read("GET", f"/lcp/{feed}_parts.json")).json["parts"] == [
        "SUD & ISOLE",
        "NORD",
    ]


@pytest.mark.parametrize(
    "route", [("GET", "/lcp/{}.xml"), ("GET", "/lcp/{}_metadata.xml"), ("POST", "/pull/{}")]
)
async def test_who_may_read_what(rig, route):
    opened = {"name": "anyone", "anonymous": True, "feeds": ["SituationPublication"]}
    supplier = await rig.supplier(READER | {"feeds": ["VmsPublication"]}, opened)

    async def status(feed, **login):
        return (await supplier.read(route[0], route[1].format(feed), **login)).status

    assert await status("VmsPublication") == 200
    assert await status("SituationPublication") == 403
    assert await status("Eventi") == 404
    assert await status("SituationPublication", login=None) == 200
    assert await status("VmsPublication", login=None) == 401
    assert (
        await status("SituationPublication", login={"username": "centre", "password": "x"}) == 401
    )
    await rig.database.go_away()
    assert await status("VmsPublication") == 503


async def test_a_reader_without_credentials_is_the_public(rig):
    supplier = await rig.supplier(READER, {"name": "anyone", "anonymous": True})
    await supplier.publish(
        situations(
            situation("A", private="targa AB123"), situation("T", header=build.information("test"))
        )
    )
    await supplier.publish(
        build.measurements(build.measurement("1"), header=build.information("test"))
    )
    assert b"targa" in await supplier.file()
    public = (await supplier.read("GET", FILE, login=None)).body
    assert (inspect.summary(public), b"targa" in public) == (["A.1"], False)
    parts = await supplier.read("GET", "/lcp/MeasuredDataPublication_parts.json", login=None)
    assert parts.json["parts"] == []


@pytest.mark.parametrize(
    ("written", "sees_all", "notices"),
    [
        ({"audience": "all", "allow": ["127.0.0.0/8"]}, True, 0),
        ({"audience": "all"}, False, 1),
        ({"allow": ["127.0.0.0/8"]}, False, 0),
    ],
)
async def test_an_anonymous_reader_sees_all_only_if_told_to_and_held_to_addresses(
    rig, written, sees_all, notices
):
    anyone = {"name": "anyone", "anonymous": True}
    supplier = await rig.supplier(anyone, {"name": "police", "anonymous": True} | written)
    found = await supplier.notices("setting")
    assert [(n["peer"], "`allow`" in n["detail"]) for n in found] == [("police", True)] * notices
    await supplier.publish(situations(situation("A", private="targa AB123")))
    for route in (("GET", FILE), ("POST", "/pull/SituationPublication")):
        body = (await supplier.read(*route, login=None)).body
        assert (inspect.summary(body), b"targa" in body) == (["A.1"], sees_all)


async def test_a_default_part_that_nobody_publishes_is_a_notice(rig):
    supplier = await rig.supplier(READER, default_parts={"MeasuredDataPublication": "SPRIE"})
    await supplier.publish(build.measurements(build.measurement("1")))
    assert inspect.texts(await supplier.file("MeasuredDataPublication"), "speed") == []
    await supplier.noticed("setting", "default_parts", "SPRIE")


async def test_a_silent_control_centre_makes_files_and_pulls_unavailable(rig):
    supplier = await rig.supplier(READER, source_timeout=60)
    routes = [("GET", FILE), ("GET", METADATA), ("POST", "/pull/SituationPublication")]

    async def statuses():
        return {(await supplier.read(*route)).status for route in routes}

    assert await statuses() == {200}
    await rig.database.execute(
        "UPDATE datex_supplier.source SET heard_at = now() - interval '61 s'"
    )
    await supplier.restart()
    assert await statuses() == {503}
    await supplier.publish(build.document())
    assert await statuses() == {200}


async def test_expire_after_ends_records_past_their_end_time_unless_overrunning(rig):
    past, future = "2020-01-01T00:00:00Z", "2999-01-01T00:00:00Z"
    overrunning = situation("O", end_time=past).replace(
        "</validityStatus>", "</validityStatus><overrunning>true</overrunning>"
    )
    mixed = situation(
        "A", 1, [build.record("A-1", end_time=past), build.record("A-2", end_time=future)]
    )
    document = situations(mixed, situation("B", end_time=past), overrunning)
    supplier = await rig.supplier(READER)
    await supplier.publish(document)
    await supplier.restart()
    assert inspect.summary(await supplier.file()) == ["A.1[1,2]", "B.1", "O.1"]

    supplier.settings["node"]["expire_after"] = 3600
    await supplier.restart()

    async def expired():
        return inspect.summary(await supplier.file()) == ["O.1", "A.2[2]"]

    await eventually(expired)
    assert (await supplier.publish(document, "snapshot"))["unchanged"] == 3
