"""Scripts that play suppliers against a real client."""

import asyncio
import gzip

from aiohttp import web
from lxml import etree

from tests.protocol.script import Player, publication
from tests.support import build, inspect, peers
from tests.support.nodes import A14, LOGIN, basic, eventually

_A22 = {"name": "a22", "country": "it", "id": "IT-A22", "accept": LOGIN | {"username": "a22"}}
_SUPPLIERS = {"a14": A14, "a22": _A22}
_FLAGS = {
    "open": {"deliveryBreak": "true"},
    "realignment-data": {"deliveryBreak": "true"},
    "complete": {"deliveryBreak": "false"},
    "keep-alive": {"keepAlive": "true"},
    "data": {},
    "cut-off": {},
}
_ANSWERS = {
    "ack": {"response": "acknowledge"},
    "fail": {"response": "requestDenied"},
    "delta": {"requestType": "requestHistoricalData"},
    "snapshot": {"requestType": "requestData"},
}


class AgainstClient(Player):
    async def do_start(self):
        self.tickets, self.source = [], await self.rig.scripted_client(validate=False)
        shared = {"mode": self.settings["mode"], "url": self.source.url}
        if shared["mode"] == "push-2014":
            shared["feeds"] = ["SituationPublication"]
        self.node = await self.rig.client(A14 | shared | self.settings, _A22 | shared)

    async def do_expect_fetch(self, method="POST"):
        """The client asks for a snapshot, and is kept waiting."""
        while (fetch := await self.source.next()).request.path.endswith("_metadata.xml"):
            fetch.answer.set_result(web.Response(status=404))
        assert fetch.request.method == method
        self.fetch = fetch

    async def do_serve(self, *items, at="08:00"):
        body = build.document(publication(items, f"2026-03-01T{at}:00+01:00"), soap=True)
        self.fetch.answer.set_result(peers.soap_response(body))

    async def do_serve_error(self):
        self.fetch.answer.set_result(web.Response(status=500))

    async def do_fetched(self, *items, **options):
        """Short for a 2014 opening and its snapshot."""
        await self.do_send("open", **options)
        await self.do_expect("ack")
        await self.do_expect_fetch()
        await self.do_serve(*items)
        await self.node.reaches("Receiving", list(_SUPPLIERS).index(options.get("by", "a14")))

    async def do_send(
        self,
        kind,
        *items,
        by="a14",
        to="/push",
        id=None,
        at="08:00",
        ticket=None,
        encoding=None,
        declares=None,
        **flags,
    ):
        """`ticket=N` presents the Nth ticket that the client issued; other options are flags."""
        flags = sorted((_FLAGS[kind] | flags).items())  # XSD order is alphabetical here
        extension = build.subscription(declares) if declares else ""
        if ticket:
            extension += (
                '<exchangeExtension><n:node xmlns:n="urn:datex-node:1" '
                f'ticket="{self.tickets[int(ticket) - 1]}"/></exchangeExtension>'
            )
        message = build.document(
            publication(items, f"2026-03-01T{at}:00+01:00") if items else "",
            exchange="".join(f"<{key}>{value}</{key}>" for key, value in flags),
            supplier=id or _SUPPLIERS[by]["id"],
            extension=extension,
            soap=True,
        )
        if kind == "cut-off":
            message = message[:-60]
        headers = {"Content-Encoding": encoding} if encoding else {}
        body = gzip.compress(message) if encoding else message
        self.answer = await self.node.push(body, to, _SUPPLIERS[by]["accept"], headers)

    async def do_expect(self, answer, **more):
        if answer == "unavailable":
            assert self.answer.status == 503
            assert inspect.texts(self.answer.body, "faultcode") == ["soap:Server"]
            return
        assert self.answer.status == 200
        found = inspect.exchange(self.answer.body)
        shown = {key: found[key] for key in ("response", "requestType", *more) if key in found}
        assert shown == _ANSWERS[answer] | more
        if ticket := inspect.extension(self.answer.body).get("nextTicket"):
            self.tickets.append(ticket)

    async def do_realigned(self, *items, **options):
        """Short for a first opening and a whole snapshot."""
        await self.do_send("open", **options)
        await self.do_expect("snapshot")
        await self.do_send("complete", *items, **options)
        await self.do_expect("ack")

    async def do_mirror(self, *items, of="a14", feed="SituationPublication"):
        assert sorted(inspect.summary(await self.node.feed(feed, of))) == list(items)

    async def do_shows(self, *lines):
        assert inspect.texts(await self.node.feed("VmsPublication"), "vmsTextLine")[2::3] == [
            *lines
        ]

    async def do_tables(self, *units):
        document = etree.fromstring(await self.node.feed("VmsTablePublication"))
        assert [each.get("id") for each in document.iter("{*}vmsUnitRecord")] == list(units)

    async def do_changes(self, *items):
        found = [inspect.short(etree.fromstring(c["xml"])) for c in await self.node.changes()]
        assert found == list(items)

    async def do_want(self, kind):
        await self.node.ok("POST", f"/api/v1/suppliers/a14/realign?kind={kind}")

    async def do_begin_stopping(self):
        """The client keeps its port open while a request is under way, so one is held open."""
        self._release = asyncio.Event()

        async def slowly():
            yield b" "
            await self._release.wait()
            yield build.document(exchange="<keepAlive>true</keepAlive>", supplier="IT-A22")

        async def is_under_way():
            return bool(+self.node.service._push.busy)

        url, headers = f"{self.node.peer_url}/push", basic(**_A22["accept"])
        self._held = asyncio.create_task(self.node.request("POST", url, slowly(), headers=headers))
        await eventually(is_under_way)
        self._stopping = asyncio.create_task(self.node.stop())

    async def do_finish_stopping(self):
        self._release.set()
        self.answer = await self._held
        await self._stopping
