"""The pollers, against suppliers that are not ours."""

import asyncio
import gzip
from datetime import UTC, datetime
from email.utils import format_datetime

import pytest
from aiohttp import web
from lxml import etree

from datex_codec.wire.soap import Soap
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import LOGIN, basic, eventually, holds
from tests.support.vendor import (
    FEED,
    OLD,
    Vendor,
    delta_service,
    entry,
    file_with,
    metadata,
    polling,
)


@pytest.fixture
async def vendor(rig):
    return await Vendor.start(rig)


async def cut_off(request, _body):
    response = web.StreamResponse(headers={"Content-Length": "5000"})
    await response.prepare(request)
    await response.write(situations())
    request.transport.close()
    return response


FAILURES = {
    "HTTP 500": lambda *_: web.Response(status=500, text="<html>Errore</html>"),
    "HTTP 401": lambda *_: web.Response(status=401),
    "HTTP 302": lambda *_: web.Response(status=302, headers={"Location": "/login"}),
    "HTTP 304": lambda *_: web.Response(status=304),
    "the root element is html": b"<html><body>Manutenzione</body></html>",
    "the document is empty": b"",
    "SOAP fault: guasto": lambda *_: peers.soap_response(Soap.V1_1.fault("guasto", ours=True), 500),
    "SOAP fault: con 200": Soap.V1_1.fault("con 200", ours=True),
    "denied: wrongPartner": build.document(
        exchange="<denyReason>wrongPartner</denyReason><response>requestDenied</response>"
    ),
    "denied: wrongOrder": build.document(exchange="<denyReason>wrongOrder</denyReason>"),
    "a break in delivery": build.document(exchange="<deliveryBreak>true</deliveryBreak>"),
    "is a VmsPublication": build.signs(build.vms_unit("1")),
    "the document is cut off": situations(situation("B"))[:-30],
    "the gzip data is cut off": gzip.compress(situations())[:-3],
    "the body is cut off": cut_off,
    "no answer within 1 s": lambda *_: asyncio.sleep(5),
}


@pytest.mark.parametrize("mode", ["lcp", "pull", "delta-pull"])
async def test_every_failure_keeps_the_data_sets_off_with_the_reason_and_is_retried(
    rig, vendor, mode, log
):
    good = situations(situation("A", number=7), soap=True)
    vendor.answers["/eventi.xml"] = good
    client = await polling(rig, vendor, mode, timeout=1)
    await client.reaches("ON")
    for cause, answer in FAILURES.items():
        vendor.answers["/eventi.xml"] = answer

        async def is_off(cause=cause):
            peer = await client.peer()
            assert (peer["state"], peer["online"]) == ("OFF", False)
            assert cause in peer["cause"]

        await eventually(is_off)
        assert inspect.summary(await client.feed()) == ["A.1"]
        vendor.answers["/eventi.xml"] = good
        await client.reaches("ON")
    assert len(await client.changes()) == 1
    assert (
        vendor.asked("/eventi.xml")[0].headers["Authorization"] == basic(**LOGIN)["Authorization"]
    )
    assert vendor.asked("/login") == []
    for cause in ("the root element is html", "is a VmsPublication"):
        await client.noticed("refused", f"{vendor.url}/eventi.xml", cause)

    await client.stop()
    last = [entry for entry in log if entry["event"] == "state changed"][-1]
    assert (last["state"], last["cause"]) == ("OFF", "the node is stopping")


async def test_a_snapshot_is_the_truth_unless_it_is_late(rig, vendor):
    vendor.answers["/eventi.xml"] = situations(situation("A", 2), situation("B"))
    client = await polling(rig, vendor, "pull")
    await holds(client, "A.2", "B.1")
    vendor.answers["/eventi.xml"] = build.document(exchange="<keepAlive>true</keepAlive>")
    await vendor.is_asked("/eventi.xml")
    await holds(client, "A.2", "B.1")
    vendor.answers["/eventi.xml"] = situations(situation("A", 1), time="2026-03-01T06:00:00Z")
    await client.noticed("stale", "'A'", "older")
    await client.noticed("stale", "'B'", "not ended")
    await holds(client, "A.2", "B.1")
    # The same publicationTime each time: it must not be what tells snapshots apart.
    vendor.answers["/eventi.xml"] = situations(situation("A", 1), situation("C"))
    await holds(client, "A.1", "C.1")
    vendor.answers["/eventi.xml"] = situations(situation("B"))
    await holds(client, "B.1")
    vendor.answers["/eventi.xml"] = build.document()
    await holds(client)


@pytest.mark.parametrize(
    ("validators", "condition"),
    [({"ETag": '"1"'}, "If-None-Match"), ({"Last_Modified": OLD}, "If-Modified-Since")],
)
async def test_requests_are_conditional_until_an_operator_asks_for_a_snapshot(
    rig, vendor, validators, condition
):
    vendor.answers["/eventi.xml"] = file_with(situations(situation("A")), **validators)
    client = await polling(rig, vendor, "lcp")
    await vendor.is_asked("/eventi.xml")
    assert [condition in each.headers for each in vendor.asked("/eventi.xml")[:3]] == [
        False,
        True,
        True,
    ]
    vendor.answers["/eventi.xml"] = file_with(situations(situation("B")), **validators)
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await holds(client, "B.1")


async def test_a_file_in_its_first_second_is_not_trusted_to_be_the_last(rig, vendor):
    now = format_datetime(datetime.now(UTC), usegmt=True)
    vendor.answers["/eventi.xml"] = file_with(
        situations(situation("A")), Last_Modified=now, Date=now
    )
    client = await polling(rig, vendor, "lcp")
    await holds(client, "A.1")
    vendor.answers["/eventi.xml"] = file_with(
        situations(situation("B")), Last_Modified=now, Date=now
    )
    await holds(client, "B.1")


async def test_a_download_that_was_not_stored_is_fetched_again(rig, vendor):
    client = await polling(rig, vendor, "lcp")
    await rig.database.fail_commits_to("datex_client.item")
    vendor.answers["/eventi.xml"] = file_with(situations(situation("A")), ETag='"1"')
    await vendor.is_asked("/eventi.xml")
    await rig.database.allow_commits()
    await holds(client, "A.1")


async def test_the_metadata_file_saves_requests_and_tells_a_stale_supplier(rig, vendor):
    vendor.answers["/eventi.xml"] = file_with(situations(situation("A")), Last_Modified=OLD)
    vendor.answers["/eventi_metadata.xml"] = metadata("2026-03-01T08:00:00+01:00", age=170)
    client = await polling(rig, vendor, "lcp")
    await vendor.is_asked("/eventi_metadata.xml", 5)
    assert len(vendor.asked("/eventi.xml")) == 1
    await client.reaches("ON")

    vendor.answers["/eventi_metadata.xml"] = metadata("2026-03-01T08:05:00+01:00", age=190)
    vendor.answers["/eventi.xml"] = file_with(situations(situation("B")), ETag='"2"')
    await client.reaches("OFF")
    assert inspect.summary(await client.feed()) == ["B.1"]
    url = f"{vendor.url}/eventi_metadata.xml"
    assert f"the metadata is stale: {url}" in (await client.peer())["cause"]
    await client.noticed("metadata", "stale", url)
    vendor.answers["/eventi_metadata.xml"] = metadata("2026-03-01T08:05:00+01:00")
    await client.reaches("ON")


async def test_another_vendors_parts_can_be_listed_in_the_configuration(rig, vendor):
    feed = "MeasuredDataPublication"
    for table in ("N", "S"):
        vendor.answers[f"/m.xml?part={table}"] = build.measurements(
            build.measurement("1"), table=table
        )
    client = await polling(rig, vendor, "lcp", "/m.xml", feed, parts={feed: ["N", "S"]})
    await client.reaches("ON")
    vendor.answers["/m.xml?part=N"] = build.document()
    await vendor.is_asked("/m.xml", 6)
    speeds = [inspect.texts(await client.feed(feed, part=table), "speed") for table in "NS"]
    assert speeds == [[], ["100"]]


async def test_delta_pull_starts_from_a_snapshot_and_resumes_from_its_highest_number(rig, vendor):
    history, asked = [entry("A", 5), entry("B", 7)], []
    vendor.answers["/eventi.xml"] = delta_service(history, asked)
    client = await polling(rig, vendor, "delta-pull", poll=600)
    await client.reaches("ON")
    history += [entry("C", 8), entry("D", 12)]
    await client.restart()
    await client.reaches("ON")
    assert asked == [None, 7, 7, 8, 12]
    await holds(client, "A.1", "B.1", "C.1", "D.1")

    history[:] = [entry("D", 1)]  # the supplier's numbers restart
    await client.ok("POST", "/api/v1/suppliers/a14/realign?kind=delta")
    await holds(client, "D.1")
    await client.noticed("doubt", "does not know the last number")
    history.append((2, situation("D", number=2, ended=True)))
    await client.ok("POST", "/api/v1/suppliers/a14/realign?kind=delta")
    await holds(client)


async def test_the_number_commits_with_the_data_or_not_at_all(rig, vendor):
    history, asked = [entry("A", 5)], []
    vendor.answers["/eventi.xml"] = delta_service(history, asked)
    client = await polling(rig, vendor, "delta-pull")
    await client.reaches("ON")
    await rig.database.fail_commits_to("datex_client.change")
    history.append(entry("B", 6))
    await client.reaches("OFF")
    await vendor.is_asked("/eventi.xml")
    assert set(asked) == {None, 5}
    await rig.database.allow_commits()
    await holds(client, "A.1", "B.1")


def vendor_wsdl(element, soap="soap", schema_location="http://127.0.0.1:1/types.xsd"):
    """A service whose types are in a file of their own, named by an address that is not ours."""
    types = f"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"
        targetNamespace="urn:example:v">
      <xs:import namespace="{build.DATEX}" schemaLocation="absent/DATEX.xsd"/>
      {element}</xs:schema>"""
    wsdl = f"""<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" targetNamespace="urn:example:v"
        xmlns:v="urn:example:v" xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:d="{build.DATEX}"
        xmlns:s="http://schemas.xmlsoap.org/wsdl/{soap}/">
      <types><xs:schema><xs:import namespace="urn:example:v" schemaLocation="{schema_location}"/>
      </xs:schema></types>
      <message name="in"><part name="p" element="v:richiesta"/></message>
      <message name="out"><part name="p" element="d:d2LogicalModel"/></message>
      <portType name="T"><operation name="getDeltaDatex2Data">
        <input message="v:in"/><output message="v:out"/></operation></portType>
      <binding name="B" type="v:T">
        <s:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>
        <operation name="getDeltaDatex2Data"><s:operation soapAction="urn:example:delta"/>
          <input><s:body use="literal"/></input><output><s:body use="literal"/></output>
        </operation></binding>
      <service name="S">
        <port name="P" binding="v:B"><s:address location="http://127.0.0.1:1/"/></port>
      </service></definitions>"""
    return wsdl.encode(), types.encode()


BARE = '<xs:element name="richiesta" type="xs:long"/>'
WRAPPED = (
    '<xs:element name="richiesta"><xs:complexType><xs:sequence>'
    '<xs:element name="arg0" type="xs:long"/></xs:sequence></xs:complexType></xs:element>'
)


@pytest.mark.parametrize(
    ("element", "soap", "where", "shape"),
    [
        (BARE, "soap", "url", ["{urn:example:v}richiesta"]),
        (WRAPPED, "soap", "file", ["{urn:example:v}richiesta", "arg0"]),
        (WRAPPED, "soap12", "url", ["{urn:example:v}richiesta", "arg0"]),
    ],
    ids=["bare", "wrapped, from a file", "SOAP 1.2"],
)
async def test_requests_take_their_shape_from_the_vendors_wsdl(
    rig, vendor, tmp_path, element, soap, where, shape
):
    for name, content in zip(("s.wsdl", "types.xsd"), vendor_wsdl(element, soap), strict=True):
        vendor.answers[f"/{name}"] = content
        (tmp_path / name).write_bytes(content)
    history = [entry("A", 5)]
    vendor.answers["/eventi.xml"] = delta_service(history, [])
    wsdl = f"{vendor.url}/s.wsdl" if where == "url" else str(tmp_path / "s.wsdl")
    client = await polling(rig, vendor, "delta-pull", wsdl=wsdl)
    await client.reaches("ON")
    history.append(entry("B", 6))
    await holds(client, "A.1", "B.1")

    await client.noticed("skipped", "the WSDL imports", "DATEX.xsd")
    request, body = vendor.requests[-1]
    root = etree.fromstring(body)
    assert [each.tag for each in root.find("{*}Body/*").iter()] == shape
    assert Soap.of(root) is (Soap.V1_2 if soap == "soap12" else Soap.V1_1)
    assert '"urn:example:delta"' in request.headers.get(
        "SOAPAction", request.headers["Content-Type"]
    )


@pytest.mark.filterwarnings("ignore:The wsdl")
async def test_an_unusable_wsdl_sets_the_supplier_off_until_it_is_mended(rig, vendor):
    wsdl, vendor.answers["/types.xsd"] = vendor_wsdl(BARE)
    vendor.answers["/s.wsdl"] = wsdl.replace(b"v:richiesta", b"v:assente")
    vendor.answers["/eventi.xml"] = delta_service([entry("A", 5)], [])
    client = await polling(rig, vendor, "delta-pull", wsdl=f"{vendor.url}/s.wsdl")

    async def says_why():
        return "the WSDL" in (await client.peer())["cause"]

    await eventually(says_why)
    vendor.answers["/s.wsdl"] = wsdl
    await client.reaches("ON")


async def test_many_suppliers_can_read_a_wsdl_at_once(rig, vendor, tmp_path):
    for name, content in zip(("s.wsdl", "types.xsd"), vendor_wsdl(BARE), strict=True):
        (tmp_path / name).write_bytes(content)
    vendor.answers["/eventi.xml"] = situations()
    shared = {
        "country": "it",
        "id": "X",
        "mode": "pull",
        "urls": {FEED: f"{vendor.url}/eventi.xml"},
    }
    count = 33  # more than asyncio ever has threads
    client = await rig.client(
        *(shared | {"name": f"s{n}", "wsdl": str(tmp_path / "s.wsdl")} for n in range(count))
    )
    for index in range(count):
        await client.reaches("ON", index)


async def test_our_own_wsdl_serves_as_a_vendors_would(rig):
    supplier, client, (_, tap) = await rig.connected("delta-pull", [FEED])
    client.settings["suppliers"][0]["wsdl"] = f"{tap.url}/pull/{FEED}?wsdl"
    await client.restart()
    await client.reaches("ON")
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")


async def test_a_push_snapshot_removes_what_a_poller_once_brought(rig, vendor):
    vendor.answers["/eventi.xml"] = situations(situation("A"))
    client = await polling(rig, vendor, "pull")
    await holds(client, "A.1")
    opening = build.document(exchange="<deliveryBreak>true</deliveryBreak>")
    assert (await client.push(opening)).status == 403
    client.settings["suppliers"][0]["mode"] = "push-2017"
    await client.restart()
    await client.push(opening)
    await client.push(situations(situation("B"), exchange="<deliveryBreak>false</deliveryBreak>"))
    await holds(client, "B.1")
