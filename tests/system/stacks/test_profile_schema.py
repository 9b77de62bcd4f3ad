"""A profile's XSD lacks some of what the protocol needs, and still serves as `schema`."""

import pytest
from lxml import etree

from datex_service.http.documents import load_schema
from tests.supplier.sources.hubs import Hub
from tests.support import build, inspect, peers, profile, reference
from tests.support.build import situations
from tests.support.nodes import A14, READER, holds, pushing_to

ITALIAN = "schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd"
BREAK = "<deliveryBreak>true</deliveryBreak>"


def situation(id, **options):
    """The profile wants a `validPeriod` in every record."""
    end = "</validityTimeSpecification>"
    return build.situation(id, **options).replace(end, f"<validPeriod/>{end}")


def strict():
    return {"schema": str(reference.path(ITALIAN)), "validation": "strict"}


def causes(path, document):
    return [each.cause for each in load_schema(path, "schema").findings(document)]


def narrowed(folder, *edits):
    """The Italian XSD after edits, each a type, a path in it, and attributes or None to remove."""
    xsd = etree.parse(reference.path(ITALIAN))
    for type_name, path, attributes in edits:
        found = xsd.find(f"*[@name='{type_name}']//{path}")
        found.attrib.update(attributes) if attributes else found.getparent().remove(found)
    xsd.write(folder / "narrow.xsd")
    return folder / "narrow.xsd"


@pytest.mark.parametrize("style", ["standard", "italian"])
async def test_a_strict_client_takes_all_that_a_supplier_adds(rig, style):
    client = await rig.client(A14, **strict())
    tap = await rig.tap(client.peer_url)
    supplier = await rig.supplier(pushing_to(f"{tap.url}/push", sequence_style=style), **strict())
    await supplier.publish(situations(situation("A"), situation("B")))
    for document in (
        build.signs(build.vms_unit("1")),
        build.measurements(build.measurement("1")),
        build.travel_times(build.travel_time("1")),
    ):
        await supplier.publish(document)
    await client.ok("POST", "/api/v1/suppliers/a14/realign?kind=snapshot")
    await holds(client, "A.1", "B.1")
    await supplier.ok("DELETE", "/api/v1/situations/B")
    await holds(client, "A.1")
    await supplier.delivered()
    assert b"<management>" in b"".join(tap.documents())
    assert b"requestDenied" not in b"".join(reply for _, reply in tap.exchanges)
    assert b"<vmsUnit" in await client.feed("VmsPublication")

    if style == "standard":  # by a plain validator, as a peer's would check it
        served = await client.request("GET", f"{client.peer_url}/push?xsd")
        xsd = etree.XMLSchema(etree.fromstring(served.body))
        for document in tap.documents():
            xsd.assertValid(reference.model_of(document))


async def test_what_a_hub_adds_passes_a_profile_with_no_place_for_it(rig, tmp_path):
    path = narrowed(
        tmp_path,
        ("Situation", "*[@name='situationExtension']", None),
        ("SituationRecord", "*[@name='source']", None),
        ("SituationRecord", "*[@name='situationRecordExtension']", None),
        ("Exchange", "*[@name='exchangeExtension']", None),
    )
    hub = await Hub.of(rig)
    await hub.snapshot(situation("A"))
    await hub.following()
    await hub.has("c:a14:A.1")
    file = await hub.supplier.file()
    assert inspect.texts(file, "sourceIdentification") == ["IT-A14"]
    assert b"origin " in file
    assert causes(path, file) == []


def test_a_filter_exit_and_a_cancellation_are_no_findings():
    management = (
        "<management><lifeCycleManagement><cancel>true</cancel></lifeCycleManagement>"
        "<filterExitManagement><filterEnd>true</filterEnd>"
        "<filterOutOfRange>false</filterOutOfRange></filterExitManagement></management>"
    )
    assert causes(reference.path(ITALIAN), situations(situation("A", management=management))) == []


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        (BREAK, BREAK.replace("true", "forse"), "deliveryBreak: 'forse' is not a valid"),
        (BREAK, "<sessione/>", "sessione: not allowed here"),
        ("<end>true", "<end>forse", "end: 'forse' is not a valid"),
        ("<country>it", "<country>ita", "country: The value 'ita' is not allowed"),
        ("<groupOfLocations ", "<urlLink/><groupOfLocations ", "urlLink: not allowed here"),
    ],
)
def test_faults_are_still_found(right, wrong, cause):
    document = situations(situation("A", ended=True), exchange=BREAK).decode()
    found = causes(reference.path(ITALIAN), document.replace(right, wrong, 1).encode())
    assert [each[: len(cause)] for each in found] == [cause]


def test_a_profile_cannot_narrow_the_exchange(tmp_path):
    official = etree.parse(reference.path(reference.OFFICIAL_XSD))
    official.find("*[@name='Exchange']//*[@name='changedFlag']").set("minOccurs", "1")
    value = official.find("*[@name='ResponseEnum']//*[@value='acknowledge']")
    value.getparent().remove(value)
    official.write(tmp_path / "a.xsd")
    assert causes(tmp_path / "a.xsd", build.document(exchange=peers.REPLIES["ack"])) == []


async def test_defaults_that_move_into_items_are_no_findings(rig, tmp_path):
    path = narrowed(
        tmp_path,
        ("ElaboratedData", "*[@name='forecast']", None),
        ("BasicData", "*[@name='measurementOrCalculationPeriod']", None),
        ("BasicData", "*[@name='measurementOrCalculationTime']", None),
    )
    supplier = await rig.supplier(READER)
    for seconds in (60, 300):
        defaults = (
            f"<forecastDefault>false</forecastDefault><periodDefault>{seconds}</periodDefault>"
            f"<timeDefault>{build.TIME}</timeDefault>"
        )
        await supplier.publish(
            build.travel_times(build.travel_time(f"S{seconds}"), defaults=defaults)
        )
    file = await supplier.file("ElaboratedData")
    assert inspect.texts(file, "measurementOrCalculationPeriod") == ["60", "300"]
    assert causes(path, file) == []


def test_an_included_file_is_completed_too(tmp_path):
    narrowed(tmp_path)
    path = profile.written(tmp_path, '<xs:include schemaLocation="narrow.xsd"/>')
    assert causes(path, situations(situation("A", ended=True), exchange=BREAK)) == []
    assert len(causes(path, situations(situation("A"), exchange="<sessione/>"))) == 1


async def test_an_xsd_that_lacks_nothing_is_served_as_it_is(rig):
    path = reference.path(reference.OFFICIAL_XSD)
    client = await rig.client(schema=str(path))
    assert (await client.request("GET", f"{client.peer_url}/push?xsd")).body == path.read_bytes()
