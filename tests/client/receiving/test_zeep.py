"""An independent SOAP stack, which knows only the WSDL, plays the supplier."""

import asyncio

import pytest

from tests.support import build, inspect, reference, soap_stack
from tests.support.nodes import LOGIN

BINDING = "{http://datex2.eu/wsdl/supplierPush/2_0}supplierPushSoapBinding"
US = {"country": "it", "nationalIdentifier": build.SUPPLIER}


def put(service, payload=None, **flags):
    exchange = {"supplierIdentification": US, **flags}
    reply = service.putDatex2Data(
        exchange=exchange, payloadPublication=payload, modelBaseVersion="2"
    )
    return reply.exchange.requestType or reply.exchange.response


def accident(soap, id, version, end=False):
    types = soap.type_factory(build.DATEX)
    record = types.Accident(
        id=f"{id}-1",
        version=version,
        situationRecordCreationTime=build.TIME,
        situationRecordVersionTime=build.TIME,
        probabilityOfOccurrence="certain",
        validity={
            "validityStatus": "active",
            "validityTimeSpecification": {"overallStartTime": build.TIME},
        },
        groupOfLocations=types.Point(locationForDisplay={"latitude": 44.25, "longitude": 12.09}),
        management={"lifeCycleManagement": {"end": end}},
        accidentType=["accident"],
    )
    header = {"confidentiality": "noRestriction", "informationStatus": "real"}
    situation = {
        "id": id,
        "version": version,
        "headerInformation": header,
        "situationRecord": [record],
    }
    return types.SituationPublication(
        lang="it", publicationTime=build.TIME, publicationCreator=US, situation=[situation]
    )


@pytest.mark.parametrize("wsdl", ["official", "ours"])
async def test_a_whole_session(rig, wsdl):
    official = str(reference.path("schemas/Push.wsdl"))
    schema = {"schema": str(reference.path(reference.OFFICIAL_XSD))} if wsdl == "ours" else {}
    client = await rig.client(**schema)
    url = f"{client.peer_url}/push"

    def session():
        soap = soap_stack.load(official if wsdl == "official" else f"{url}?wsdl", LOGIN)
        service = soap.create_service(BINDING, url)  # never the address inside a WSDL
        return [
            put(service, keepAlive=True),
            put(service, deliveryBreak=True),
            put(service, accident(soap, "A", "1"), deliveryBreak=True),
            put(service, accident(soap, "B", "1"), deliveryBreak=False),
            put(service, accident(soap, "A", "2")),
            put(service, keepAlive=True),
            put(service, deliveryBreak=True),
            put(service, accident(soap, "B", "2", end=True), deliveryBreak=False),
        ]

    ack = "acknowledge"
    assert await asyncio.to_thread(session) == [
        *("requestDenied", "requestData", ack, ack, ack, ack),
        *("requestHistoricalData", ack),
    ]
    assert inspect.summary(await client.feed()) == ["A.2"]
    assert (await client.peer())["online"]


@pytest.mark.parametrize("path", ["/push", "/push/SituationPublication"])
async def test_our_wsdl_is_enough_with_no_schema_configured(rig, path):
    client = await rig.client()

    def session():
        service = soap_stack.load(f"{client.peer_url}{path}?wsdl", LOGIN).service
        return [put(service, deliveryBreak=True), put(service, deliveryBreak=False)]

    assert await asyncio.to_thread(session) == ["requestData", "acknowledge"]
    assert (await client.peer())["sessions"][0]["url"] == path
