"""The store of notices: bounded, shared by replicas, and not lost with the database."""

import asyncio
from collections import Counter

import asyncpg
import pytest

from datex_codec.model.notices import Kind
from datex_service.monitoring import notices
from tests.support.nodes import A14, eventually


def counts(listed):
    return {each["detail"]: each["count"] for each in listed}


def logged(log):
    return [(e["peer"], e["kind"], e["detail"]) for e in log if e["event"] == "notice"]


async def stored(database):
    connection = await asyncpg.connect(database.url)
    try:
        return counts(await connection.fetch("SELECT * FROM datex_client.notice"))
    finally:
        await connection.close()


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_equal_notices_are_counted_as_one_and_the_newest_is_first(rig, role):
    node = await getattr(rig, role)()
    assert await node.notices() == []
    for detail in ("first", "second", "first"):
        node.service.monitor.notice(Kind.SETTING, detail)
        listed = await node.notices()
    assert [(n["kind"], n["peer"], n["detail"], n["count"]) for n in listed] == [
        ("setting", None, "first", 2),
        ("setting", None, "second", 1),
    ]
    assert listed[0]["last"] > listed[1]["last"]


async def test_text_that_postgres_would_refuse_is_kept_in_part(rig):
    client = await rig.client()
    client.service.monitor.peers["a14"].notice(Kind.SKIPPED, "Forlì \0\ud800" + "x" * 10**6)
    (notice,) = await client.notices()
    assert (notice["peer"], notice["detail"]) == ("a14", "Forlì ??".ljust(500, "x"))
    assert await stored(rig.database) == counts([notice])


async def test_a_flood_is_bounded_and_pushes_out_no_other_kind_or_peer(rig, log):
    client = await rig.client(
        A14, A14 | {"name": "a1", "id": "B", "accept": None, "anonymous": True}
    )
    peers = client.service.monitor.peers
    peers["a14"].notice(Kind.MASS_ENDING, "another kind")
    peers["a1"].notice(Kind.STALE, "another peer")
    for batch in range(10):
        for number in range(1000):
            peers["a14"].notice(Kind.STALE, f"situation {batch}-{number}")
        listed = counts(await client.notices())
    assert listed == await stored(rig.database)
    assert len(listed) == 22
    assert listed["another kind"] == listed["another peer"] == listed["situation 9-0"] == 1
    assert listed["more notices of this kind came at once than are listed"] == 10 * (1000 - 19)
    assert len(logged(log)) == 22


async def test_a_full_list_still_has_every_peer_and_kind(rig):
    client = await rig.client()
    monitor = client.service.monitor
    monitor.peers["a14"].notice(Kind.MASS_ENDING, "the oldest")
    for number in range(20):
        for kind in set(Kind) - {Kind.MASS_ENDING}:
            monitor.notice(kind, str(number))
            monitor.peers["a14"].notice(kind, str(number))
    listed = await client.notices()
    assert len(listed) == 500
    assert listed[-1]["detail"] == "the oldest"
    assert len(Counter((each["peer"], each["kind"]) for each in listed)) == 2 * len(Kind) - 1


async def test_a_notice_that_comes_with_every_poll_is_logged_once_a_period(rig, log, monkeypatch):
    client = await rig.client()
    peer = client.service.monitor.peers["a14"]
    for _ in range(10):
        peer.notice(Kind.UNREADABLE, "a time")
        listed = await client.notices()
    assert counts(listed) == {"a time": 10}
    assert logged(log) == [("a14", "unreadable", "a time")]
    monkeypatch.setattr(notices, "_LOG_SECONDS", 0)
    peer.notice(Kind.UNREADABLE, "a time")
    assert len(logged(log)) == 2


async def test_replicas_show_the_same_notices_which_survive_a_restart_for_a_week(rig):
    first, second = await rig.client(), await rig.client()
    for node, own in ((first, "one"), (second, "two")):
        for detail in ("both", own):
            node.service.monitor.notice(Kind.DOUBT, detail)

    async def is_saved_unasked():
        assert await stored(rig.database) == {"both": 2, "one": 1, "two": 1}

    await eventually(is_saved_unasked, 5)
    before = await first.notices()
    assert before == await second.notices()
    await second.stop()
    first.service.monitor.notice(Kind.DOUBT, "just before the stop")
    await first.restart()
    latest, *earlier = await first.notices()
    assert (latest["detail"], earlier) == ("just before the stop", before)

    await rig.database.execute(
        "UPDATE datex_client.notice SET last = last - interval '7 days' WHERE detail <> 'both'"
    )
    assert counts(await first.notices()) == {"both": 2}


@pytest.mark.parametrize("fault", ["away", "full"])
async def test_notices_are_shown_while_they_cannot_be_saved_and_are_saved_later(rig, fault):
    client, database = await rig.client(), rig.database
    notice = client.service.monitor.notice
    notice(Kind.DOUBT, "before")
    notice(Kind.DOUBT, "throughout")
    await client.notices()
    await (
        database.go_away() if fault == "away" else database.fail_commits_to("datex_client.notice")
    )
    notice(Kind.DOUBT, "throughout")
    notice(Kind.DOUBT, "meanwhile")
    wanted = {"before": 1, "throughout": 2, "meanwhile": 1}
    for _ in range(4):  # across failed attempts to save
        assert counts(await client.notices()) == wanted
        await asyncio.sleep(0.1)
    await (database.come_back() if fault == "away" else database.allow_commits())

    async def is_saved():
        assert await stored(database) == wanted

    await eventually(is_saved, 10)
    assert counts(await client.notices()) == wanted
