"""What of the console needs no browser."""

import json
import re
from importlib.resources import files

import pytest
from pydantic import ValidationError

from datex_codec.content import record_types
from datex_codec.model.notices import Kind
from datex_service.config.settings import NodeSettings
from tests.support import build
from tests.support.build import information, situation, situations

CONSOLE = files("datex_service.console")
EN, IT = (json.loads((CONSOLE / f"static/{name}.json").read_bytes()) for name in ("en", "it"))
SCRIPTS = "".join(p.read_text("utf-8") for p in (CONSOLE / "static").glob("*.js"))
BROWSER = {"Accept": "text/html,*/*"}
EVENTS, SIGNS = "/api/v1/console/events.geojson", "/api/v1/console/signs.geojson"


def test_the_two_dictionaries_have_the_same_keys_and_placeholders():
    def shape(dictionary):
        return {key: set(re.findall(r"\{\w+\}", text)) for key, text in dictionary.items()}

    assert shape(EN) == shape(IT)


def test_the_dictionaries_have_what_the_page_uses():
    html = (CONSOLE / "index.html").read_text("utf-8")
    used = re.findall(r'data-(?:text|label)="(.+?)"', html)
    used += re.findall(r'\b(?:t|empty)\("(.+?)"', SCRIPTS)
    used += [f"hint.{kind}" for kind in re.findall(r'\["(\w+)", /', SCRIPTS)]
    assert len(used) > 50
    assert set(used) <= set(EN)
    assert {key[5:] for key in EN if key.startswith("type.")} <= record_types.STANDARD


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
    for path in (EVENTS, SIGNS, "/api/v1/console/settings", "/console/..%2Fpage.py"):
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
