import asyncio
import random

import pytest
from lxml import etree

from datex_codec.model.feeds import FEEDS
from datex_codec.wire.soap import Soap
from tests.support import build, inspect, reference, soap_stack
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually

PULL = "http://datex2.eu/wsdl/clientPull/2_0"
SERVICE = "/pull/SituationPublication"


def envelope(body, soap=build.SOAP):
    return f'<s:Envelope xmlns:s="{soap}"><s:Header/><s:Body>{body}</s:Body></s:Envelope>'.encode()


def number(value, namespace=PULL):
    return f'<sequenceNumber xmlns="{namespace}">{value}</sequenceNumber>'


async def delta(supplier, after, service=SERVICE):
    answer = await supplier.read("POST", service, envelope(number(after)))
    assert answer.status == 200
    reference.assert_valid(answer.body)
    return answer.body


def highest(document):
    return max(inspect.numbers(etree.fromstring(document)), default=None)


@pytest.fixture
async def supplier(rig):
    node = await rig.supplier(READER)
    await node.publish(situations(situation("A"), situation("B")))
    return node


async def test_each_stacks_way_of_asking_gets_the_file(supplier):
    file = await supplier.file()
    for body in ("", "<inputMessage/>", f'<p:getDatex2Data xmlns:p="{PULL}"/>'):
        for action in (f'"{PULL}/getDatex2Data"', f"{PULL}/getDatex2Data", None):
            headers = {"SOAPAction": action} if action else {}
            assert (await supplier.read("POST", SERVICE, envelope(body), headers)).body == file


async def test_soap_1_2_is_answered_in_kind(supplier):
    for body in ("", number(0)):
        answer = await supplier.read("POST", SERVICE, envelope(body, Soap.V1_2.value))
        assert answer.headers["Content-Type"].startswith("application/soap+xml")
        assert etree.fromstring(answer.body).tag == f"{{{Soap.V1_2.value}}}Envelope"
        assert inspect.summary(answer.body) == ["A.1", "B.1"]


async def test_a_delta_has_what_is_newer_in_order_with_endings(supplier):
    after = highest(await supplier.file())
    await supplier.publish(situations(situation("C")))
    await supplier.ok("DELETE", "/api/v1/situations/A")
    for body in (
        number(after),
        number(f" {after} ", ""),
        f'<v:getDeltaDatex2Data xmlns:v="urn:example:v">{number(after, "")}</v:getDeltaDatex2Data>',
    ):
        answer = await supplier.read("POST", SERVICE, envelope(body))
        assert inspect.summary(answer.body) == ["C.1", "A.2!"]
    assert inspect.summary(await delta(supplier, highest(answer.body))) == []
    assert inspect.summary(await delta(supplier, -5)) == ["A.1", "B.1", "C.1"]


async def test_a_delta_does_not_bring_back_a_sign_that_was_removed(supplier):
    await supplier.publish(build.signs(build.vms_unit("1"), build.vms_unit("2")))
    await supplier.publish(build.signs(build.vms_unit("1")), "snapshot")
    after = highest(await supplier.file("VmsPublication"))
    assert inspect.summary(await delta(supplier, after, "/pull/VmsPublication")) == []


async def test_a_removed_reading_is_never_sent_again_and_stalls_nobody(rig):
    supplier = await rig.supplier(READER | {"max_items": 1, "extensions": False})
    service = "/pull/MeasuredDataPublication"
    await supplier.publish(build.measurements(*map(build.measurement, "123", (81, 82, 83))))
    await supplier.publish(build.measurements(build.measurement("1", 81)), "snapshot")
    after = highest(await supplier.file("MeasuredDataPublication"))
    assert inspect.texts(await delta(supplier, after, service), "speed") == []
    await supplier.publish(build.measurements(build.measurement("3", 93)))
    assert inspect.texts(await delta(supplier, after, service), "speed") == ["93"]


async def test_a_reader_that_asks_for_compacted_versions_is_a_notice(rig):
    supplier = await rig.supplier(READER | {"extensions": False}, retention=0.1)
    await supplier.publish(situations(situation("A")))
    after = highest(await supplier.file())
    for version in (2, 3):
        await supplier.publish(situations(situation("A", version)))

    async def only_the_latest_is_left():
        assert inspect.summary(await delta(supplier, after)) == ["A.3"]

    await eventually(only_the_latest_is_left)
    assert (await supplier.noticed("retention", "DeltaPull"))["peer"] == "centre"


async def test_a_reader_that_cannot_get_past_a_compacted_removal_is_one_notice(rig):
    supplier = await rig.supplier(READER, retention=0.1)
    await supplier.publish(build.signs(build.vms_unit("1"), build.vms_unit("2")))
    await supplier.publish(build.signs(build.vms_unit("1")), "snapshot")
    after = highest(await supplier.file("VmsPublication"))

    async def poll():
        await delta(supplier, after, "/pull/VmsPublication")
        (notice,) = await supplier.notices("retention") or [None]
        assert notice
        return notice

    await eventually(poll)
    for _ in range(3):
        assert (await poll())["count"] == 1


async def test_tables_whose_rows_share_an_id_are_never_in_one_answer(supplier):
    for table in ("N", "S"):
        await supplier.publish(
            build.site_tables(build.site_table(table).replace(f"{table}-1", "1"))
        )
    answer = await delta(supplier, 0, "/pull/MeasurementSitesPublication")
    assert answer.count(b"<measurementSiteTable ") == 1


async def test_a_number_above_any_issued_is_denied(supplier):
    exchange = inspect.exchange(await delta(supplier, highest(await supplier.file()) + 1))
    assert exchange == {"requestType": "requestData", "response": "requestDenied"}
    await supplier.noticed("doubt", "SituationPublication", "above any issued")


async def test_empty_answers_are_valid_for_every_feed(rig):
    supplier = await rig.supplier(READER)
    for feed in FEEDS:
        assert "response" not in inspect.exchange(await delta(supplier, 0, f"/pull/{feed}"))


@pytest.mark.parametrize(
    ("body", "action", "cause"),
    [
        (envelope("<getDeltaDatex2Data/>"), "", "needs a sequenceNumber"),
        (envelope(""), f"{PULL}/getDeltaDatex2Data", "needs a sequenceNumber"),
        (envelope(number("&lt;ieri&gt;")), "", "sequenceNumber is '<ieri>', which is not"),
        (envelope(number("")), "", "sequenceNumber is '', which is not"),
        (envelope(number(2**63)), "", "not a 64-bit whole number"),
        (envelope("<putDatex2Data/>"), "", "putDatex2Data is not an operation here"),
        (envelope("")[:-5], "", "cut off"),
        (b"<!DOCTYPE a>" + envelope(""), "", "DOCTYPE"),
        (envelope(" " * 70_000), "", "larger than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_request_gets_a_fault_that_says_why(supplier, body, action, cause):
    answer = await supplier.read("POST", SERVICE, body, {"SOAPAction": action})
    assert (answer.status, inspect.texts(answer.body, "faultcode")) == (500, ["soap:Client"])
    assert cause in inspect.texts(answer.body, "faultstring")[0]


async def test_the_highest_number_is_enough_across_page_cuts_with_two_site_tables(rig):
    supplier = await rig.supplier(READER | {"max_items": 3, "extensions": False})
    chance, published, received, after = random.Random(1), [], [], 0
    for speed in range(1, 31):
        table, sites = chance.choice("NS"), chance.choices("12345", k=chance.randint(1, 7))
        await supplier.publish(
            build.measurements(*(build.measurement(s, speed) for s in sites), table=table)
        )
        published += [(table, site, str(speed)) for site in sites]
        for _ in range(chance.randint(0, 2) if speed < 30 else 200):
            answer = await delta(supplier, after, "/pull/MeasuredDataPublication")
            if highest(answer) is None:
                break
            model, after = reference.model_of(answer), highest(answer)
            (part,) = model.xpath("//d:measurementSiteTableReference/@id", namespaces=inspect.NS)
            ids = model.xpath("//d:measurementSiteReference/@id", namespaces=inspect.NS)
            assert len(set(ids)) <= 3
            received += [
                (part, *each) for each in zip(ids, inspect.texts(answer, "speed"), strict=True)
            ]
    assert sorted(received) == sorted(published)


async def test_zeep_pulls_with_the_official_wsdl(supplier):
    wsdl, xsd = reference.path("schemas/Pull.wsdl"), reference.path(reference.OFFICIAL_XSD)

    def call():
        soap = soap_stack.load(str(wsdl), READER["accept"], schema=xsd)
        service = soap.create_service(
            f"{{{PULL}}}clientPullSoapBinding", supplier.peer_url + SERVICE
        )
        return service.getDatex2Data().payloadPublication.situation

    assert [each.id for each in await asyncio.to_thread(call)] == ["A", "B"]


@pytest.mark.parametrize("configured", [True, False], ids=["agreed XSD", "our small XSD"])
async def test_zeep_pulls_and_delta_pulls_with_ours(rig, configured):
    schema = {"schema": str(reference.path(reference.OFFICIAL_XSD))} if configured else {}
    supplier = await rig.supplier(READER, **schema)
    await supplier.publish(situations(situation("A")))
    after = highest(await supplier.file())
    await supplier.publish(situations(situation("B")))

    def ids(model):
        if configured:
            return [each.id for each in model.payloadPublication.situation]
        return [each.get("id") for each in model.payloadPublication._value_1 if each.get("id")]

    def call():
        service = soap_stack.load(f"{supplier.peer_url}{SERVICE}?wsdl", READER["accept"]).service
        return ids(service.getDatex2Data()), ids(service.getDeltaDatex2Data(after))

    assert await asyncio.to_thread(call) == (["A", "B"], ["B"])
