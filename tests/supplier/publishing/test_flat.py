"""Events, signs and readings as JSON or CSV, at a real supplier."""

import gzip
import json
from datetime import UTC, datetime, timedelta

import pytest
from lxml import etree

from datex_codec.flat.location import NO_TABLE
from datex_codec.xml.errors import DocumentError
from datex_supplier.publishing.control_centre import Terms
from datex_supplier.publishing.decide import UpdateMethod
from datex_supplier.service import Supplier
from tests.service.monitoring.test_monitoring import metrics
from tests.support import build, reference
from tests.support.nodes import READER

HERE = {"latitude": 44.5, "longitude": 11.3}
EMPTY_REQUEST = b'<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body/></Envelope>'
FATES = ("changed", "unchanged", "ended", "stale")


def event(id, **fields):
    return {"id": id, "type": "incidente", **HERE, **fields}


def sign(id, *lines, **fields):
    return {"id": id, "lines": lines, **HERE, **fields}


def reading(site, minute, lane=1, **fields):
    return {"site": site, "time": f"2026-03-01T08:{minute:02}:00Z", "lane": lane, **HERE, **fields}


def fates(answer):
    """Those that occur, and any warning but that of the node's lack of a location table."""
    warnings = [each for each in answer["warnings"] if each != NO_TABLE]
    return {key: answer[key] for key in FATES if answer[key]} | (
        {"warnings": warnings} if warnings else {}
    )


async def post(node, kind, rows, **params):
    return fates((await node.ok("POST", f"/api/v1/{kind}", json=rows, params=params)).json)


async def served(node, feed="SituationPublication", **params):
    """By Pull, since a file that changes again within a second is held back."""
    answer = await node.read("POST", f"/pull/{feed}", EMPTY_REQUEST, params=params)
    assert answer.status == 200
    reference.assert_valid(answer.body)
    return reference.model_of(answer.body)


def text(element, name):
    return element.findtext(f".//{{*}}{name}")


def versions(root, name):
    return {each.get("id"): each.get("version") for each in root.iter(f"{{*}}{name}")}


async def stamp(node):
    root = await served(node)
    times = ("situationRecordCreationTime", "overallStartTime", "situationRecordVersionTime")
    (version,) = versions(root, "situation").values()
    return int(version), *[text(root, each) for each in times]


async def test_the_supplier_keeps_an_events_versions_and_times(rig):
    node, replica = await rig.supplier(READER), await rig.supplier(READER)
    row = event("A", queue_length=900)
    assert await post(node, "events", row) == {"changed": 1}
    version, created, start, time = await stamp(node)
    assert (version, start, time) == (1, created, created)
    assert await post(replica, "events", [row]) == {"unchanged": 1}

    # The supplier itself ends the queue's record, and stamps that ending.
    assert await post(replica, "events", event("A")) == {"changed": 1}
    assert await post(node, "events", event("A")) == {"unchanged": 1}
    assert versions(await served(node), "situationRecord") == {"A-1": "2"}
    second = await stamp(node)
    assert second[:3] == (2, created, created)
    assert second[3] != time
    assert await post(node, "events", row) == {"changed": 1}
    assert await post(node, "events", row) == {"unchanged": 1}

    endings = [{"id": "A", "ended": True}, {"id": "unknown", "ended": True}]
    assert await post(node, "events", endings) == {"ended": 1, "unchanged": 1}
    assert await post(node, "events", endings) == {"unchanged": 2}
    assert await post(node, "events", row) == {"changed": 1}
    assert await post(node, "events", row) == {"unchanged": 1}
    version, again, start, _ = await stamp(node)
    assert (version, start) == (5, again)
    assert again != created

    assert await post(node, "events", event("B"), update="snapshot") == {"changed": 1, "ended": 1}
    assert await post(node, "events", [], update="snapshot") == {"ended": 1}
    assert versions(await served(node), "situation") == {}


async def test_a_row_takes_over_an_id_that_came_as_xml_and_does_not_flap_once_expired(rig):
    node = await rig.supplier(READER, expire_after=0)
    await node.publish(build.situations(build.situation("A", 7)))
    created = text(await served(node), "situationRecordCreationTime")
    assert await post(node, "events", event("A")) == {"changed": 1}
    assert await post(node, "events", event("A")) == {"unchanged": 1}
    version, kept, *_ = await stamp(node)
    assert (version, kept[:10]) == (8, created[:10])

    past = event("A", end="2020-01-01T00:00:00Z")
    assert await post(node, "events", past) == {"ended": 1}
    assert await post(node, "events", past) == {"unchanged": 1}
    assert await post(node, "events", past, update="snapshot") == {"unchanged": 1}
    assert await post(node, "events", event("A", end="2999-01-01T00:00:00Z")) == {"changed": 1}


async def test_a_row_settles_on_an_id_whose_version_the_supplier_has_raised(rig):
    node = await rig.supplier(READER)
    tried = await node.ok("POST", "/api/v1/events?dry_run=true", json=event("A"))
    document = tried.json["documents"][0].encode()
    await node.publish(document)
    await node.ok("DELETE", "/api/v1/situations/A")
    await node.publish(document)
    assert (await stamp(node))[0] == 3
    for fate in ("changed", "unchanged", "unchanged"):
        assert await post(node, "events", event("A")) == {fate: 1}
    assert (await stamp(node))[0] == 4


async def signs_of(node):
    """The table's version and its records', once every reference has been found to be right."""
    table, units = await served(node, "VmsTablePublication"), await served(node, "VmsPublication")
    records = versions(table, "vmsUnitRecord")
    assert versions(units, "vmsUnitReference") == records
    found = [*table.iter("{*}vmsUnitTable"), *units.iter("{*}vmsUnitTableReference")]
    (version,) = {each.get("version") for each in found}
    return version, records


async def test_signs_and_their_table(rig):
    node = await rig.supplier(READER)
    first = sign("P1", "CODA", "", "A 2 KM")
    assert await post(node, "signs", first) == {"changed": 1}
    last_set = text(await served(node, "VmsPublication"), "timeLastSet")
    assert await post(node, "signs", [first, sign("P2")]) == {"changed": 1, "unchanged": 1}
    assert await post(node, "signs", sign("P3", "NEBBIA")) == {"changed": 1}
    assert await post(node, "signs", first) == {"unchanged": 1}
    assert await signs_of(node) == ("3", {"P1": "1", "P2": "2", "P3": "3"})

    moved = first | {"latitude": 44.6, "working": False}
    assert await post(node, "signs", moved, update="snapshot") == {"changed": 1, "ended": 2}
    assert await signs_of(node) == ("4", {"P1": "4"})
    assert text(await served(node, "VmsPublication"), "timeLastSet") == last_set
    assert await post(node, "signs", moved | {"lines": ["LIBERO"]}) == {"changed": 1}
    assert text(await served(node, "VmsPublication"), "timeLastSet") != last_set
    assert await signs_of(node) == ("4", {"P1": "4"})

    assert await post(node, "signs", [], update="snapshot") == {"ended": 1}
    assert versions(await served(node, "VmsTablePublication"), "vmsUnitTable") == {}
    answer = await post(node, "signs", [first, sign("T", "PROVA", status="test")])
    (warning,) = answer.pop("warnings")
    assert (answer, "served apart" in warning) == ({"changed": 2}, True)
    for status, expected in (("real", {"P1": "5"}), ("test", {"T": "5"})):
        units = await served(node, "VmsPublication", status=status)
        assert versions(units, "vmsUnitReference") == expected


async def test_readings_are_merged_by_lane_and_keep_their_indexes(rig):
    supplier, client, _ = await rig.pair()

    async def held():
        await supplier.delivered()
        found = (await client.ok("GET", "/api/v1/readings")).json["readings"]
        return [
            (r["site"], r["index"], r["lane"], r["quantity"], r["value"], int(r["time"][14:16]))
            for r in found
        ]

    first = reading("S", 0, speed=90.5, flow=600)
    assert await post(supplier, "readings", [first, reading("Z", 0, flow=0)]) == {"changed": 2}
    assert await post(supplier, "readings", reading("S", 1, 2, occupancy=7)) == {"changed": 1}
    assert await post(supplier, "readings", first) == {"unchanged": 1}
    assert await held() == [
        ("S", 1, "lane1", "speed", 90.5, 0),
        ("S", 2, "lane1", "flow", 600, 0),
        ("S", 3, "lane2", "occupancy", 7, 1),
        ("Z", 1, "lane1", "flow", 0, 0),
    ]

    assert await post(supplier, "readings", reading("S", 2, flow=60)) == {"changed": 1}
    answer = await post(supplier, "readings", first)
    assert answer == {"stale": 1, "warnings": [(await supplier.noticed("stale", "'S'"))["detail"]]}
    assert [each[1:] for each in await held() if each[0] == "S"] == [
        (2, "lane1", "flow", 60, 2),
        (3, "lane2", "occupancy", 7, 1),
    ]
    last = reading("S", 3, 2, occupancy=9)
    assert await post(supplier, "readings", last, update="snapshot") == {"changed": 1, "ended": 1}
    assert await post(supplier, "readings", last, update="snapshot") == {"unchanged": 1}
    assert await held() == [("S", 3, "lane2", "occupancy", 9, 3)]
    assert {each["kind"] for each in await supplier.notices()} <= {"location", "stale", "setting"}


async def test_readings_that_are_ahead_split_over_rows_or_dead(rig):
    node = await rig.supplier(READER)
    ahead = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    answer = await post(node, "readings", reading("S", 0, speed=11, time=ahead))
    assert "in the future" in answer["warnings"][0]
    split = [reading("S", 1, speed=22), reading("S", 1, flow=60)]
    assert await post(node, "readings", split) == {"changed": 1}
    root = await served(node, "MeasuredDataPublication")
    found = [text(root, each) for each in ("speed", "vehicleFlowRate", "measurementTimeDefault")]
    assert found[:2] == ["22", "60"]
    assert datetime.fromisoformat(found[2]) == datetime.fromisoformat(split[0]["time"])
    for fate in ("changed", "unchanged"):
        assert (await post(node, "readings", reading("S", 2, speed=-1)))[fate] == 1
    assert text(await served(node, "MeasuredDataPublication"), "speed") is None


async def test_files_of_two_sources_keep_each_others_items_and_commit_with_their_hook(
    rig, tmp_path
):
    sources = [{"name": "sala", "folder": str(tmp_path)}]
    settings = {"node": rig.node(build.SUPPLIER), "clients": [READER], "sources": sources}
    node = await rig._start(Supplier, settings)
    hooks = []

    async def note(connection):
        hooks.append(connection.is_in_transaction())

    async def fail(_connection):
        raise DocumentError("not now")

    async def file(rows, hook=note, name="export.json"):
        terms = Terms(UpdateMethod.SNAPSHOT, source="sala", before_commit=hook, file_name=name)
        return fates(await node.service._control_centre.file(json.dumps(rows).encode(), terms))

    assert await post(node, "signs", sign("API", "A")) == {"changed": 1}
    assert await file([sign("F1", "B"), sign("F2", "C")]) == {"changed": 2}
    assert await file([sign("F1", "B")]) == {"unchanged": 1, "ended": 1}
    assert await post(node, "signs", sign("API2", "A"), update="snapshot") == {
        "changed": 1,
        "ended": 1,
    }
    with pytest.raises(DocumentError, match="not now"):
        await file([sign("F3", "D")], fail)
    assert await signs_of(node) == ("4", {"F1": "2", "API2": "4"})
    assert await file([], name="eventi.json") == {}
    answer = await file([])
    assert "taken as signs" in answer.pop("warnings")[0]
    assert answer == {"ended": 1}
    assert await signs_of(node) == ("5", {"API2": "4"})

    assert await file([sign("F1", "B")]) == await file([event("E")]) == {"changed": 1}
    for name in ("export.json", "eventi-pmv.json"):
        with pytest.raises(DocumentError, match="name the file for its kind"):
            await file([], name=name)
    assert await file([], name="A14_ExportPMV2.json") == {"ended": 1}
    assert versions(await served(node), "situation") == {"E": "1"}
    assert await file([], name="Eventi.json") == {"ended": 1}
    assert hooks == [True] * 8


async def test_a_refusal_and_a_dry_run_change_nothing_and_a_publication_is_recorded(rig):
    node = await rig.supplier(READER)
    good = "id;tipo;strada;km;testo\r\nA;coda;A14;20,5;Forlì\r\n"
    bad = (good + "B;incidnte;A14;3;\r\n").encode()
    refused = await node.admin("POST", "/api/v1/events?dry_run=true", bad)
    assert refused.status == 400
    assert all(word in refused.json["detail"] for word in ("row 3", "tipo", "incidente"))
    tried = (await node.ok("POST", "/api/v1/events?dry_run=true", good.encode())).json
    (document,) = tried["documents"]
    reference.assert_valid(document.encode())
    assert (text(etree.fromstring(document.encode()), "value"), tried["warnings"]) == (
        "Forlì",
        [NO_TABLE],
    )
    status = (await node.ok("GET", "/api/v1/status")).json
    assert status["source"]["last_publication"] is None
    assert {each["kind"] for each in status["notices"]} <= {"setting"}

    assert (await node.admin("POST", "/api/v1/events", bad)).json == refused.json
    await node.noticed("refused", "row 3")
    assert versions(await served(node), "situation") == {}

    headers = {"Content-Type": "application/json; charset=iso-8859-1"}
    await node.ok("POST", "/api/v1/events", gzip.compress(good.encode("latin-1")), headers=headers)
    assert text(await served(node), "value") == "Forlì"
    await node.noticed("location", NO_TABLE)
    assert (await node.ok("GET", "/api/v1/status")).json["source"]["last_publication"]
    counts = {key[1]: n for key, n in (await metrics(node)).items() if "publications" in key[0]}
    assert counts == {"accepted": 1, "refused": 1}
    assert "/api/v1/events" in (await node.ok("GET", "/api/v1/source/trace")).body.decode()


async def test_what_is_written_is_checked_against_the_nodes_schema(rig):
    schema = reference.path("schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd")
    node = await rig.supplier(READER, schema=str(schema), validation="strict")
    rows = [event("A"), event("B", type="denseFog")]
    refused = await node.admin("POST", "/api/v1/events", json=rows)
    assert refused.status == 400
    assert refused.json["detail"].startswith("the DATEX for object 2: ")
    assert "denseFog" in refused.json["detail"]
    assert await post(node, "events", rows[0]) == {"changed": 1}
