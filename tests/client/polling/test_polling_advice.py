"""A metadata file or a list of parts only advises: its failure hides no data."""

import asyncio

import pytest
from aiohttp import web

from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, holds
from tests.support.vendor import OLD, Vendor, file_with, metadata, polling

BESIDE = "/eventi_metadata.xml"
CONFIRMED = "2026-03-01T07:00:00Z"
READINGS = "MeasuredDataPublication"


@pytest.fixture
async def vendor(rig):
    return await Vendor.start(rig)


async def shows(client, state, *words):
    async def check():
        peer = await client.peer()
        assert peer["state"] == state
        assert all(word in peer["cause"] for word in words), peer

    await eventually(check)


async def speeds(client, *tables):
    return [inspect.texts(await client.feed(READINGS, part=each), "speed") for each in tables]


def readings(table, speed):
    return build.measurements(build.measurement("1", speed), table=table)


async def test_a_failing_metadata_file_hides_nothing(rig, vendor):
    failures = {
        "HTTP 500": lambda *_: web.Response(status=500),
        "not MetaData": b"<html>Manutenzione</html>",
        "not well-formed": b"Errore",
        "not a time": b'<MetaData confirmationTime="0001-01-01T00:00:00" confirmedTime=""/>',
        "a day ahead": metadata(CONFIRMED, age=-36 * 365 * 86400),
    }
    client = await polling(rig, vendor, "lcp")
    for number, (cause, answer) in enumerate(failures.items()):
        vendor.answers[BESIDE] = answer
        await vendor.is_asked(BESIDE, 2)
        vendor.answers["/eventi.xml"] = situations(situation(f"S{number}"))
        await holds(client, f"S{number}.1")
        await shows(client, "ON", vendor.url + BESIDE, cause)
        await client.noticed("metadata", vendor.url + BESIDE, cause)
    vendor.answers[BESIDE] = metadata(CONFIRMED)

    async def has_no_doubt():
        return (await client.peer())["cause"] == "the poll succeeded"

    await eventually(has_no_doubt)


async def test_polls_go_on_while_one_request_for_the_metadata_hangs(rig, vendor):
    released = asyncio.Event()

    async def hanging(*_):
        await released.wait()
        return metadata(CONFIRMED, age=600)()

    vendor.answers[BESIDE] = hanging
    vendor.answers["/eventi.xml"] = situations(situation("A"))
    client = await polling(rig, vendor, "lcp", timeout=3600)
    await holds(client, "A.1")
    await vendor.is_asked("/eventi.xml", 20)
    assert len(vendor.asked(BESIDE)) == 1
    await shows(client, "ON", vendor.url + BESIDE, "slow")
    await client.noticed("metadata", BESIDE, "slow")
    released.set()
    await shows(client, "OFF", "stale")


async def test_the_metadata_files_retry_after_does_not_hold_the_file_back(rig, vendor):
    vendor.answers[BESIDE] = lambda *_: web.Response(status=503, headers={"Retry-After": "600"})
    vendor.answers["/eventi.xml"] = situations(situation("A"))
    await polling(rig, vendor, "lcp")
    await vendor.is_asked("/eventi.xml", 5)
    assert len(vendor.asked(BESIDE)) == 1


async def test_stale_metadata_is_not_believed_and_every_part_is_stored(rig, vendor):
    def serve(speed):
        for table in "NS":
            file = file_with(readings(table, speed), ETag=f'"{speed}"')
            vendor.answers[f"/m.xml?key=segreta&part={table}"] = lambda *asked, file=file: dated(
                file(*asked)
            )

    def dated(response):
        response.headers["Last-Modified"] = OLD
        return response

    serve(50)
    for table in "NS":  # its writer has stopped, while the files go on
        vendor.answers[f"/m_metadata.xml?key=segreta&part={table}"] = metadata(CONFIRMED, age=30)
    settings = {"parts": {READINGS: ["N", "S"]}, "metadata_max_age": 20}
    client = await polling(rig, vendor, "lcp", "/m.xml?key=segreta", READINGS, **settings)
    await shows(client, "OFF", "stale", "/m_metadata.xml?part=N")
    assert await speeds(client, "N", "S") == [["50"], ["50"]]
    serve(60)
    await vendor.is_asked("/m.xml", 6)
    assert await speeds(client, "N", "S") == [["60"], ["60"]]
    assert "segreta" not in (await client.noticed("metadata", "part=S", "20 s"))["detail"]


@pytest.mark.parametrize(
    "answer", [metadata(CONFIRMED, age=600), lambda *_: web.Response(status=500)]
)
async def test_bad_metadata_does_not_fail_a_2014_realignment(rig, vendor, answer):
    vendor.answers[BESIDE] = answer
    vendor.answers["/eventi.xml"] = situations(situation("A"))
    client = await polling(rig, vendor, "push-2014", realign_with="lcp")
    await client.push(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))
    await client.reaches("Receiving")
    await holds(client, "A.1")
    await client.noticed("metadata", BESIDE)


@pytest.mark.parametrize(
    "failure",
    [
        lambda *_: web.Response(status=500),
        lambda *_: web.json_response(text='{"parts": ['),
        lambda *_: asyncio.sleep(5),
    ],
    ids=["error", "garbage", "hanging"],
)
async def test_a_failing_list_of_parts_hides_no_part_and_ends_none(rig, vendor, failure):
    file, listing = f"/lcp/{READINGS}.xml", f"/lcp/{READINGS}_parts.json"
    vendor.answers[listing] = lambda *_: web.json_response({"parts": ["N", "S"], "reached": 1})
    for table in "NS":
        vendor.answers[f"{file}?part={table}"] = readings(table, 50)
    calling = {"mode": "lcp", "url": vendor.url, "feeds": [READINGS], "poll": 0.03, "timeout": 0.6}
    client = await rig.client(A14 | calling)
    await client.reaches("ON")

    vendor.answers[file] = build.document()  # an empty default part says nothing of the others
    vendor.answers[listing] = failure
    await shows(client, "OFF", listing)
    vendor.answers[f"{file}?part=S"] = readings("S", 60)
    await vendor.is_asked(listing, 2)
    assert await speeds(client, "N", "S") == [["50"], ["60"]]

    await client.restart()  # and now it knows of no part
    await shows(client, "OFF", listing)
    vendor.answers[file] = readings("N", 70)
    await vendor.is_asked(listing, 2)
    assert await speeds(client, "N", "S") == [["70"], ["60"]]
    await client.noticed("metadata", listing)
