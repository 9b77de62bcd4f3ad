"""An item that a client keeps denying blocks nothing, and is not forgotten."""

import asyncio

import pytest
from aiohttp import web

from datex_codec.wire import reader
from datex_service.backoff import Backoff
from tests.support import build, inspect, peers, reference
from tests.support.build import record, situation, situations
from tests.support.nodes import eventually, holds, pushing_to


class Fussy:
    """Another vendor's client, which cannot take a message that has `dislikes` in it."""

    def __init__(self, refusal=lambda: peers.reply("fail")):
        self.dislikes, self.refusal, self.taken = b"veleno", refusal, []
        self.denials = self.delay = 0
        self.denials_before = {}

    async def handle(self, request):
        body = await request.read()
        await asyncio.sleep(self.delay)
        if peers.kind(body) == "open":
            return peers.reply("delta")
        if self.dislikes in body:
            self.denials += 1
            return self.refusal()
        self.taken += inspect.summary(body)
        self.denials_before |= dict.fromkeys(inspect.summary(body), self.denials)
        return peers.reply("ack")


async def denies(client, count):
    async def check():
        return client.denials >= count

    await eventually(check)


async def takes(client, version):
    async def check():
        return version in client.taken

    await eventually(check)


async def pushing(rig, client, **link):
    supplier = await rig.supplier(pushing_to(await peers.serve(rig.stack, client.handle), **link))
    await supplier.delivered()
    return supplier


async def parks(supplier, *ids):
    async def check():
        peer = await supplier.peer()
        assert (peer["state"], peer["backlog"], peer["parked"]) == ("Active", 0, len(ids))
        assert [each["id"] for each in peer["links"][0]["parked_items"]] == list(ids)
        return peer["links"][0]["parked_items"]

    return await eventually(check)


def poisoned(ids, bad, version=1):
    return situations(*(situation(id, version, text="veleno" if id in bad else "ok") for id in ids))


@pytest.mark.parametrize(
    "refusal",
    [
        lambda: peers.reply("fail"),
        lambda: web.Response(status=413),
        lambda: peers.soap_response(b"<Fault><faultcode>S:Client</faultcode></Fault>", 500),
    ],
    ids=["requestDenied", "413", "client fault"],
)
async def test_the_rest_gets_through_and_the_item_stays_parked_until_a_retry(rig, log, refusal):
    client = Fussy(refusal)
    supplier = await pushing(rig, client)
    await supplier.publish(poisoned("ABCDEFGH", "F"))
    (parked,) = await parks(supplier, "F")
    assert client.taken == [f"{id}.1" for id in "ABCDEGH"]
    assert [e["cause"] for e in log if e["event"] == "item parked"] == [parked["reason"]]

    await supplier.restart()
    await parks(supplier, "F")
    await supplier.ok("POST", "/api/v1/clients/centre/retry")

    async def was_denied_again():
        return (await parks(supplier, "F"))[0]["since"] > parked["since"]

    await eventually(was_denied_again)
    client.dislikes = b"nothing"
    await supplier.ok("POST", "/api/v1/clients/centre/retry")
    await parks(supplier)
    assert client.taken[7:] == ["F.1"]


async def test_it_is_tried_again_when_it_changes(rig):
    supplier = await pushing(rig, client := Fussy())
    await supplier.publish(poisoned("AB", "A"))
    await parks(supplier, "A")
    await supplier.publish(poisoned("A", "", 2))
    await parks(supplier)
    assert client.taken == ["B.1", "A.2"]
    await supplier.noticed("skipped", "'A'", "later one")


async def test_a_lone_bad_item_blocks_neither_another_feed_nor_its_own_next_version(rig):
    supplier = await pushing(rig, client := Fussy())
    await supplier.publish(poisoned("A", "A"))
    await denies(client, 4)
    assert (await supplier.peer())["parked"] == 0
    await supplier.publish(poisoned("A", "", 2))
    await parks(supplier)
    await supplier.noticed("skipped", "'A'", "later one")

    await supplier.publish(poisoned("B", "B"))
    await denies(client, client.denials + 4)
    await supplier.publish(build.signs(build.vms_unit("1")))
    await parks(supplier, "B")
    assert client.taken == ["A.2", "sign:1"]


@pytest.mark.parametrize("max_items", [1, 1000])
async def test_good_data_gets_past_a_run_of_bad_items(rig, max_items):
    supplier = await pushing(rig, client := Fussy(), max_items=max_items)
    await supplier.publish(poisoned("ABCDE", "ABCD"))
    await parks(supplier, *"ABCD")
    assert client.taken == ["E.1"]


@pytest.mark.parametrize(("kind", "most"), [("wrong-way", 1), ("works", 3)])
async def test_a_new_situation_goes_before_the_items_already_denied(rig, kind, most):
    supplier = await pushing(rig, client := Fussy(), retry_max=0.04)
    bad = [f"bad{n}" for n in range(12)]
    await supplier.publish(poisoned(bad, bad))
    await denies(client, 36)
    await supplier.publish(situations(situation("W", kind=kind)))
    before = client.denials
    await takes(client, "W.1")
    assert client.denials_before["W.1"] - before <= most


async def test_a_new_danger_goes_first_and_cuts_the_back_off_short(rig, monkeypatch):
    supplier = await pushing(rig, client := Fussy(), retry_max=3600)
    monkeypatch.setattr(Backoff, "next", lambda _: 3600 if client.denials == 3 else 0)
    await supplier.publish(poisoned("A", "A"))
    await denies(client, 3)
    await supplier.publish(
        situations(situation("B", text="veleno"), situation("W", kind="wrong-way"))
    )
    await takes(client, "W.1")
    assert client.denials_before["W.1"] == 3


async def test_a_413_on_several_items_is_no_denial_of_them(rig):
    class Failing(Fussy):
        async def handle(self, request):
            if len(await request.read()) > 8000:
                return web.Response(status=413)
            if self.taken:
                self.dislikes = b"payloadPublication"
            return await super().handle(request)

    supplier = await pushing(rig, client := Failing(), retry_max=0.04)
    await supplier.publish(situations(*(situation(f"W{n}", kind="wrong-way") for n in range(10))))
    await denies(client, 20)
    assert client.taken
    assert {each["kind"] for each in await supplier.notices()} == {"too_large", "doubt"}


async def test_a_client_that_denies_all_data_for_a_while_loses_nothing(rig):
    supplier = await pushing(rig, client := Fussy())
    client.dislikes = b"payloadPublication"
    await supplier.publish(situations(situation("W", kind="wrong-way"), situation("A")))
    await supplier.publish(poisoned("A", "", 2))
    await supplier.publish(build.signs(build.vms_unit("1")))
    await denies(client, 15)
    client.dislikes = b"nothing"
    await parks(supplier)
    assert sorted(client.taken) == ["A.1", "A.2", "W.1", "sign:1"]
    assert client.taken.index("A.1") < client.taken.index("A.2")
    assert {each["kind"] for each in await supplier.notices()} == {"doubt"}


async def test_a_busy_link_still_retries_what_is_parked(rig):
    client = Fussy()
    supplier = await pushing(rig, client, max_items=1, retry_parked=0.3)
    await supplier.publish(poisoned("AB", "A"))
    await parks(supplier, "A")
    client.dislikes, client.delay = b"nothing", 0.05
    await supplier.publish(poisoned("CDEFGHIJKLMNOPQRSTUVWXYZ", ""))
    await parks(supplier)
    assert client.taken.index("A.1") < client.taken.index("Z.1")


@pytest.mark.parametrize("others", [["B.1"], []], ids=["parked", "alone"])
async def test_a_denied_ending_is_still_owed_after_the_item_has_changed(rig, others):
    supplier = await pushing(rig, client := Fussy())
    await supplier.publish(situations(situation("A", 1, [record("A-1"), record("A-2")])))
    await supplier.delivered()
    await supplier.publish(situations(situation("A", 2, [record("A-1", 2, text="veleno")])))
    if others:
        await supplier.publish(poisoned("B", ""))
        await parks(supplier, "A")
    await supplier.publish(situations(situation("A", 3, [record("A-1", 3)])))

    async def has_the_latest():
        return "A.3" in client.taken

    await eventually(has_the_latest)
    await parks(supplier, "A")
    client.dislikes = b"nothing"
    await supplier.ok("POST", "/api/v1/clients/centre/retry")
    await parks(supplier)
    assert client.taken == ["A.1[1,2]", *others, "A.3", "A.2[1,2!]", "A.3"]


async def test_what_a_broken_client_denied_is_retried_with_no_operator(rig):
    supplier = await pushing(rig, client := Fussy(), retry_parked=0.5)
    await supplier.publish(poisoned("ABC", "AB"))

    async def both_are_parked():
        return (await supplier.peer())["parked"] == 2

    await eventually(both_are_parked)
    client.dislikes = b"nothing"
    await parks(supplier)
    assert sorted(client.taken) == ["A.1", "B.1", "C.1"]


async def test_a_client_that_is_merely_unwell_gets_nothing_parked(rig):
    answers = [web.Response(status=status) for status in (500, 503) * 4]

    def unwell():
        client.dislikes = b"veleno" if len(answers) > 1 else b"nothing"
        return answers.pop()

    supplier = await pushing(rig, client := Fussy(unwell))
    await supplier.publish(poisoned("A", "A"))
    await parks(supplier)
    assert (client.taken, answers) == (["A.1"], [])


async def test_our_strict_client_completes_its_first_snapshot_without_the_invalid_item(rig, log):
    client = await rig.client(
        schema=str(reference.path(reference.OFFICIAL_XSD)), validation="strict"
    )
    tap = await rig.tap()
    supplier = await rig.supplier(pushing_to(f"{tap.url}/push", keepalive=0.1))
    invalid = situation("B").replace(">certain<", ">certo<")
    await supplier.publish(situations(situation("A"), invalid, situation("C")))
    tap.node = client
    (parked,) = await parks(supplier, "B")
    assert "certo" in parked["reason"]
    await holds(client, "A.1", "C.1")
    checks = reader.read(tap.exchanges[-1][0]).exchange.extension.feeds
    digests = [each.digests for each in checks if each.feed.name == "SituationPublication"]
    assert digests == [None], "it would ask for snapshots for ever"

    await supplier.publish(situations(situation("B", 2)))
    await parks(supplier)
    await holds(client, "A.1", "B.2", "C.1")


async def test_a_paused_link_sends_nothing_until_it_is_resumed_even_after_a_restart(rig):
    supplier = await pushing(rig, client := Fussy())
    await supplier.ok("POST", "/api/v1/clients/centre/pause")
    await supplier.publish(poisoned("A", ""))
    await supplier.restart()
    (link,) = (await supplier.peer())["links"]
    assert (link["paused"], link["online"], link["backlog"]) == (True, False, 1)
    assert (link["cause"], client.taken) == ("paused by an operator", [])
    assert link["oldest"]
    assert (await supplier.admin("POST", "/api/v1/clients/centre/resume?url=x")).status == 404
    await supplier.ok("POST", "/api/v1/clients/centre/resume", params={"url": link["url"]})
    await supplier.delivered()
    assert client.taken == ["A.1"]


async def test_a_snapshot_ends_nothing_that_is_merely_parked(rig):
    supplier, client, tap = await rig.pair(keepalive=0.1)
    await supplier.publish(poisoned("ABC", ""))
    await supplier.publish(build.signs(build.vms_unit("1")))
    await supplier.delivered()
    tap.edit_request = lambda body, _: body.replace(b"<situation id", b"<situation no")
    await client.ok("POST", "/api/v1/suppliers/a14/realign")
    await parks(supplier, *"ABC")
    await holds(client, "A.1", "B.1", "C.1")
    assert len(await client.changes()) == 4


async def test_a_feed_that_the_client_does_not_take_is_no_fault_of_its_items(rig):
    supplier, _, tap = await rig.pair({"feeds": ["VmsPublication"]})
    await supplier.publish(poisoned("AB", ""))

    async def was_denied_often():
        return sum(b"wrongCatalogue" in reply for _, reply in tap.exchanges) > 8

    await eventually(was_denied_often)
    assert (await supplier.peer())["parked"] == 0


async def test_a_retry_brings_back_no_sign_that_has_since_been_removed(rig):
    supplier = await pushing(rig, client := Fussy())
    await supplier.publish(build.signs(build.vms_unit("1", "veleno"), build.vms_unit("2")))
    await parks(supplier, "PMV/1")
    await supplier.publish(build.signs(), "snapshot")
    client.dislikes = b"nothing"
    await supplier.ok("POST", "/api/v1/clients/centre/retry")
    await parks(supplier)
    assert client.taken == ["sign:2"]
