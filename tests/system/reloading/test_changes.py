"""What a reload does for each thing that an operator can change."""

import asyncio
import json
from functools import partial

import pytest

from datex_client.settings import ClientNodeSettings
from datex_service.errors import StartupError
from datex_service.reloading.changes import NEED_A_RESTART, possible
from datex_supplier.settings import SupplierNodeSettings, SupplierSettings
from tests.client.webhooks.test_delivery import Receiver
from tests.security.authority import Authority
from tests.supplier.sources.hubs import Hub, upstream
from tests.support import build, inspect, location_tables
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, basic, eventually, holds, pushing_to
from tests.support.reading.locations import alertc
from tests.support.reference import ROOT

SITUATIONS = {"feeds": ["SituationPublication"]}
NEW = LOGIN | {"password": "nuova"}


async def reload(running, **tables):
    running.settings |= tables
    model = type(running.service.settings)
    return await running.service.reloader.reload(partial(model.model_validate, running.settings))


def drops(log):
    return [entry for entry in log if entry.get("previous") in ("Active", "Receiving", "ON")]


async def test_a_push_under_way_ends_and_the_next_has_the_new_password(rig):
    supplier, client = await rig.supplier_and_script(keepalive=3600)
    await client.realign()
    for id, login in (("A", NEW), ("B", LOGIN), ("C", NEW)):
        await supplier.publish(situations(situation(id)))
        under_way = await client.next()
        assert await reload(supplier, clients=[pushing_to(client.url, keepalive=3600, login=login)])
        under_way.reply()
        await supplier.publish(situations(situation(id, 2)))
        following = await client.next()
        following.reply()
        assert (following.kind, inspect.summary(following.body)) == ("data", [f"{id}.2"])
        assert following.request.headers["Authorization"] == basic(**login)["Authorization"]


async def test_a_changed_link_finishes_its_push_and_goes_on_from_there(rig):
    supplier, client = await rig.supplier_and_script(keepalive=3600)
    await client.realign()
    await supplier.publish(situations(situation("A")))
    under_way = await client.next()
    changed = [pushing_to(client.url, keepalive=3600, max_items=5)]
    reloading = asyncio.create_task(reload(supplier, clients=changed))
    await supplier.publish(situations(situation("B")))
    await asyncio.wait([reloading], timeout=0.3)
    under_way.reply()
    assert [inspect.summary(body) for body in await client.realign("delta")] == [["B.1"]]
    assert await reloading


async def test_a_removed_client_is_gone_from_the_routes_and_its_link_is_free(rig):
    supplier, client = await rig.supplier_and_script(keepalive=3600)
    await client.realign()
    await supplier.delivered()
    other = await rig.supplier(*supplier.settings["clients"])
    assert await reload(supplier, clients=[READER | {"name": "reader"}])
    assert [(await supplier.peer())["name"]] == ["reader"]
    assert (await supplier.admin("POST", "/api/v1/clients/centre/pause")).status == 404
    assert b'peer="centre"' not in (await supplier.ok("GET", "/metrics")).body
    await supplier.publish(situations(situation("A")))
    assert inspect.summary(await supplier.file()) == ["A.1"]
    assert [inspect.summary(body) for body in await client.realign("delta")] == [["A.1"]]
    await other.delivered()


async def test_a_certificate_that_is_renewed_under_its_path_drops_no_session(rig, tmp_path, log):
    ours = Authority(tmp_path, "ours")
    peer = {key: A14[key] for key in ("name", "country", "id")}
    listening = ours.issue() | {"client_ca": ours.file}
    suppliers = [peer | {"name": n, "certificate": f"{n}.example"} for n in ("a14", "renewed")]
    client = await rig.client(*suppliers, tls=listening)
    files = ours.issue("a14.example")
    link = {"url": f"{client.peer_url}/push", "tls": {"ca": ours.file} | files, "retry": 0.02}
    supplier = await rig.supplier({"name": "centre", "push": [link]})
    await supplier.delivered()
    ours.issue("a14.example")
    assert await reload(supplier)
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    assert drops(log) == []

    # Another name shows that the files were read again.
    for key, path in ours.issue("renewed.example").items():
        (tmp_path / path).rename(files[key])
    assert await reload(supplier)
    await supplier.publish(situations(situation("B")))
    await client.reaches("Receiving", 1)


@pytest.mark.parametrize("mode", ["delta-pull", "push-2014"])
async def test_a_client_changes_one_supplier_while_another_goes_on(rig, log, mode):
    supplier, client, _ = await rig.connected(mode, **SITUATIONS)
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    (first,) = client.settings["suppliers"]
    second = first | {"name": "second", "accept": NEW | {"username": "second"}}

    async def second_has(*items):
        assert inspect.summary(await client.feed(supplier="second")) == list(items)

    for version, pattern in enumerate(("lcp", "pull"), 2):
        assert await reload(client, suppliers=[first, second | {"mode": pattern}])
        await supplier.publish(situations(situation("A", version)))
        await eventually(partial(second_has, f"A.{version}"))
    assert await reload(client, suppliers=[first])
    await supplier.publish(situations(situation("A", 4)))
    await holds(client, "A.4")
    assert (await client.admin("GET", "/api/v1/changes?supplier=second")).status == 400
    assert {entry["peer"] for entry in drops(log)} == {"second"}


async def test_client_replicas_that_differ_for_a_while_both_go_on(rig):
    supplier, first, _ = await rig.pair(keepalive=0.1)
    polled = A14 | {"mode": "lcp", "url": supplier.peer_url, "login": READER["accept"]}
    other = A14 | {"name": "other", "accept": NEW | {"username": "other"}, "timeout": 0.5}
    second = await rig.client(A14)
    assert await reload(second, suppliers=[polled, other])
    assert await reload(first, suppliers=[A14 | {"timeout": 60}])
    await supplier.publish(situations(situation("A")))
    await holds(second, "A.1")
    await first.reaches("Receiving")
    failure = asyncio.create_task(second.service._jobs.failure())
    assert not (await asyncio.wait([failure], timeout=0.3))[0]
    failure.cancel()
    assert (await second.peer())["sessions"] == []


async def test_a_webhook_is_added_moved_and_removed(rig):
    supplier, client, _ = await rig.pair()
    await supplier.delivered()
    for id in "AB":
        receiver = Receiver()
        assert await reload(client, webhooks=[await receiver.hook(rig)])
        await supplier.publish(situations(situation(id)))
        await receiver.has(id)
    assert await reload(client, webhooks=[])
    assert (await client.ok("GET", "/api/v1/status")).json["webhooks"] == []
    await supplier.publish(situations(situation("C")))
    await holds(client, "A.1", "B.1", "C.1")
    assert await reload(client, webhooks=[await receiver.hook(rig)])
    await supplier.publish(situations(situation("D")))
    await receiver.has("B", "D")


async def test_a_changed_webhook_finishes_its_message_and_does_not_repeat_it(rig):
    supplier, client, _ = await rig.pair()
    receiver, arrived, may_answer = Receiver(), asyncio.Event(), asyncio.Event()
    take = receiver.handle

    async def slowly(request):
        response = await take(request)
        arrived.set()
        await may_answer.wait()
        return response

    receiver.handle = slowly
    hook = await receiver.hook(rig)
    assert await reload(client, webhooks=[hook])
    await supplier.publish(situations(situation("A")))
    await asyncio.wait_for(arrived.wait(), 20)
    reloading = asyncio.create_task(reload(client, webhooks=[hook | {"secret": "nuovo"}]))
    await asyncio.wait([reloading], timeout=0.3)
    may_answer.set()
    assert await reloading
    await supplier.publish(situations(situation("B")))
    await receiver.has("A", "B")
    assert len(receiver.taken) == 2


async def test_sources_come_and_go(rig, tmp_path):
    hub = await Hub.of(rig, upstream("a22"))
    supplier = await rig.supplier(READER)
    await hub.snapshot(situation("A"), name="a22")
    folder = {"name": "in", "folder": str(tmp_path), "settle": 0.02, "poll": 0.02}
    folder["update"] = "snapshot"
    await supplier.publish(situations(situation("OWN")))
    assert await reload(supplier, sources=[folder, {"name": "c", "url": hub.client.admin_url}])
    (tmp_path / "one.xml").write_bytes(situations(situation("F")))

    async def has(count):
        assert len(found := inspect.summary(await supplier.file())) == count
        assert {"F.1", "OWN.1"} <= set(found)

    await eventually(partial(has, 3))
    assert await reload(supplier, sources=[folder])
    await eventually(partial(has, 2))


async def test_a_new_location_table_moves_what_is_held_and_locates_new_rows(rig, tmp_path):
    def table(longitude):
        points = [(code, longitude, 44 + code / 100, None) for code in (11, 12)]
        road = location_tables.Road(1, "A91", ("Sud", "Nord"), points)
        return str(location_tables.write(tmp_path / "t.zip", location_tables.files([road])))

    async def longitudes(node):
        found = (await node.ok("GET", "/api/v1/console/events.geojson")).json["features"]
        return [each["geometry"] and round(each["geometry"]["coordinates"][0]) for each in found]

    supplier, client, _ = await rig.connected("push-2017")
    coded = situation("A").replace(build.POINT, alertc("positive", 11))
    await supplier.publish(situations(coded))
    await holds(client, "A.1")
    for node in (supplier, client):
        assert await longitudes(node) == [None]
        for longitude in (11, 12):
            tables = {"location_tables": [table(longitude)]}
            assert await reload(node, node=node.settings["node"] | tables)
            assert await longitudes(node) == [longitude]
            assert (await node.ok("GET", "/api/v1/console/motorways.geojson")).json["features"]
    row = {
        "id": "R",
        "type": "accident",
        "latitude": 44.115,
        "longitude": 12,
        "road": "A91",
        "towards": "Nord",
    }
    await supplier.ok("POST", "/api/v1/events", json.dumps([row]).encode())
    assert (await supplier.file()).count(b"<specificLocation>") == 2


async def test_a_key_that_needs_a_restart_is_named_and_the_rest_is_applied(rig, tmp_path):
    supplier = await rig.supplier()
    changed = {"listen": "127.0.0.1:1", "retention": 5, "tls": Authority(tmp_path, "a").issue()}
    node = supplier.settings["node"] | changed | {"map_attribution": "Noi"}
    assert await reload(supplier, node=node, clients=[READER])
    named = {each["detail"].split()[0] for each in await supplier.notices("setting")}
    assert named == {"node.listen", "node.retention", "node.tls"}
    assert inspect.summary(await supplier.file()) == []
    assert (await supplier.ok("GET", "/api/v1/console/settings")).json["map_attribution"] == "Noi"


async def test_what_fits_only_after_a_restart_is_refused(rig, tmp_path):
    supplier, ours = await rig.supplier(READER), Authority(tmp_path, "ours")
    node = supplier.settings["node"] | {"tls": ours.issue() | {"client_ca": ours.file}}
    assert not await reload(supplier, node=node, clients=[{"name": "x", "certificate": "x"}])
    await supplier.noticed("setting", "needs `client_ca`", "only a restart changes node.tls")
    assert inspect.summary(await supplier.file()) == []


def test_an_open_admin_port_cannot_lose_its_token():
    def settings(**node):
        return SupplierSettings.model_validate({"node": {"country": "it", "id": "X", **node}})

    running = settings(admin_listen="0.0.0.0:8081", admin_token="segreto")
    with pytest.raises(StartupError, match=r"admin_token is required.*node.admin_listen"):
        possible(settings(), running.node)


async def test_a_schema_that_changes_under_its_path_is_named(rig, tmp_path):
    schema = tmp_path / "profile.xsd"
    schema.write_text('<schema xmlns="http://www.w3.org/2001/XMLSchema"/>')
    supplier = await rig.supplier(schema=str(schema))
    schema.write_text('<schema xmlns="http://www.w3.org/2001/XMLSchema" version="2"/>')
    assert await reload(supplier)
    await supplier.noticed("setting", "node.schema has changed")


async def test_while_the_database_is_away_new_peers_wait_and_later_reloads_do_not(rig):
    client = await rig.client()
    await rig.database.go_away()
    added = A14 | {"name": "added", "accept": NEW | {"username": "added"}}
    assert await reload(client, suppliers=[A14, added])
    node = client.settings["node"]
    assert await reload(client, node=node | {"admin_token": "new"}, suppliers=[added | SITUATIONS])
    assert (await client.admin("GET", "/api/v1/status")).status == 401
    assert await reload(client, node=node, suppliers=[A14, added])
    await rig.database.come_back()
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push", login=added["accept"]))
    await supplier.delivered()


def test_the_manual_says_of_each_key_whether_it_reloads():
    fields = SupplierNodeSettings.model_fields | ClientNodeSettings.model_fields
    rows = [row for row in (ROOT / "docs/reloading.md").read_text().splitlines() if "|" in row]
    (restart,) = [row for row in rows if row.startswith("| Need a restart")]
    (reloads,) = [row for row in rows if row.startswith("| Reload ")]
    assert set(NEED_A_RESTART) <= fields.keys()
    for key, field in fields.items():
        assert f"`{field.alias or key}`" in (restart if key in NEED_A_RESTART else reloads)


async def test_a_busy_link_is_cut_off_when_its_authority_is_removed(rig, tmp_path):
    ours, theirs = Authority(tmp_path, "ours"), Authority(tmp_path, "theirs")
    peer = {key: A14[key] for key in ("name", "country", "id")} | {"certificate": "a14.example"}
    listening = ours.issue()
    client = await rig.client(peer, tls=listening | {"client_ca": theirs.file})
    tls = {"ca": ours.file} | theirs.issue("a14.example")
    supplier = await rig.supplier(
        pushing_to(f"{client.peer_url}/push", tls=tls, login=None, keepalive=0.05)
    )
    await supplier.reaches("Active")
    node = client.settings["node"] | {"tls": listening | {"client_ca": ours.file}}
    assert await reload(client, node=node)
    await supplier.reaches("Opening")
