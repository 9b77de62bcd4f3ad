import pytest

from tests.support import inspect, reference
from tests.support.build import record, situation, situations
from tests.support.nodes import A14, LOGIN, eventually

FILE = "/lcp/Feedback.xml"
REPORT = {"supplier": "a14", "record": "A-1", "application": "PMV <nord>", "status": "notCompliant"}


async def with_a_situation(rig, **options):
    supplier, client, taps = await rig.connected("push-2017", **options)
    await supplier.publish(situations(situation("A", 2, [record("A-1", 2), record("A-2", "")])))
    await supplier.delivered()
    return supplier, client, taps[0]


async def test_the_supplier_shows_which_client_has_processed_which_version(rig):
    supplier, client, tap = await with_a_situation(rig)
    polled = {"url": tap.url + FILE, "login": LOGIN, "poll": 0.05}
    supplier.settings["clients"][0]["feedback"] = polled
    await supplier.restart()

    async def shows(version, *applications):
        async def check():
            shown = (await supplier.ok("GET", "/api/v1/feedback?record=A-1")).json["records"]
            entry = {"client": "centre", "version": version, "status": "processed", "reason": ""}
            assert shown == [
                {"record": "A-1", "clients": [entry | {"applications": [*applications]}]}
            ]

        await eventually(check)

    await shows("2")
    await client.ok(
        "POST", "/api/v1/feedback", json=REPORT | {"version": 2, "reason": "Km & verso?"}
    )
    await shows(
        "2", {"application": "PMV <nord>", "status": "notCompliant", "reason": "Km & verso?"}
    )
    await supplier.publish(situations(situation("A", 3, ended=True)))
    await shows("3")
    everything = (await supplier.ok("GET", "/api/v1/feedback")).json["records"]
    assert [each["record"] for each in everything] == ["A-1", "A-2"]
    assert (await supplier.peer())["feedback"]["state"] == "ON"

    async def is_off():
        return "HTTP 502" in (await supplier.peer())["feedback"]["cause"]

    await client.stop()
    await eventually(is_off)
    await shows("3")


async def test_feedback_is_valid_against_the_italian_xsd_and_each_supplier_sees_its_own(rig):
    xsd = reference.schema("schemas/DATEXIISchema_2_2_1-IT-TMP-1.0-ext.xsd")
    _, client, _ = await with_a_situation(rig)
    other = LOGIN | {"username": "a22"}
    client.settings["suppliers"].append(A14 | {"name": "a22", "accept": other})
    await client.restart()
    before = await client.read("GET", FILE, login=LOGIN)
    unchanged = {"If-None-Match": before.headers["ETag"]}
    assert (await client.read("GET", FILE, headers=unchanged, login=LOGIN)).status == 304
    await client.ok("POST", "/api/v1/feedback", json=REPORT | {"reason": "Località errata"})

    own, empty = [
        await client.read("GET", FILE, headers=unchanged, login=x) for x in (LOGIN, other)
    ]
    for answer in (own, empty):
        xsd.assertValid(reference.model_of(answer.body))
    assert inspect.texts(own.body, "overallSituationRecordProcessingStatus") == ["processed"] * 2
    assert b"A-1" not in empty.body
    assert (await client.read("GET", FILE, login=None)).status == 401


@pytest.mark.parametrize(
    ("change", "status", "detail"),
    [
        ({"status": "done"}, 400, "status: Input should be 'processed'"),
        ({"reason": "a\x00b"}, 400, "reason: has a control character"),
        ({"reason": "x" * 1025}, 400, "reason: "),
        ({"ragione": "x"}, 400, "ragione: unknown key"),
        ({"supplier": "a1"}, 404, "no supplier 'a1'"),
        ({"record": "A\x00"}, 404, "has no situation record"),
        ({"version": "1"}, 409, "now at version '2'"),
        (None, 400, "Invalid JSON"),
    ],
)
async def test_a_bad_report_is_refused_and_changes_nothing(rig, change, status, detail):
    _, client, _ = await with_a_situation(rig)
    body = {"json": REPORT | change} if change else {"body": b"{"}
    answer = await client.admin("POST", "/api/v1/feedback", **body)
    assert (answer.status, detail in answer.json["detail"]) == (status, True)
    assert b"notCompliant" not in (await client.read("GET", FILE, login=LOGIN)).body
