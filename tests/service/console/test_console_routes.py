"""What of the console needs no browser."""

import json
import re
from importlib.resources import files

import pytest
from pydantic import ValidationError

from datex_codec.content.categories import Category
from datex_codec.model.notices import Kind
from datex_service.config.settings import NodeSettings
from tests.service.console import samples
from tests.support import build
from tests.support.build import information, measurement, situation, situations
from tests.support.nodes import pushing_to

CONSOLE = files("datex_service.console")
EN, IT = (json.loads((CONSOLE / f"static/{name}.json").read_bytes()) for name in ("en", "it"))
SCRIPTS = "".join(p.read_text("utf-8") for p in (CONSOLE / "static").glob("*.js"))
BROWSER = {"Accept": "text/html,*/*"}
EVENTS, SIGNS = "/api/v1/console/events.geojson", "/api/v1/console/signs.geojson"
SENSORS, MOTORWAYS = "/api/v1/console/sensors", "/api/v1/console/motorways.geojson"


def test_the_two_dictionaries_have_the_same_keys_and_placeholders():
    def shape(dictionary):
        return {key: set(re.findall(r"\{\w+\}", text)) for key, text in dictionary.items()}

    assert shape(EN) == shape(IT)


def test_the_dictionaries_have_what_the_page_uses():
    html = (CONSOLE / "index.html").read_text("utf-8")
    used = re.findall(r'data-(?:text|label|name)="(.+?)"', html)
    used += re.findall(r'\b(?:t|empty)\("(.+?)"', SCRIPTS)
    used += [f"hint.{kind}" for kind in re.findall(r'\["(\w+)", /', SCRIPTS)]
    assert len(used) > 50
    assert set(used) <= set(EN)


def test_each_category_has_a_name_an_icon_and_a_colour():
    icons, colours = (
        (CONSOLE / "static" / n).read_text("utf-8") for n in ("icons.js", "colours.css")
    )
    for category in Category:
        assert f"category.{category}" in EN
        assert f'  {category}: "M' in icons
        assert f'[data-category="{category}"]' in colours


def test_each_kind_of_notice_has_its_own_name_in_both_languages():
    for dictionary in (EN, IT):
        assert len({dictionary[f"kind.{kind}"] for kind in Kind}) == len(Kind)


def test_no_script_writes_html():
    assert re.findall(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", SCRIPTS) == []


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_without_the_token_a_browser_gets_the_page_and_no_data(rig, role):
    tiles = "https://{s}.tiles.example:8443/{z}/{x}/{y}.png?key=chiave"
    node = await getattr(rig, role)(admin_token="gettone", map_tiles=tiles)
    refused = await node.admin("GET", "/", headers=BROWSER)
    assert (refused.status, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert (
        refused.body
        == (await node.ok("GET", "/", headers={"Authorization": "Bearer gettone"})).body
    )
    policy = refused.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy
    assert policy.endswith("img-src 'self' data: https://*.tiles.example:8443")
    for path in re.findall(r'(?:src|href)="(.+?)"', refused.body.decode()):
        await node.ok("GET", f"/{path}")

    assert (await node.admin("GET", "/")).json["status"] == 401
    assert (await node.admin("POST", "/console/main.js")).status == 401
    others = ("/api/v1/console/settings", "/api/v1/console/uptime", "/console/..%2Fpage.py")
    for path in (EVENTS, SIGNS, SENSORS, MOTORWAYS, *others):
        assert (await node.admin("GET", path, headers=BROWSER)).json["status"] == 401


async def test_with_no_token_the_console_is_for_loopback_names_only(rig):
    node = await rig.client()
    policy = (await node.ok("GET", "/")).headers["Content-Security-Policy"]
    assert set(re.findall(r" ([^;]+)", policy.replace("; ", ";"))) == {"'none'", "'self'"}
    for path in ("/", "/console/main.js", EVENTS):
        assert (await node.admin("GET", path, headers={"Host": "other.example"})).status == 403
    assert (await node.admin("GET", "/console/..%2Fpage.py")).status == 404


@pytest.mark.parametrize(
    "url",
    [
        "https://tiles.example/{z}/{x}.png",
        "https://tiles.example/{z}/{x}/{y}?key={key}",
        "https://tiles.example;script-src/{z}/{x}/{y}",
        "https://user:secret@tiles.example/{z}/{x}/{y}",
        "/tiles/{z}/{x}/{y}",
    ],
)
def test_a_tile_url_that_cannot_work_is_refused(url):
    with pytest.raises(ValidationError, match="map_tiles"):
        NodeSettings(country="it", id="X", map_tiles=url)


async def test_both_roles_give_the_same_events_and_signs_and_follow_changes(rig):
    supplier, client, _ = await rig.pair()

    async def shown(path, *keys):
        await supplier.delivered()
        both = [(await node.ok("GET", path)).json["features"] for node in (supplier, client)]
        ours, theirs = ([[f["properties"][key] for key in keys] for f in each] for each in both)
        assert ours == theirs
        return ours

    assert await shown(EVENTS) == await shown(SIGNS) == []
    suspended = situation("B", kind="works").replace(">active<", ">suspended<")
    alert = situation("A", kind="wrong-way", header=information("test"))
    await supplier.publish(situations(suspended, alert))
    assert await shown(
        EVENTS, "record_id", "wrong_way", "in_force", "information_status", "details"
    ) == [
        ["A-1", True, True, "test", ["vehicleOnWrongCarriageway"]],
        ["B-1", False, False, "real", ["roadworks"]],
    ]
    await supplier.publish(situations(situation("A", 2, ended=True), situation("B", 2)))
    assert await shown(EVENTS, "record_id", "in_force") == [["B-1", True]]

    await supplier.publish(build.signs(build.vms_unit("U", "CODA")))
    assert await shown(SIGNS, "pages", "marker") == [[[["CODA"]], None]]
    table = (
        '<vmsUnitTable id="PMV" version="1"><vmsUnitRecord id="U" version="1">'
        f'<vmsRecord vmsIndex="1"><vmsRecord><vmsLocation xsi:type="Point">{build.POINT}'
        "</vmsLocation></vmsRecord></vmsRecord></vmsUnitRecord></vmsUnitTable>"
    )
    await supplier.publish(build.sign_tables(table))
    assert await shown(SIGNS, "marker") == [[[12.087, 44.252]]]


async def test_events_are_sent_again_only_when_they_change(rig):
    supplier = await rig.supplier()
    known = {"If-None-Match": (await supplier.ok("GET", EVENTS)).headers["ETag"]}
    assert (await supplier.admin("GET", EVENTS, headers=known)).status == 304
    await supplier.publish(situations(situation("A")))
    assert (await supplier.admin("GET", EVENTS, headers=known)).status == 200


async def test_events_say_where_and_whether_their_supplier_is_off(rig, tmp_path):
    client = await rig.client(**samples.table(tmp_path))
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push"))
    await supplier.publish(situations(samples.coded("A", 12, km=7.5)))
    await supplier.publish(build.signs(build.vms_unit("U")))
    await supplier.delivered()

    async def first(path):
        return (await client.ok("GET", path)).json["features"][0]["properties"]

    event = await first(EVENTS)
    assert event["where"]["it"] == "A90 direzione Levante, km 7,5"
    assert (event["what"]["en"], event["category"], event["located"]) == (
        "accident",
        "accident",
        "table",
    )
    assert (event["stale"], (await first(SIGNS))["stale"]) == (False, False)
    await supplier.stop()
    await rig.database.execute("UPDATE datex_client.session SET state = 'Waiting'")
    assert [(await first(path))["stale"] for path in (EVENTS, SIGNS)] == [True, True]

    drawn = await client.ok("GET", MOTORWAYS)
    (road,) = drawn.json["features"]
    assert road["properties"] == {"road": "A90"}
    assert road["geometry"]["coordinates"] == [[[x, y] for _, x, y, _ in samples.POINTS]]
    assert drawn.headers["Content-Encoding"] == "gzip"
    known = {"If-None-Match": drawn.headers["ETag"]}
    assert (await client.admin("GET", MOTORWAYS, headers=known)).status == 304


async def test_both_roles_search_sort_and_page_their_sensors(rig):
    supplier, client, _ = await rig.pair()
    assert (await client.ok("GET", SENSORS)).json["sites"] == []
    await supplier.publish(samples.site_table("Forlì"))
    speeds = {"SPIRE-1": 80, "S10": 0, "S9": 120, "rotta": -1}
    await supplier.publish(build.measurements(*(measurement(*each) for each in speeds.items())))
    await supplier.publish(build.measurements(measurement("a/b", 95), table="of no table"))
    await supplier.publish(build.travel_times(build.travel_time("T")))
    await supplier.delivered()

    async def listed(node, **params):
        page = (await node.ok("GET", SENSORS, params=params)).json
        return page["total"], page["matching"], [site["site"] for site in page["sites"]]

    for node in (supplier, client):
        assert await listed(node, sort="speed", limit=4) == (6, 6, ["S10", "SPIRE-1", "a/b", "S9"])
        assert await listed(node, sort="-speed", offset=1, limit=2) == (6, 6, ["a/b", "SPIRE-1"])
        assert await listed(node, sort="site", offset=3) == (6, 6, ["S9", "S10", "T"])
        assert await listed(node, search="FORLI spire") == (6, 1, ["SPIRE-1"])
    (site,) = (await client.ok("GET", SENSORS, params={"limit": 1})).json["sites"]
    assert (site["name"], site["marker"], site["stale"]) == ("Forlì", [12.087, 44.252], False)
    (reading,) = site["readings"]
    assert (reading["value"], reading["unit"], reading["of"]["it"]) == (80, "km/h", "prima corsia")
    for name, value in (("sort", "colour"), ("limit", "0"), ("offset", "-1"), ("page", "2")):
        refused = await client.admin("GET", SENSORS, params={name: value})
        assert refused.status == 400
        assert name in refused.json["detail"]
