"""Webhooks, against receivers on loopback."""

import asyncio
import json
import re
import threading
import tomllib
from http.server import HTTPServer

from aiohttp import web

from datex_client.service import Client
from tests.support import peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, pushing_to
from tests.support.reference import ROOT

SECRET = "whsec_dW5hIGNoaWF2ZSBkaSBwcm92YQ=="


class Receiver:
    """It gives its `answers` first, and then `usual`."""

    def __init__(self, *answers, usual=204):
        self.answers, self.usual = list(answers), usual
        self.attempts, self.taken = [], []

    async def hook(self, rig, name="alarms", **keys):
        url = await peers.serve(rig.stack, self.handle)
        return {"name": name, "url": f"{url}/in?key=riservata", "secret": SECRET} | {
            "retry": 0.02,
            "retry_max": 0.1,
            **keys,
        }

    async def handle(self, request):
        message = json.loads(await request.read())
        self.attempts.append((request.path_qs, request.headers["webhook-id"], message))
        status = self.answers.pop(0) if self.answers else self.usual
        if status == "hang":
            await asyncio.Event().wait()
        if status == "garbage":
            request.transport.write(b"no HTTP\r\n\r\n")
            status = 500
        if status == 204:
            self.taken.append(message)
        return web.Response(status=status, headers={"Location": "/elsewhere"})

    async def has(self, *ids):
        """In this order, apart from repeats."""

        async def check():
            by_cursor = {c["cursor"]: c["id"] for each in self.taken for c in each["changes"]}
            assert list(by_cursor.values()) == list(ids)

        await eventually(check)

    async def is_told(self, missed):
        async def check():
            assert [each["missed"] for each in self.taken if each["missed"]] == [missed]

        await eventually(check)


async def start(rig, *webhooks, **node):
    settings = {"node": rig.node("IT-CENTRE", **node), "suppliers": [A14], "webhooks": webhooks}
    return await rig._start(Client, settings)


async def supplier_of(rig, client):
    tap = await rig.tap()
    tap.node = client
    supplier = await rig.supplier(pushing_to(f"{tap.url}/push", keepalive=0.2))
    await supplier.delivered()
    return supplier, tap


async def publish(supplier, *items):
    await supplier.publish(situations(*items))
    await supplier.delivered()


async def settled(client, index=0):
    async def check():
        entry = (await client.ok("GET", "/api/v1/status")).json["webhooks"][index]
        assert (entry["online"], entry["oldest"]) == (True, None)
        return entry

    return await eventually(check)


async def test_the_documented_receiver_takes_only_what_is_signed(rig, monkeypatch):
    page = (ROOT / "docs" / "webhooks.md").read_text("utf-8")
    blocks = dict(re.findall(r"```(toml|python)\n(.*?)```", page, re.DOTALL))
    monkeypatch.setenv("WEBHOOK_SECRET", SECRET)
    exec(blocks["python"], program := {"__name__": "receiver"})
    server = HTTPServer(("127.0.0.1", 0), program["Receiver"])
    threading.Thread(target=server.serve_forever, args=(0.02,)).start()
    rig.stack.callback(server.server_close)
    rig.stack.push_async_callback(asyncio.to_thread, server.shutdown)
    (hook,) = tomllib.loads(blocks["toml"])["webhooks"]
    hook |= {"url": f"http://127.0.0.1:{server.server_port}/", "secret": SECRET}
    client = await start(rig, hook, hook | {"name": "other", "secret": "sbagliata"})
    supplier, _ = await supplier_of(rig, client)

    await publish(supplier, situation("A"), situation("W", kind="wrong-way"))
    await settled(client)
    assert list(program["dangers"]) == [("a14", "SituationPublication", "W")]
    await client.noticed("webhook", "'other'", "HTTP 401")
    await publish(supplier, situation("W", 2))
    await settled(client)
    assert program["dangers"] == {}


async def test_a_message_is_sent_until_it_is_taken_and_a_dead_receiver_delays_nothing(rig, log):
    shaky, dead, hung = Receiver(500, 307, "garbage", 413), Receiver(usual=503), Receiver("hang")
    hooks = [
        await each.hook(rig, name) for each, name in zip((shaky, dead, hung), "sdh", strict=True)
    ]
    client = await start(rig, *hooks)
    supplier, _ = await supplier_of(rig, client)
    await publish(supplier, situation("A"), situation("B"))
    await publish(supplier, situation("C"))
    await shaky.has("A", "B", "C")
    assert shaky.attempts[:4] == [shaky.attempts[0]] * 4
    assert {path for path, _, _ in shaky.attempts} == {"/in?key=riservata"}
    assert [len(each["changes"]) for each in shaky.taken] == [1, 1, 1]
    assert len({identity for _, identity, _ in shaky.attempts}) == 4

    entry = await settled(client)
    assert entry["cursor"] == (await client.changes())[-1]["cursor"]
    assert entry["last_delivery"]
    await client.noticed("webhook", "'d'", "HTTP 503")
    await client.noticed("too_large", "'s'")
    status = await client.ok("GET", "/api/v1/status")
    failing = status.json["webhooks"][1]
    assert (failing["online"], failing["last_error"]) == (False, "HTTP 503")
    metrics = (await client.ok("GET", "/metrics")).body.decode()
    assert 'datex_webhook_online{webhook="s"} 1.0' in metrics
    assert 'datex_webhook_online{webhook="d"} 0.0' in metrics
    assert float(re.search(r'backlog_age_seconds\{webhook="d"\} (.+)', metrics)[1]) > 0
    assert not re.search(f"riservata|{SECRET}", f"{status.body}{metrics}{log}")


async def test_a_new_webhook_starts_now_and_goes_on_through_restarts_and_replicas(rig):
    client = await start(rig)
    supplier, tap = await supplier_of(rig, client)
    await publish(supplier, situation("OLD"))
    new, whole = Receiver(usual=503), Receiver()
    hooks = [await new.hook(rig), await whole.hook(rig, "copy", after=0, format="xml")]
    client.settings["webhooks"] = hooks
    await client.restart()
    await publish(supplier, situation("A"))
    await client.restart()
    tap.node = other = await start(rig, *hooks, takeover=2)
    await publish(supplier, situation("B"))
    await whole.has("OLD", "A", "B")
    await client.stop()
    new.usual = 204
    await publish(supplier, situation("C"))
    await new.has("A", "B", "C")
    await whole.has("OLD", "A", "B", "C")
    assert "xml" in whole.taken[0]["changes"][0]
    assert (await settled(other))["last_error"] == "HTTP 503"


async def test_both_ends_are_told_of_what_retention_or_a_wipe_has_taken(rig):
    receiver = Receiver(usual=503)
    client = await start(rig, await receiver.hook(rig, limit=1))
    supplier, _ = await supplier_of(rig, client)
    for version in (1, 2, 3):
        await publish(supplier, situation("A", version))
    await client.noticed("webhook")
    client.service.retention._node = client.service.node.model_copy(update={"retention": 1e-6})
    await client.service.retention.compact()
    receiver.usual = 204
    await receiver.has("A", "A")
    await receiver.is_told("versions")
    await client.noticed("retention", "'alarms' fell behind")

    # As a restore leaves its row, and then as a wipe does.
    for loss in ("UPDATE datex_client.webhook SET cursor = 1", "DELETE FROM datex_client.webhook"):
        await settled(client)
        receiver.taken.clear()
        await rig.database.execute(loss)
        await publish(supplier, situation(name := loss.split()[0]))
        await receiver.has(name)
        await receiver.is_told("endings")
    await client.noticed("retention", "restored or wiped")
