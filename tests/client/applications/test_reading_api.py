"""`/api/v1/readings`."""

from datex_client.applications import reading_api
from datex_codec.content import readings
from tests.support import build

PATH = "/api/v1/readings"
FLOW = (
    '<measuredValue index="2"><measuredValue><basicData xsi:type="TrafficFlow"><vehicleFlow>'
    "<vehicleFlowRate>600</vehicleFlowRate></vehicleFlow></basicData></measuredValue>"
    "</measuredValue></siteMeasurements>"
)
TABLE = (
    '<measurementSiteTable id="SPIRE" version="1"><measurementSiteRecord id="S/1,a" version="1">'
    f"<measurementSiteName>{build.words('Forlì')}</measurementSiteName>"
    '<measurementSpecificCharacteristics index="1"><measurementSpecificCharacteristics>'
    "<specificLane>lane2</specificLane></measurementSpecificCharacteristics>"
    '</measurementSpecificCharacteristics><measurementSiteLocation xsi:type="Point">'
    "<pointAlongLinearElement><linearElement><roadNumber>A14</roadNumber></linearElement>"
    '<distanceAlongLinearElement xsi:type="DistanceFromLinearElementStart">'
    "<distanceAlong>81600</distanceAlong></distanceAlongLinearElement></pointAlongLinearElement>"
    f"{build.POINT}</measurementSiteLocation></measurementSiteRecord></measurementSiteTable>"
)


def site(name, speed=100):
    return build.measurement(name, speed).replace("</siteMeasurements>", FLOW)


async def test_readings_are_joined_filtered_and_paged(rig, monkeypatch):
    monkeypatch.setattr(reading_api, "_IDS_AT_ONCE", 2)
    monkeypatch.setattr(reading_api, "_ITEMS_AT_ONCE", 1)
    supplier, client, _ = await rig.pair()

    async def get(**params):
        return (await client.ok("GET", PATH, params=params)).json

    async def values(**params):
        return [(each["site"], each["value"]) for each in (await get(**params))["readings"]]

    assert await get() == {"readings": [], "next": None}
    await supplier.publish(build.measurements(site("S/1,a", 104.5), site("S2", -1), site("S3")))
    await supplier.publish(build.measurements(build.measurement("S2", 70), table="ZONA"))
    await supplier.publish(build.travel_times(build.travel_time("T1")))
    await supplier.delivered()
    first = [("S/1,a", 104.5), ("S/1,a", 600)]
    assert await values(site="S/1,a") == first
    assert await values(road="A14") == []

    await supplier.publish(build.site_tables(TABLE))
    await supplier.publish(build.sections(build.section("T1")))
    await supplier.delivered()
    (reading,) = (await get(road="a-14", quantity="speed", supplier="a14"))["readings"]
    assert (
        reading.items()
        >= {
            "supplier": "a14",
            "table": "SPIRE",
            "site": "S/1,a",
            "name": "Forlì",
            "road": "A14",
            "position": [12.087, 44.252],
            "time": "2026-03-01T07:00:00Z",
            "index": 1,
            "lane": "lane2",
            "vehicle": None,
            "quantity": "speed",
            "value": 104.5,
            "unit": "km/h",
            "stale": False,
        }.items()
    )
    assert await values(bbox="12,44,13,45") == [("T1", 300), *first]
    assert await values(bbox="9,44,10,45") == []
    assert await values(quantity="travel_time") == [("T1", 300)]

    whole, paged, after = (await get())["readings"], [], {}
    while after is not None:
        page = await get(limit=2, **after)
        paged += page["readings"]
        after = page["next"] and {"after": page["next"]}
        assert page["readings"]
    assert (len(whole), paged) == (8, whole)

    converted, of = [], readings.of
    monkeypatch.setattr(
        readings, "of", lambda item, *rest: converted.append(item.id) or of(item, *rest)
    )
    assert await values(site="S2") == [("S2", None), ("S2", 600), ("S2", 70)]
    assert converted == ["SPIRE/S2", "ZONA/S2"]

    tag = (await client.ok("GET", PATH)).headers["ETag"]
    assert (await client.admin("GET", PATH, headers={"If-None-Match": tag})).status == 304
    for query in (
        "supplier=x",
        "quantity=sped",
        "bbox=1",
        "limit=0",
        "after=x",
        "site=",
        "x=1",
        "site=%00",
    ):
        answer = await client.admin("GET", f"{PATH}?{query}")
        assert (answer.status, query.split("=")[0] in answer.json["detail"]) == (400, True)

    await supplier.stop()
    await client.restart()
    assert (await get(limit=1))["readings"][0]["stale"]
