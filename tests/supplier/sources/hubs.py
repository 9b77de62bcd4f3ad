"""A hub under test: a client that is pushed to by hand, and a supplier that republishes it."""

from datex_client.service import Client
from datex_supplier.service import Supplier
from tests.support import build, inspect
from tests.support.nodes import READER, Running, basic, eventually


def upstream(name, **more):
    login = {"username": name, "password": "segreta"}
    return {"name": name, "country": "it", "id": f"IT-{name.upper()}", "accept": login} | more


async def start(rig, service, settings):
    node = Running(rig.session, service, settings)
    rig.stack.push_async_callback(node.stop)
    await node.start()
    return node


class Hub:
    @classmethod
    async def of(cls, rig, *suppliers, address="127.0.0.1:0", **node):
        """The client alone. `follow` starts the supplier."""
        self = cls()
        self.rig = rig
        settings = {"node": rig.node("IT-CENTRE", admin_listen=address, **node)}
        settings["suppliers"] = list(suppliers or [upstream("a14")])
        self.client = await start(rig, Client, settings)
        return self

    async def follow(self, clients=(READER,), node=None, **source):
        settings = {
            "node": self.rig.node("IT-HUB", **(node or {})),
            "clients": list(clients),
            "sources": [{"name": "c", "url": self.client.admin_url} | source],
        }
        self.supplier = await start(self.rig, Supplier, settings)
        return self.supplier

    async def following(self, **options):
        await self.follow(**options)
        await self.is_online(True)
        return self.supplier

    async def source(self):
        return (await self.supplier.ok("GET", "/api/v1/status")).json["sources"][0]

    async def is_online(self, online):
        async def check():
            assert (await self.source())["online"] is online

        await eventually(check)

    async def push(self, document, name="a14", feed=None):
        document = document.replace(f">{build.SUPPLIER}<".encode(), f">IT-{name.upper()}<".encode())
        headers = {"Content-Type": "text/xml", **basic(name, "segreta")}
        url = self.client.peer_url + (f"/push/{feed}" if feed else "/push")
        answer = await self.client.request("POST", url, document, headers=headers)
        assert answer.status == 200
        assert b"requestDenied" not in answer.body

    async def snapshot(self, *items, name="a14", feed=None):
        """Opens a session whose snapshot has these situations."""
        await self.client.ok("POST", f"/api/v1/suppliers/{name}/realign?kind=snapshot")
        flag = "<deliveryBreak>{}</deliveryBreak>".format
        await self.push(build.document(exchange=flag("true"), soap=True), name, feed)
        if items:
            await self.push(build.situations(*items, exchange=flag("true"), soap=True), name, feed)
        await self.push(build.document(exchange=flag("false"), soap=True), name, feed)

    async def send(self, *items, name="a14", feed=None):
        await self.push(build.situations(*items, soap=True), name, feed)

    async def has(self, *items):
        async def check():
            found = sorted(inspect.summary(await self.supplier.file()))
            assert found == list(items), (found, await self.supplier.notices())

        await eventually(check)

    async def versions(self):
        """All that the hub has published of situations, in order."""
        documents = await self.delta()
        return [each for document in documents for each in inspect.summary(document)]

    async def delta(self, login=READER["accept"]):
        found, after = [], 0
        while True:
            body = (
                '<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>'
                f"<sequenceNumber>{after}</sequenceNumber></e:Body></e:Envelope>"
            )
            path, headers = "/pull/SituationPublication", {"Content-Type": "text/xml"}
            answer = await self.supplier.read("POST", path, body.encode(), headers, login)
            numbers = [n for s in inspect.situations(answer.body) for n in inspect.numbers(s)]
            if not numbers:
                return found
            found.append(answer.body)
            after = max(numbers)
