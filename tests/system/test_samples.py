"""Every real file goes from supplier to client with its meaning intact, or is refused and why."""

import zlib

import pytest
from lxml import etree

from tests.support import inspect, reference

REFUSED = {
    "gb-ntis-malformed-1.xml": "line 27: not well-formed XML: Namespace prefix ns4",
    "fi-digitraffic-situation-11.xml": "line 129: overallEndTime is 'DISORDER2_END_PLACEHOLDER'",
    "fi-digitraffic-situation-12.xml": "line 129: overallEndTime is 'DISORDER2_END_PLACEHOLDER'",
    "fi-digitraffic-situation-14.xml": "line 25: situationRecordVersionTime is '%VERSIONTIME%'",
    "fi-digitraffic-situation-24.xml": "line 122: overallStartTime is 'OVERALL_START_TIME'",
}
NAMES = sorted(path.name for path in (reference.SHARED / "samples").glob("*.xml*"))
GROUPS = 8
_ITEMS = (
    "vmsUnitTable",
    "vmsUnit",
    "measurementSiteTable",
    "siteMeasurements",
    "predefinedLocationContainer",
    "elaboratedData",
    "genericPublicationExtension",
)


def payload_of(data):
    root = etree.fromstring(data, etree.XMLParser(remove_comments=True, huge_tree=True))
    for quoted in root.xpath("//text()[contains(., '<d2LogicalModel')]"):
        root = etree.fromstring(quoted.strip().encode())
    return next(root.iter("{*}payloadPublication"), [])


def is_compared(item, items):
    """Of very many readings a tenth is compared, and the rest are counted."""
    return len(items) < 10_000 or zlib.crc32(item[0].get("id", "").encode()) % 10 == 0


def split(children):
    """The meanings of the header, of the situations, and of the other items."""
    header, situations, items, children = set(), [], [], list(children)
    for child in children:
        if (name := inspect.name(child)) == "situation":
            situations.append(inspect.meaning(child))
        elif name in _ITEMS:
            items.append(hash(repr(inspect.meaning(child))) if is_compared(child, children) else 0)
        elif name not in inspect.ABOUT_THE_DOCUMENT:
            header.add(repr(inspect.meaning(child)))
    return header, situations, sorted(items)


def is_within(sent, arrived):
    """A situation also arrives with the records of its earlier version that it has ended."""
    return sent[:3] == arrived[:3] and all(child in arrived[3] for child in sent[3])


async def check(supplier, client, name):
    data = reference.sample(name)
    answer = await supplier.admin("POST", "/api/v1/publications", data)
    if name in REFUSED:
        assert (answer.status, REFUSED[name] in answer.json["detail"]) == (400, True), answer.json
        return
    assert answer.status == 200, answer.json
    await supplier.delivered()
    changes = await client.changes()
    header, situations, items = split(payload_of(data))
    arrived = [each for c in changes for each in etree.fromstring(f"<all>{c['xml']}</all>")]
    _, arrived_situations, arrived_items = split(arrived)

    assert arrived_items == items
    by_id = {}
    for each in arrived_situations:
        by_id.setdefault(dict(each[1])["id"], []).append(each)
    for each in situations:
        assert any(is_within(each, found) for found in by_id[dict(each[1])["id"]])
    assert len(arrived_situations) <= len(situations)
    for text in {change["header"] for change in changes}:
        assert split(etree.fromstring(text))[0] == header


@pytest.mark.timeout(600)
@pytest.mark.parametrize("group", range(GROUPS))
async def test_every_version_2_sample(rig, group):
    reference.path("samples")
    supplier, client, tap = await rig.pair()
    await supplier.delivered()
    for name in NAMES[group::GROUPS]:
        # Samples of one publisher reuse ids, and each must arrive on its own merits.
        await rig.database.execute(
            "DELETE FROM datex_supplier.item; DELETE FROM datex_client.item;"
            "SELECT FROM datex_client.history FOR UPDATE;"
            "DELETE FROM datex_client.change; DELETE FROM datex_client.situation_version"
        )
        tap.exchanges.clear()
        try:
            await check(supplier, client, name)
        except AssertionError as error:
            error.add_note(name)
            raise


async def test_other_versions_are_refused_by_name(rig):
    supplier = await rig.supplier()
    for path in reference.path("samples/other-versions").iterdir():
        answer = await supplier.admin("POST", "/api/v1/publications", path.read_bytes())
        assert answer.status == 400
        assert f"DATEX II version {1 if '-v1-' in path.name else 3}" in answer.json["detail"]
