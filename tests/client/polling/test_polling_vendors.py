"""What a supplier that knows only the specification may do to a poller."""

import asyncio
import re
import time

import pytest
from aiohttp import web
from lxml import etree
from pydantic import ValidationError

from datex_client.polling import specified_wsdl, vendor_wsdl
from datex_client.settings import ClientSettings, SupplierPeer
from datex_codec.wire import pull
from datex_codec.wire.soap import PULL_SERVICE, Soap
from datex_service.config import loading
from tests.support import build, inspect, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, holds
from tests.support.processes import datex
from tests.support.vendor import FEED, Vendor, delta_service, entry, polling

POLLED = ["lcp", "pull", "delta-pull"]
OPENING = build.document(exchange="<deliveryBreak>true</deliveryBreak>")
LONG = "{http://www.w3.org/2001/XMLSchema}long"


@pytest.fixture
async def vendor(rig):
    return await Vendor.start(rig)


@pytest.mark.parametrize("verify", [False, True])
@pytest.mark.parametrize("mode", [*POLLED, "push-2014"])
async def test_a_document_of_another_supplier_is_noticed_or_refused(rig, vendor, mode, verify):
    vendor.answers["/eventi.xml"] = situations(situation("A", number=5), supplier="IT-A22")
    client = await polling(rig, vendor, mode, **({"verify_identity": True} if verify else {}))
    if mode == "push-2014":
        await client.push(OPENING)
    await client.noticed("identity", "/eventi.xml", "is it/IT-A22, not it/IT-A14")

    async def has_settled():
        peer = await client.peer()
        return "it/IT-A22" in peer["cause"] and not peer["online"] if verify else peer["online"]

    await eventually(has_settled)
    assert inspect.summary(await client.feed()) == ([] if verify else ["A.1"])


async def test_a_document_that_names_no_supplier_is_noticed_and_accepted(rig, vendor):
    identification = build.identification("supplierIdentification").encode()
    vendor.answers["/eventi.xml"] = situations(situation("A")).replace(identification, b"")
    client = await polling(rig, vendor, "lcp", verify_identity=True)
    notice = await client.noticed("identity", "is missing", "it is accepted")
    assert "verify_identity" not in notice["detail"]
    await holds(client, "A.1")


async def test_a_delta_of_another_supplier_is_refused_too(rig, vendor):
    vendor.answers["/eventi.xml"] = delta_service([entry("A", 5)], [])
    client = await polling(rig, vendor, "delta-pull", verify_identity=True)
    await client.reaches("ON")
    assert await client.notices() == []
    vendor.answers["/eventi.xml"] = situations(situation("B", number=6), supplier="IT-A22")
    await client.reaches("OFF")
    await holds(client, "A.1")


@pytest.mark.parametrize("mode", POLLED)
async def test_204_is_nothing_new_and_retry_after_is_honoured(rig, vendor, mode):
    vendor.answers["/eventi.xml"] = situations(situation("A", number=5))
    client = await polling(rig, vendor, mode)
    await client.reaches("ON")
    vendor.answers["/eventi.xml"] = lambda *_: web.Response(status=204)
    await vendor.is_asked("/eventi.xml")
    peer = await client.peer()
    assert (peer["state"], peer["last_error"]) == ("ON", None)
    await holds(client, "A.1")

    await vendor.is_left_alone_after_retry_after("/eventi.xml")
    assert "Retry-After" in (await client.peer())["cause"]
    vendor.answers["/eventi.xml"] = situations(situation("A", number=5))
    await client.ok("POST", "/api/v1/suppliers/a14/realign")  # an operator need not wait
    await client.reaches("ON")


async def test_a_2014_fetch_waits_for_retry_after_while_pushes_are_stored(rig, vendor):
    times = []

    def answer(*_):
        times.append(time.monotonic())
        return web.Response(status=204 if times[1:] else 503, headers={"Retry-After": "1"})

    async def has_failed():
        return "HTTP 503" in (await client.peer())["cause"]

    vendor.answers["/eventi.xml"] = answer
    client = await polling(rig, vendor, "push-2014")
    await client.push(OPENING)
    await eventually(has_failed)
    await client.push(OPENING)
    await client.push(situations(situation("A")))
    await client.reaches("Receiving")
    assert times[1] - times[0] >= 1
    await holds(client, "A.1")
    await client.noticed("doubt", "nothing new")


@pytest.mark.parametrize(("mode", "suffix"), [("lcp", ".xml"), ("pull", "")])
async def test_a_flat_layout_is_the_base_url_and_the_specifications_name(rig, vendor, mode, suffix):
    vendor.answers[f"/datex/{FEED}{suffix}"] = situations(situation("A"))
    vendor.answers[f"/datex/MeasuredDataPublication{suffix}"] = build.document()
    calling = {"mode": mode, "url": f"{vendor.url}/datex/", "layout": "flat"}
    client = await rig.client(A14 | calling | {"feeds": [FEED, "MeasuredDataPublication"]})
    await client.reaches("ON")
    await holds(client, "A.1")
    others = {request.path for request, _ in vendor.requests} - vendor.answers.keys()
    assert all(re.fullmatch(r"/datex/\w+_metadata.xml", path) for path in others)


async def test_a_feed_with_no_numbers_and_xsd_findings_are_noticed(rig, vendor):
    odd = situation("A").replace("</situation>", "<nota/></situation>")
    vendor.answers["/eventi.xml"] = situations(odd)
    calling = {"mode": "delta-pull", "urls": {FEED: f"{vendor.url}/eventi.xml"}}
    client = await rig.client(A14 | calling, schema=str(reference.path(reference.OFFICIAL_XSD)))
    await holds(client, "A.1")
    await client.noticed("setting", FEED, "no progressive number")
    await client.noticed("invalid", "/eventi.xml", "nota")


def faulty_wsdl(binding=""):
    """A part outside its message, a type for an element, and tags closed twice."""
    return f"""<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" targetNamespace="urn:example:v"
        xmlns:tns="urn:example:v" xmlns:s="http://schemas.xmlsoap.org/wsdl/soap12/">
      <message name="richiesta"/><part element='xsd:long' name="sequenceNumber"/>
      <portType name="T"></portType></operation>
      <operation name="getDeltaDatex2Data"><input message="tns:richiesta"/></operation></portType>
      {binding}</definitions>""".encode()


async def test_each_feed_has_its_own_wsdl_which_may_have_the_specifications_faults(rig, vendor):
    other, history = "SituationPublicationRoadworks", [entry("A", 5)]
    vendor.answers["/s.wsdl"] = faulty_wsdl()
    vendor.answers["/eventi"] = vendor.answers["/cantieri"] = delta_service(history, [])
    urls = {FEED: f"{vendor.url}/eventi", other: f"{vendor.url}/cantieri"}
    client = await polling(
        rig, vendor, "delta-pull", urls=urls, wsdl={FEED: f"{vendor.url}/s.wsdl"}
    )
    await client.reaches("ON")
    history.append(entry("B", 6))
    await holds(client, "A.1", "B.1")
    last = {request.path: body for request, body in vendor.requests}
    sent = [etree.fromstring(last[path]).find("{*}Body/*").tag for path in ("/eventi", "/cantieri")]
    assert sent == [LONG, f"{{{PULL_SERVICE}}}sequenceNumber"]


def test_a_faulty_wsdl_keeps_the_action_and_soap_version_of_its_binding():
    binding = '<operation name="getDeltaDatex2Data"> <s:operation soapAction="urn:d"/></operation>'
    template = vendor_wsdl.templates("s", {"s": faulty_wsdl(binding)})[pull.DELTA]
    assert template.headers == Soap.V1_2.headers("urn:d")
    assert Soap.of(etree.fromstring(template.body(1))) is Soap.V1_2


def test_a_wsdl_that_has_mended_the_part_is_left_to_a_soap_stack():
    assert specified_wsdl.templates(faulty_wsdl().replace(b"xsd:long", b"tns:long")) is None
    assert specified_wsdl.templates(re.sub(b"<part .*", rb"<!--\g<0>-->", faulty_wsdl())) is None


async def test_our_supplier_answers_requests_made_from_the_specifications_own_text(rig, tmp_path):
    text = reference.path("spec/protocolli-datex2-it.txt").read_text("utf-8")
    blocks = [each for each in text.split("```")[1::2] if "inputMessageDelta" in each]
    assert len(blocks) == 2
    official = reference.path("schemas/Pull.wsdl").read_text("utf-8")
    start, end = official.index("<message "), official.index("<binding ")
    whole = official[:start] + "".join(blocks) + official[end:]
    delta = vendor_wsdl.templates("s", {"s": "".join(blocks).encode()})[pull.DELTA]
    assert vendor_wsdl.templates("s", {"s": whole.encode()})[pull.DELTA] == delta

    wsdl = tmp_path / "s.wsdl"
    await asyncio.to_thread(wsdl.write_text, whole, "utf-8")
    supplier, client, (_, tap) = await rig.connected("delta-pull", [FEED], peer={"wsdl": str(wsdl)})
    await client.reaches("ON")
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    assert etree.fromstring(tap.exchanges[-1][0]).find("{*}Body/*").tag == LONG


@pytest.mark.parametrize(
    "request_xml",
    [
        '<xsd:long xmlns:xsd="http://www.w3.org/2001/XMLSchema"> 42 </xsd:long>',
        "<long>42</long>",
        "<getDeltaDatex2Data><sequenceNumber><long>42</long></sequenceNumber></getDeltaDatex2Data>",
    ],
)
def test_a_request_spelt_as_a_long_is_read(request_xml):
    assert pull.read_request(Soap.V1_1.envelope(request_xml.encode()), "").after == 42


@pytest.mark.parametrize(
    ("wsdl", "finding"),
    [
        ({FEED: "absent.wsdl"}, f"wsdl.{FEED}: there is no file"),
        ({"Eventi": "http://127.0.0.1/s.wsdl"}, "'Eventi' is not a feed"),
        (3, "wsdl: Input should be a valid string"),
    ],
)
def test_a_mistake_in_wsdl_is_named_once(wsdl, finding):
    with pytest.raises(ValidationError) as error:
        SupplierPeer.model_validate(A14 | {"wsdl": wsdl})
    (found,) = loading.findings(error.value)
    assert finding in found


async def test_the_configuration_that_init_writes_verifies_identity(tmp_path):
    await datex("init", "client", cwd=tmp_path)
    assert loading.load(tmp_path / "client.toml", ClientSettings).suppliers[0].verify_identity
