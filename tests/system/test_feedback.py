import asyncio

import pytest
import zeep
from aiohttp import web
from lxml import etree

from datex_codec.wire import pull
from datex_codec.wire.soap import Soap
from tests.support import build, inspect, reference
from tests.support.build import record, situation, situations
from tests.support.nodes import A14, LOGIN, basic, eventually
from tests.support.vendor import Vendor, metadata

FILE = "/lcp/Feedback.xml"
SERVICE = "/pull/Feedback"
TMP_XSD = "schemas/DATEXIISchema_2_2_1-IT-TMP-1.0-ext.xsd"
REPORT = {"supplier": "a14", "record": "A-1", "application": "PMV <nord>", "status": "notCompliant"}


async def with_a_situation(rig, **options):
    supplier, client, taps = await rig.connected("push-2017", **options)
    await supplier.publish(situations(situation("A", 2, [record("A-1", 2), record("A-2", "")])))
    await supplier.delivered()
    return supplier, client, taps[0]


@pytest.mark.parametrize(("mode", "path"), [("lcp", FILE), ("pull", SERVICE)])
async def test_the_supplier_shows_which_client_has_processed_which_version(rig, mode, path):
    supplier, client, tap = await with_a_situation(rig)
    polled = {"url": tap.url + path, "mode": mode, "login": LOGIN, "poll": 0.05}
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
    xsd = reference.schema(TMP_XSD)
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


async def test_pull_serves_the_same_feedback_under_the_same_rules(rig):
    _, client, _ = await with_a_situation(rig)
    file = (await client.read("GET", FILE, login=LOGIN)).body

    def by_zeep():
        stack = zeep.Client(f"{client.peer_url}{SERVICE}?wsdl")  # with no credentials
        stack.transport.session.headers.update(basic(**LOGIN))
        with stack.transport.session, stack.settings(raw_response=True):
            return [name for name, _ in stack.service], stack.service.getDatex2Data().content

    assert await asyncio.to_thread(by_zeep) == (["getDatex2Data"], file)
    newer = await client.read("POST", SERVICE, Soap.V1_2.envelope(), login=LOGIN)
    assert Soap.of(etree.fromstring(newer.body)) is Soap.V1_2
    assert b"A-1" in newer.body
    delta = await client.read("POST", SERVICE, pull.OUR_REQUESTS[pull.DELTA].body(1), login=LOGIN)
    assert (delta.status, b"no progressive numbers" in delta.body) == (500, True)
    for login in (None, LOGIN | {"password": "sbagliata"}):
        assert (await client.read("POST", SERVICE, login=login)).status == 401


def vendors_feedback(record_id="A-1"):
    def of_record(id):
        return f"""<situationRecordProcessingStatus>
          <processedSituationRecord id="{id}" version="2" targetClass="Situation"/>
          <overallSituationRecordProcessingStatus>processed</overallSituationRecordProcessingStatus>
        </situationRecordProcessingStatus>"""

    content = f"""<genericPublicationName>Riscontri</genericPublicationName>
    <genericPublicationExtension><feedbackPublicationExtension>
      <tmpFeedback><tmpActivationFeedback><tmpActivationReference id="P"/></tmpActivationFeedback>
      </tmpFeedback>
      <situationRecordFeedback>{of_record("")}{of_record(record_id)}</situationRecordFeedback>
      <situationFeedback><situationProcessingStatus>
        <processedSituation id="B" version="7" targetClass="Situation"/>
        <overallSituationProcessingStatus>notCompliant</overallSituationProcessingStatus>
        <overallSituationProcessingStatusReason><values><value lang="it">Km errato</value></values>
        </overallSituationProcessingStatusReason>
        <situationApplicationProcessStatus><application>PMV</application>
          <applicationProcessStatus>notProcessed</applicationProcessStatus>
        </situationApplicationProcessStatus>
      </situationProcessingStatus></situationFeedback>
    </feedbackPublicationExtension></genericPublicationExtension>"""
    return build.document(build.payload("GenericPublication", content), soap=True)


async def reading_a_vendor(rig, **settings):
    vendor = await Vendor.start(rig)
    vendor.answers["/Feedback.xml"] = vendors_feedback()
    polled = {"url": f"{vendor.url}/Feedback.xml", "poll": 0.03} | settings
    return vendor, await rig.supplier({"name": "centre", "feedback": polled})


async def lists(supplier, *ids):
    async def check():
        records = (await supplier.ok("GET", "/api/v1/feedback")).json["records"]
        assert [each["record"] for each in records] == list(ids)
        return records

    return await eventually(check)


async def test_both_forms_are_read_and_a_bad_entry_costs_only_itself(rig):
    reference.schema(TMP_XSD).assertValid(reference.model_of(vendors_feedback()))
    vendor, supplier = await reading_a_vendor(rig)
    of_record, of_situation = await lists(supplier, "A-1", "B")
    assert "whole_situation" not in of_record["clients"][0]
    assert of_situation["clients"] == [
        {
            "client": "centre",
            "version": "7",
            "status": "notCompliant",
            "reason": "Km errato",
            "applications": [{"application": "PMV", "status": "notProcessed", "reason": ""}],
            "whole_situation": True,
        }
    ]
    await supplier.noticed("skipped", "Feedback.xml", "no processedSituationRecord")
    await supplier.noticed("skipped", "tmpFeedback")
    vendor.answers["/Feedback.xml"] = build.generic("Parcheggi")
    await supplier.noticed("skipped", "'Parcheggi' holds no feedback")
    vendor.answers["/Feedback.xml"] = situations()
    await supplier.noticed("refused", "not Feedback")


@pytest.mark.parametrize("mode", ["lcp", "pull"])
async def test_the_feedback_poll_keeps_what_it_has_and_waits_when_asked_to(rig, mode):
    vendor, supplier = await reading_a_vendor(rig, mode=mode)
    await lists(supplier, "A-1", "B")
    keep_alive = build.document(exchange="<keepAlive>true</keepAlive>")
    for nothing_new in (keep_alive, lambda *_: web.Response(status=204)):
        vendor.answers["/Feedback.xml"] = nothing_new
        await vendor.is_asked("/Feedback.xml")
        assert (await supplier.peer())["feedback"]["state"] == "ON"
        await lists(supplier, "A-1", "B")
    await vendor.is_left_alone_after_retry_after("/Feedback.xml")


async def test_feedback_with_stale_metadata_is_still_read(rig):
    vendor, supplier = await reading_a_vendor(rig, metadata_max_age=20)
    vendor.answers["/Feedback_metadata.xml"] = metadata("2026-03-01T07:00:00Z", age=30)
    await supplier.noticed("metadata", "Feedback_metadata.xml", "20 s")
    vendor.answers["/Feedback.xml"] = vendors_feedback("A-2")
    await lists(supplier, "A-2", "B")
    assert (await supplier.peer())["feedback"]["state"] == "OFF"
