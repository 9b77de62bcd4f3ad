"""The JSON and GeoJSON routes, on a running client."""

import asyncio

from datex_client.applications.readmodel import MirrorItems
from datex_codec.model.feeds import FEEDS, SITUATION_FEED
from datex_service.readmodel.derived import Key, ReadModel
from tests.support import build, geojson
from tests.support.build import record, situation, situations
from tests.support.nodes import A14

FEED = "/api/v1/suppliers/a14/feeds"
A22 = {"name": "a22", "country": "it", "id": "IT-A22", "anonymous": True}
ROADWORKS = "SituationPublicationRoadworks"
NIGHTS = (
    '<validPeriod><recurringTimePeriodOfDay xsi:type="TimePeriodByHour">'
    "<startTimeOfPeriod>22:00:00</startTimeOfPeriod><endTimeOfPeriod>06:00:00</endTimeOfPeriod>"
    "</recurringTimePeriodOfDay></validPeriod></validityTimeSpecification>"
)


async def push(client, *documents, **options):
    for document in documents:
        assert b"acknowledge" in (await client.push(document, **options)).body


async def opened(client, supplier=build.SUPPLIER, **options):
    for flag in ("true", "false"):
        exchange = f"<deliveryBreak>{flag}</deliveryBreak>"
        await client.push(build.document(exchange=exchange, supplier=supplier), **options)
    return client


async def get(client, path, **params):
    return (await client.ok("GET", path, params=params)).json


async def features(client, path, **params):
    answer = await client.ok("GET", f"{path}.geojson", params=params)
    assert answer.headers["Content-Type"] == "application/geo+json"
    assert answer.json["type"] == "FeatureCollection"
    for feature in answer.json["features"]:
        geojson.assert_valid(feature)
    return answer.json["features"]


async def listed(client, query=""):
    page = (await client.ok("GET", f"/api/v1/situations?{query}")).json
    return [each["id"] for each in page["situations"]], page["next"]


async def test_every_feed_is_served_empty_and_then_with_each_items_own_header(rig):
    client = await opened(await rig.client())
    for name in (name for name, feed in FEEDS.items() if feed.source is feed):
        assert (await get(client, f"{FEED}/{name}.json"))["items"] == []
        assert await features(client, f"{FEED}/{name}") == []
    await push(
        client,
        build.measurements(build.measurement("1"), header=build.information("test")),
        build.measurements(build.measurement("2"), build.measurement("2", 80)),
        build.measurements(build.measurement("3"), table="RADAR"),
        build.generic("soste"),
    )
    body = await get(client, f"{FEED}/MeasuredDataPublication.json")
    assert (body["part"], body["parts"]) == ("SPIRE", ["SPIRE", "RADAR"])
    assert [
        (each["header"]["headerInformation"]["informationStatus"], len(each["data"]))
        for each in body["items"]
    ] == [("test", 1), ("real", 2)]
    (radar,) = await features(client, f"{FEED}/MeasuredDataPublication", part="RADAR")
    assert (radar["geometry"], radar["properties"]["site_id"]) == (None, "3")
    (generic,) = (await get(client, f"{FEED}/GenericPublication.json"))["items"]
    assert generic["data"] == {"{urn:example:parking}area": ["aperta"]}
    for path in ("Nothing.json", "MeasuredDataPublication.geojson?part=X", f"{ROADWORKS}.json"):
        assert (await client.admin("GET", f"{FEED}/{path}")).status == 404


async def test_signs_follow_their_table_and_their_override(rig):
    client = await opened(await rig.client())
    point = f'xsi:type="Point">{build.POINT}'
    override = f"</vmsMessage><vmsLocationOverride {point.replace('12.087', '13')}"
    moved = build.vms_unit("B").replace(
        "</vmsMessage></vms>", f"{override}</vmsLocationOverride></vms>"
    )
    await push(client, build.signs(build.vms_unit("A", "<b>CODE</b>"), moved))

    async def longitudes():
        found = await features(client, f"{FEED}/VmsPublication")
        assert found[0]["properties"]["pages"] == [["<b>CODE</b>"]]
        return [each["geometry"] and each["geometry"]["coordinates"][0] for each in found]

    assert await longitudes() == [None, 13]
    units = "".join(
        f'<vmsUnitRecord id="{id}" version="1"><vmsRecord vmsIndex="1"><vmsRecord>'
        f"<vmsLocation {point}</vmsLocation></vmsRecord></vmsRecord></vmsUnitRecord>"
        for id in "AB"
    )
    for version, longitude in enumerate((12.087, 11.5), 1):
        table = f'<vmsUnitTable id="PMV" version="{version}">{units}</vmsUnitTable>'
        await push(client, build.sign_tables(table.replace("12.087", str(longitude))))
        assert await longitudes() == [longitude, 13]
    assert len(await features(client, f"{FEED}/VmsTablePublication")) == 2


async def test_readings_are_joined_to_their_own_suppliers_tables_only(rig):
    client = await opened(await opened(await rig.client(A14, A22)), "IT-A22", login=None)
    default = f"<timeDefault>{build.TIME}</timeDefault>"
    await push(
        client,
        build.measurements(build.measurement("SPIRE-1")),
        build.travel_times(build.travel_time("T"), defaults=default),
    )
    for supplier, options in (("IT-A22", {"login": None}), (build.SUPPLIER, {})):
        await push(
            client,
            build.site_tables(build.site_table("SPIRE"), supplier=supplier),
            build.sections(build.section("T"), supplier=supplier),
            **options,
        )
        for feed in ("MeasuredDataPublication", "ElaboratedData"):
            (feature,) = await features(client, f"{FEED}/{feed}")
            assert bool(feature["geometry"]) == (supplier == build.SUPPLIER)
            assert feature["properties"]["time"] == "2026-03-01T07:00:00Z"


async def test_one_record_must_meet_all_the_filters(rig):
    client = await opened(await rig.client())
    works = record("W", kind="works").replace(">active<", ">definedByValidityTimeSpec<")
    works = works.replace("</validityTimeSpecification>", NIGHTS).replace("12.087", "11")
    mixed = situation("A", records=[works, record("X", kind="wrong-way")])
    await push(client, situations(mixed, situation("B")))
    for query, expected in {
        "type=Roadworks": "A",
        "type=Accident,Obstruction": "AB",
        "type=Roadworks&bbox=12,44,13,45": "",
        "bbox=10,44,11.5,45": "A",
        "active_at=now&type=TrafficElement": "AB",
        "type=Roadworks&active_at=2026-07-01T12:00": "",
        "type=Roadworks&active_at=2026-07-01T22:30": "A",
        "type=Roadworks&active_at=2026-07-01T22:30:00+02:00": "A",
        "type=Roadworks&active_at=2026-07-01T22:30:00%2B03:00": "",
    }.items():
        assert await listed(client, query) == (list(expected), None), query
    noon = {"active_at": "2026-07-01T12:00:00Z", "limit": 1}
    (entry,) = (await get(client, "/api/v1/situations", **noon))["situations"]
    assert (entry["matching"], len(entry["data"]["situationRecord"])) == (["X"], 2)
    (feature,) = await features(client, "/api/v1/situations", **noon)
    flat = {
        "supplier": "a14",
        "situation_id": "A",
        "record_id": "X",
        "type": "VehicleObstruction",
        "comments": {"it": "Incidente a Forlì"},
        "start": "2026-03-01T07:00:00Z",
        "end": None,
        "information_status": "real",
        "wrong_way": True,
        "marker": [12.087, 44.252],
    }
    assert {key: feature["properties"][key] for key in flat} == flat


async def test_pages_hold_steady_under_changes_and_a_situation_comes_once(rig):
    client = await rig.client(A14 | {"feeds": ["SituationPublication", ROADWORKS]}, A22)
    full, works = ({"path": f"/push/{name}"} for name in ("SituationPublication", ROADWORKS))
    await opened(await opened(await opened(client, **full), **works), "IT-A22", login=None)
    await push(client, situations(situation("A"), supplier="IT-A22"), login=None)
    await push(client, situations(situation("B"), situation("C", 2), situation("D/è")), **full)
    await push(client, situations(situation("C", 1)), **works)
    first = await get(client, "/api/v1/situations", limit=2)
    assert [(e["id"], e["data"]["@version"]) for e in first["situations"]] == [
        ("B", "1"),
        ("C", "2"),
    ]
    await push(client, situations(situation("0"), situation("B", 2, ended=True)), **full)
    assert await listed(client, f"limit=2&after={first['next']}") == (["D/è", "A"], None)
    assert await listed(client, "supplier=a14") == (["0", "C", "D/è"], None)


async def test_a_bad_parameter_is_named(rig):
    client = await rig.client()
    bad = (
        "supplier=a1 type=Roadwork type= bbox=1,2,3 bbox=3,2,1,4 bbox=nan,1,2,3 bbox=1,2,3,91 "
        "active_at=2026-03-01 active_at=0001-01-01T00:00:00Z active_at=now&active_at=now "
        "limit=0 after=è after=QQ colour=red"
    )
    for query in bad.split():
        answer = await client.admin("GET", f"/api/v1/situations.geojson?{query}")
        assert answer.status == 400, query
        assert query.partition("=")[0] in answer.json["detail"]


async def test_only_what_changed_is_derived_again_and_the_cache_is_bounded(rig):
    client = await opened(await rig.client())
    await push(client, situations(situation("A"), situation("B")))
    model, calls = ReadModel(MirrorItems(client.service.database).changes, budget=30_000), []

    def derive(item):
        calls.append(item.id)
        return item.id, 10_000

    async def work_for(form):
        calls.clear()
        key = Key(form, "a14", SITUATION_FEED)
        both = await asyncio.gather(model.get(key, derive), model.get(key, derive))
        assert [each.values for each in both] == [["A", "B"]] * 2
        return sorted(calls)

    assert [await work_for("one"), await work_for("one")] == [["A", "B"], []]
    await push(client, situations(situation("B", 2)))
    assert await work_for("one") == ["B"]
    assert [await work_for("two"), await work_for("one")] == [["A", "B"]] * 2
