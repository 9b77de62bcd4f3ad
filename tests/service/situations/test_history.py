"""Situations as they were held, in both roles."""

import asyncio
import gzip
import json
from urllib.parse import quote

import pytest

from tests.support import build, geojson
from tests.support.build import record, situation, situations
from tests.support.nodes import A14, eventually, holds

NAMES = {"supplier": build.SUPPLIER, "client": "a14"}


async def now(node):
    return (await node.service.database.fetch("SELECT clock_timestamp()"))[0][0].isoformat()


async def held(node, **params):
    page = (await node.ok("GET", "/api/v1/situations", params=params)).json
    return [
        f"{each['id']}.{each['data']['@version']} {' '.join(each['matching'])}"
        for each in page["situations"]
    ], page["missed"]


def path(node, identity, rest=""):
    return (
        f"/api/v1/suppliers/{NAMES[node.service.role]}/situations/{quote(identity, safe='')}{rest}"
    )


async def story(rig):
    """Returns the two nodes, and a moment before each step and after the last."""
    supplier, client, _ = await rig.pair()
    two, moments = [record("1"), record("2", kind="works")], [await now(client)]
    for items, summary in (
        ([situation("A/{è}", 1, two), situation("B")], ["A/{è}.1[1,2]", "B.1"]),
        ([situation("A/{è}", 2, two[:1])], ["A/{è}.2", "B.1"]),
        ([situation("B", 2, ended=True)], ["A/{è}.2"]),
    ):
        await supplier.publish(situations(*items))
        await holds(client, *summary)
        moments.append(await now(client))
    return supplier, client, moments


async def compact(node, **settings):
    node.settings["node"] |= settings
    await node.restart()
    await asyncio.sleep(0.05)
    await node.service.retention.compact()


async def test_the_past_outlives_the_log_in_both_roles(rig):
    *nodes, moments = await story(rig)
    for node in nodes:
        await compact(node, retention=0.02, ending_retention=0.02)
        assert [await held(node, as_of=each) for each in moments] == [
            ([], None),
            (["A/{è}.1 1 2", "B.1 B-1"], None),
            (["A/{è}.2 1", "B.1 B-1"], None),
            (["A/{è}.2 1"], None),
        ]
        assert await held(node) == await held(node, as_of="now") == (["A/{è}.2 1"], None)
        assert (await held(node, as_of=moments[1], type="Roadworks"))[0] == ["A/{è}.1 2"]
        assert (await held(node, as_of=moments[2], type="Roadworks"))[0] == []
        assert await held(node, as_of="2020-01-01T00:00") == ([], "versions")
    assert len(await nodes[1].changes()) == 1


async def test_one_situation_and_its_versions_in_both_roles(rig):
    *nodes, moments = await story(rig)
    for node in nodes:
        one = (await node.ok("GET", path(node, "A/{è}"))).json
        (feature,) = one["features"]
        geojson.assert_valid(feature)
        assert (one["id"], one["data"]["@version"], one["stale"]) == ("A/{è}", "2", False)
        assert one["xml"].count("<situationRecord ") == 1
        then = await node.ok("GET", path(node, "B"), params={"as_of": moments[1]})
        assert then.json["data"]["@version"] == "1"

        first = (await node.ok("GET", path(node, "A/{è}", "/history?limit=1"))).json
        rest = (await node.ok("GET", path(node, "A/{è}", f"/history?after={first['next']}"))).json
        assert rest["next"] is None
        assert [
            [each["properties"]["ended"] for each in version["features"]]
            for version in first["versions"] + rest["versions"]
        ] == [[False, False], [False, True]]
        over = (await node.ok("GET", path(node, "B", "/history"))).json["versions"]
        assert [each["ended"] for each in over] == [False, True]
        assert over[0]["updated_at"] < over[1]["updated_at"]

        for identity, rest, cause in (
            ("B", "", "has ended"),
            ("B", f"?as_of={quote(moments[0])}", "was not active then"),
            ("Z", "", "there is no situation 'Z'"),
            ("Z", "/history", "there is no situation 'Z'"),
            ("\0", "/history", "there is no situation"),
        ):
            answer = await node.admin("GET", path(node, identity, rest))
            assert (answer.status, cause in answer.json["detail"]) == (404, True)


@pytest.mark.parametrize("settings", [{"history": 0.02}, {"retention": 0.02, "retention_bytes": 1}])
async def test_an_answer_says_when_its_past_is_gone(rig, settings):
    *nodes, moments = await story(rig)
    for node in nodes:
        await compact(node, **settings)
        assert await held(node, as_of=moments[1]) == ([], "versions")
        assert await held(node, as_of=moments[3]) == (["A/{è}.2 1"], None)
        assert (await node.service.database.fetch("SELECT size FROM history"))[0][0] == 0
        cut = [each for each in await node.notices("retention") if "history" in each["detail"]]
        assert len(cut) == ("retention_bytes" in settings)


async def test_a_version_that_came_by_two_feeds_is_in_the_history_once(rig):
    feeds = ["SituationPublication", "SituationPublicationRoadworks"]
    client = await rig.client(A14 | {"feeds": feeds})
    for feed in feeds:
        await client.push(build.document(exchange=delivery_break("true")), f"/push/{feed}")
        await client.push(build.document(exchange=delivery_break("false")), f"/push/{feed}")
    for version in (1, 2):
        for feed in feeds:
            await client.push(situations(situation("A", version, kind="works")), f"/push/{feed}")
    versions = (await client.ok("GET", path(client, "A", "/history"))).json["versions"]
    assert [each["data"]["@version"] for each in versions] == ["1", "2"]


def delivery_break(flag):
    return f"<deliveryBreak>{flag}</deliveryBreak>"


async def test_data_of_a_supplier_that_is_off_says_so_and_answers_have_gzip_and_an_etag(rig):
    supplier, client, _ = await story(rig)
    routes = {
        "/api/v1/situations": lambda body: body["situations"][0],
        "/api/v1/situations.geojson": lambda body: body["features"][0]["properties"],
        path(client, "A/{è}"): lambda body: body["features"][0]["properties"],
        "/api/v1/suppliers/a14/feeds/SituationPublication.json": lambda body: body["items"][0],
        "/api/v1/suppliers/a14/feeds/SituationPublication.geojson": lambda body: body["features"][
            0
        ]["properties"],
    }
    tags = {}
    for route, first in routes.items():
        answer = await client.ok("GET", route, auto_decompress=False)
        assert first(json.loads(gzip.decompress(answer.body)))["stale"] is False
        tags[route] = {"If-None-Match": answer.headers["ETag"]}
        assert (await client.admin("GET", route, headers=tags[route])).status == 304
    await supplier.stop()
    await client.restart()
    for route, first in routes.items():
        assert first((await client.ok("GET", route, headers=tags[route])).json)["stale"] is True


async def test_a_suppliers_own_data_is_stale_while_its_control_centre_is_silent(rig):
    supplier = await rig.supplier(source_timeout=0.05)
    await supplier.publish(situations(situation("A")))
    await asyncio.sleep(0.06)
    assert (await supplier.ok("GET", path(supplier, "A"))).json["stale"] is True


async def test_leaving_a_filtered_feed_is_no_ending_while_another_feed_has_it(rig):
    async def logged(count):
        async def check():
            assert len(await client.changes()) == count

        await eventually(check)

    feeds = ["SituationPublication", "SituationPublicationImmediateDanger"]
    supplier, client, _ = await rig.connected("push-2017", feeds)
    for count, version in (
        (2, situation("A", 1, kind="wrong-way")),
        (4, situation("A", 2)),
        (5, situation("A", 3, ended=True)),
    ):
        await supplier.publish(situations(version))
        await logged(count)
    versions = (await client.ok("GET", path(client, "A", "/history"))).json["versions"]
    assert [each["ended"] for each in versions] == [False, False, True]


@pytest.mark.parametrize("mode", ["lcp", "push-2017"])
async def test_a_situation_whose_row_was_lost_is_ended_by_a_snapshot_that_lacks_it(rig, mode):
    supplier, client, _ = await rig.connected(mode, ["SituationPublication"])
    await supplier.publish(situations(situation("A"), situation("B")))
    await holds(client, "A.1", "B.1")
    assert len((await held(client))[0]) == 2
    await client.stop()
    await supplier.stop()
    await rig.database.execute(
        "DELETE FROM datex_client.item WHERE id = 'A'; DROP SCHEMA datex_supplier CASCADE"
    )
    await supplier.start()
    await supplier.publish(situations(situation("B", 2)))
    await client.start()

    async def check():
        assert (await held(client))[0] == ["B.2 B-1"]

    await eventually(check)
    assert [each["ended"] for each in await client.changes() if each["id"] == "A"] == [False, True]


async def test_nothing_is_copied_while_a_restore_has_yet_to_make_the_indexes(rig):
    supplier = await rig.supplier()
    renaming = "ALTER INDEX datex_supplier.{} RENAME TO {}"
    await rig.database.execute(renaming.format("version_pkey", "absent"))
    assert (await supplier.admin("GET", "/api/v1/situations")).status == 503
    await rig.database.execute(renaming.format("absent", "version_pkey"))
    assert await held(supplier) == ([], None)
