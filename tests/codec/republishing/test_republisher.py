"""What a hub does to an item."""

from datetime import UTC, datetime

import pytest
from lxml import etree

from datex_codec.model.leniency import Leniency
from datex_codec.republishing import renaming
from datex_codec.republishing.origins import Origin
from datex_codec.republishing.republisher import EchoError, Republisher
from datex_codec.wire import reader, writer
from datex_codec.wire.exchange import Identity
from datex_codec.xml.errors import DocumentError
from tests.support import build, inspect, reference

HUB, OTHER, A14 = (Identity("it", each) for each in ("IT-HUB", "IT-OTHER", "IT-A14"))
SITUATION = build.situations(build.situation("S"))
POINT = f'<pertinentLocation xsi:type="Point">{build.POINT}</pertinentLocation>'
DATUM = '<elaboratedData><basicData xsi:type="TravelTimeData">{}</basicData></elaboratedData>'


def republished(document, names=("a14",), node=HUB, supplier=A14, source="c"):
    """One document, which reads back as the items that were made."""
    payload = reader.read(document).payload
    items = [
        Republisher(node, source, name, supplier, ["a14", "a22"]).item(
            payload.publication, each.id, each.header, each.xml(), Leniency()
        )
        for name in names
        for each in payload.items[:20]
    ]
    stored = [(each.header.pack(), each.xml()) for each in items]
    written = writer.write_items(payload.publication, stored, node, datetime.now(UTC))
    again = reader.read(written).payload.items
    assert [(each.id, each.xml()) for each in again] == [(each.id, each.xml()) for each in items]
    return written


def ids(document):
    return [each.id for each in reader.read(document).payload.items]


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (SITUATION, "c:a14:S"),
        (build.sign_tables(build.vms_table("")), "c:a14:"),
        (build.signs(build.vms_unit("1")), "c:a14:PMV/c:a14:1"),
        (build.site_tables(build.site_table("T")), "c:a14:T"),
        (build.measurements(build.measurement("1"), table=""), "c:a14:/c:a14:1"),
        (build.sections(build.section("T1")), "c:a14:T1"),
        (build.travel_times(build.travel_time("T1")), "TravelTimeData/c:a14:T1"),
        (build.generic("parcheggi"), "c:a14:parcheggi/{urn:example:parking}area"),
    ],
)
def test_every_id_is_renamed_and_the_origin_is_kept(document, expected):
    written = republished(document)
    reference.assert_valid(written)
    assert ids(written) == [expected]
    root = etree.fromstring(written)
    assert all(e.startswith("c:a14:") for e in root.xpath("//d:*/@id", namespaces=inspect.NS))
    original = "parcheggi" if b"parcheggi" in document else ids(document)[0]
    assert Origin.read(root) == Origin(A14, original, (HUB,))


@pytest.mark.parametrize("datum", [DATUM.format(POINT), DATUM.format(""), "<elaboratedData/>"])
def test_elaborated_data_with_no_reference_stay_apart(datum):
    written = republished(build.travel_times(datum), ["a14", "a22"])
    reference.assert_valid(written)
    assert len(set(ids(written))) == 2


def test_a_second_hub_keeps_the_origin_and_the_source():
    written = republished(republished(SITUATION), node=OTHER, supplier=HUB)
    assert ids(written) == ["c:a14:c:a14:S"]
    assert Origin.read(etree.fromstring(written)) == Origin(A14, "S", (HUB, OTHER))
    assert inspect.texts(written, "sourceIdentification") == ["IT-A14"]
    assert reference.findings(written) == []
    for node in (A14, HUB, OTHER):
        with pytest.raises(EchoError):
            republished(written, node=node, supplier=Identity("it", "IT-FAR"), source="d")


@pytest.mark.parametrize("stripped", ["c:a14:S", "V-c:a14:S", "c:a22:S"])
def test_an_id_does_not_grow_where_the_extension_was_dropped(stripped):
    with pytest.raises(EchoError):
        republished(build.situations(build.situation(stripped)))


def test_a_colon_in_a_name_cannot_bring_two_suppliers_together():
    names = [("a:b", "c"), ("a", "b:c"), ("a%3Ab", "c")]
    assert [renaming.prefix(*each) for each in names] == ["a%3Ab:c:", "a:b%3Ac:", "a%253Ab:c:"]


@pytest.mark.parametrize(
    "document", [build.generic("n" * 1024), build.situations(build.situation("n" * 1997))]
)
def test_a_name_that_would_be_too_long_is_refused(document):
    with pytest.raises(DocumentError, match="longer than"):
        republished(document)


@pytest.mark.parametrize(
    "name",
    [
        "nl-ndw-situation-6",
        "it-bolzano-situation-1",
        "gb-ntis-vms-2",
        "nl-ndw-vmstable-1",
        "nl-ndw-measurementsitetable-1",
        "gb-ntis-measureddata-4",
        "no-npra-predefinedlocations-1",
        "de-autobahn-predefinedlocations-1",
        "no-npra-elaborateddata-2",
        "cz-cdv-generic-1",
    ],
)
def test_a_real_sample_stays_as_valid_as_it_was(name):
    sample = reference.sample(f"{name}.xml")
    written = republished(sample)
    assert all("c:a14:" in each for each in ids(written))
    assert len(reference.findings(written)) <= len(reference.findings(sample))
