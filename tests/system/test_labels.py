"""Each item comes out under its own labels, although a document has one header for all."""

import asyncio

import pytest

from datex_codec.wire import enclosures, reader, writer
from datex_codec.wire.exchange import Exchange, Extension, Identity
from datex_codec.xml.errors import DocumentError
from tests.support import build, inspect, peers, reference
from tests.support.build import information, signs, vms_unit
from tests.support.nodes import READER, eventually

SIGNS = "VmsPublication"
FILE = f"/lcp/{SIGNS}.xml"
LABELLED = {
    SIGNS: (signs, vms_unit),
    "VmsTablePublication": (build.sign_tables, build.vms_table),
    "MeasurementSitesPublication": (build.site_tables, build.site_table),
    "MeasuredDataPublication": (build.measurements, build.measurement),
    "ElaboratedDataSites": (build.sections, build.section),
    "ElaboratedData": (build.travel_times, build.travel_time),
}


def shown(document):
    return inspect.texts(document, "informationStatus"), sorted(inspect.summary(document))


async def test_real_items_have_the_file_and_the_others_are_served_apart(rig):
    supplier, client, _ = await rig.connected("pull", list(LABELLED))
    for feed, (document, item) in LABELLED.items():
        given = {
            status: document(item(status), header=information(status))
            for status in ("real", "test", "securityExercise")
        }
        for each in given.values():
            await supplier.publish(each)
        for status, expected in (given | {"": given["real"]}).items():
            query = {"status": status} if status else {}
            file = await supplier.file(feed, **query)
            reference.assert_valid(file)
            assert inspect.payload_meanings(file) == inspect.payload_meanings(expected)
            assert (await supplier.read("POST", f"/pull/{feed}", params=query)).body == file

        async def mirrored(feed=feed, given=given):
            for status, expected in (given | {"": given["real"]}).items():
                path = f"/api/v1/suppliers/a14/feeds/{feed}.xml"
                answer = await client.ok("GET", path, params={"status": status})
                assert inspect.payload_meanings(answer.body) == inspect.payload_meanings(expected)

        await eventually(mirrored)
    await supplier.noticed("apart", "/lcp/MeasuredDataPublication.xml?part=SPIRE&status=test")
    await client.noticed("apart", f"/suppliers/a14/feeds/{SIGNS}.xml?status=securityExercise")


async def test_a_feed_with_no_real_item_serves_its_test_items(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(signs(vms_unit("T"), header=information("test")))
    assert shown(await supplier.file(SIGNS)) == (["test"], ["sign:T"])
    assert shown(await supplier.file(SIGNS, status="real")) == ([], [])
    assert await supplier.notices() == []
    for path in (f"{FILE}?status=prova", "/lcp/SituationPublication.xml?status=test"):
        assert (await supplier.read("GET", path)).status == 404


async def test_each_document_has_validators_that_follow_it(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(signs(vms_unit("R")))
    await supplier.publish(signs(vms_unit("T"), header=information("test")))
    ways = [("", {}), ("?status=test", {}), ("", enclosures.ASKING)]
    before = [await supplier.read("GET", FILE + query, headers=asking) for query, asking in ways]
    assert len({answer.headers["ETag"] for answer in before}) == 3
    assert all(enclosures.HEADER in answer.headers["Vary"] for answer in before)

    await supplier.publish(signs(vms_unit("T", "PROVA"), header=information("test")))
    for (query, asking), old in zip(ways[1:], before[1:], strict=True):
        new = await supplier.read("GET", FILE + query, headers=asking)
        for condition, name in (("If-None-Match", "ETag"), ("If-Modified-Since", "Last-Modified")):
            for answer, status in ((old, 200), (new, 304)):
                headers = asking | {condition: answer.headers[name]}
                assert (await supplier.read("GET", FILE + query, headers=headers)).status == status
        metadata = await supplier.read("GET", f"/lcp/{SIGNS}_metadata.xml{query}")
        assert new.headers["Last-Modified"].split()[4].encode() in metadata.body


async def test_what_one_header_alters_is_a_notice(rig):
    supplier, feed = await rig.supplier(READER), "MeasuredDataPublication"
    restricted = information(confidentiality="internalUse")
    await supplier.publish(build.measurements(build.measurement("1"), header=restricted))
    newer = build.measurements(build.measurement("2"))
    await supplier.publish(newer.replace(b'id="SPIRE" version="1"', b'id="SPIRE" version="2"'))
    file = await supplier.file(feed)
    assert inspect.texts(file, "confidentiality") == ["internalUse"]
    assert len(inspect.texts(file, "speed")) == 2
    await supplier.noticed("doubt", "SPIRE", "confidentiality", "strictest")
    await supplier.noticed("doubt", "SPIRE", "version of their site table")


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("lcp", {}),
        ("pull", {}),
        ("pull", {"extensions": False}),
        ("delta-pull", {}),
        ("push-2014", {}),
    ],
)
async def test_our_client_gets_each_sign_under_its_own_labels_and_ends_none(
    rig, log, mode, options
):
    labels = {"R": ("real", "noRestriction"), "I": ("real", "internalUse")}
    labels |= {"T": ("test", "noRestriction")}
    supplier, client, taps = await rig.connected(mode, [SIGNS], reader=options, peer=options)
    await client.stop()
    for sign, label in labels.items():
        await supplier.publish(signs(vms_unit(sign), header=information(*label)))
    await client.start()

    async def level():
        answer = await client.ok("GET", f"/api/v1/suppliers/a14/feeds/{SIGNS}.json")
        found = {e["id"][-1]: e["header"]["headerInformation"] for e in answer.json["items"]}
        assert labels == {
            sign: (each["informationStatus"], each["confidentiality"])
            for sign, each in found.items()
        }

    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await eventually(level)
    for sign, status in (("R", "test"), ("T", "real")):
        labels[sign] = (status, "noRestriction")
        await supplier.publish(signs(vms_unit(sign), header=information(status)))
        await client.ok("POST", "/api/v1/suppliers/a14/realign")
        await eventually(level)
    assert [change["ended"] for change in await client.changes()] == [False] * 5
    assert "drift" not in [entry["event"] for entry in log]
    await asyncio.to_thread(peers.assert_all_valid, *taps)


def test_an_enclosure_may_be_longer_than_one_text_and_a_damaged_one_refuses_the_document():
    def enclosing(content):
        extension = Extension(enclosures=(content,))
        return writer.write(Exchange(Identity("it", "X"), extension=extension))

    long = signs(vms_unit("1")) * 10_000
    assert len(long) > 10**7
    assert reader.read(enclosing(long)).exchange.extension.enclosures == (long,)
    with pytest.raises(DocumentError, match="enclosure"):
        reader.read(enclosing(b"abc").replace(b"YWJj", b"YWJ"))
