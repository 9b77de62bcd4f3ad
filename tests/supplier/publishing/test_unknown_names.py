"""What a control centre is told of a misspelt name."""

from tests.support import build, inspect, profile, reference
from tests.support.build import situation, situations
from tests.support.nodes import A14

WRONG = situation("A", kind="wrong-way").replace("Carriageway", "CarriageWay")
SUGGESTION = "; did you mean 'vehicleOnWrongCarriageway'?"


async def test_with_no_schema_the_document_is_taken_with_a_warning_and_a_notice(rig):
    supplier = await rig.supplier()
    outcome = await supplier.publish(situations(WRONG))
    assert outcome["changed"] == 1
    assert outcome["warnings"] == [
        "line 5: situation 'A': vehicleObstructionType has the unknown value"
        f" 'vehicleOnWrongCarriageWay'{SUGGESTION}"
    ]
    assert (await supplier.noticed("invalid", "unknown names", SUGGESTION))["peer"] is None


async def test_with_a_schema_the_fault_is_one_finding_with_the_suggestion(rig):
    supplier = await rig.supplier(schema=str(reference.path(reference.OFFICIAL_XSD)))
    (warning,) = (await supplier.publish(situations(WRONG)))["warnings"]
    assert "'vehicleOnWrongCarriageWay' is not allowed" in warning
    assert warning.endswith(SUGGESTION)
    await supplier.noticed("invalid", "XSD findings")


async def test_an_xsd_whose_names_cannot_be_read_stops_no_node(rig, tmp_path):
    path = profile.written(tmp_path, prolog='<!DOCTYPE xs:schema [<!ENTITY unused "a">]>')
    supplier = await rig.supplier(schema=str(path))
    await supplier.noticed("setting", "profile.xsd", "only the standard names")
    assert (await supplier.publish(situations(situation("A"))))["changed"] == 1


async def test_a_client_does_not_check_names(rig, log):
    client = await rig.client(A14)
    await client.push(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))
    answer = await client.push(situations(WRONG, exchange="<deliveryBreak>false</deliveryBreak>"))
    assert inspect.exchange(answer.body)["response"] == "acknowledge"
    assert not any("CarriageWay" in str(entry) for entry in log)
