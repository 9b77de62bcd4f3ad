"""Plays a supplier, and checks a client's push endpoint."""

import asyncio
from datetime import datetime

from aiohttp import web

from datex_cli.probe.context import Context
from datex_cli.probe.rules import BrokenError, require
from datex_cli.simulation.traffic import Traffic
from datex_codec.model.feeds import SITUATIONS, UNFILTERED
from datex_codec.model.items import Header
from datex_codec.model.revisions import Held, end, everything, merge
from datex_codec.wire import reader, writer, wsdl
from datex_codec.wire.exchange import Exchange, Extension, Pattern, Push, Reply
from datex_codec.wire.soap import PUSH_ACTION, Soap
from datex_service.http import soap

_REQUESTS = (Reply.ASK_FOR_SNAPSHOT, Reply.ASK_FOR_DELTA)


class ClientProbe:
    def __init__(self, context: Context, pattern: Pattern) -> None:
        self._context = context
        self._pattern = pattern
        self._traffic = Traffic(context.identity)
        self._active: dict[str, Held] = {}
        self._fetched = asyncio.Event()

    async def run(self) -> None:
        if self._pattern is Pattern.PUSH_2017:
            await self._open_2017()
            await self._in_session()
        else:
            async with self._context.listening(self._serve_snapshot):
                await self._open_2014()
                await self._in_session()

    async def _open_2017(self) -> None:
        rule = self._context.report.rule
        with rule("An opening is answered with a request for realignment", needed=True):
            await self._expect(Push.OPEN_SESSION, [], *_REQUESTS)
        with rule("Realignment data is acknowledged", needed=True):
            await self._expect(Push.REALIGNMENT_DATA, [self._next_version()], Reply.ACK)
        with rule("Realignment complete, with no payload, is acknowledged", needed=True):
            await self._expect(Push.REALIGNMENT_COMPLETE, [], Reply.ACK)

    async def _open_2014(self) -> None:
        rule = self._context.report.rule
        self._next_version()
        with rule("An opening is acknowledged", needed=True):
            await self._expect(Push.OPEN_SESSION, [], Reply.ACK)
        with rule("After an opening, the client fetches a snapshot"):
            try:
                await asyncio.wait_for(self._fetched.wait(), self._context.wait)
            except TimeoutError:
                raise BrokenError(f"nothing was asked of {self._context.listen}") from None

    async def _in_session(self) -> None:
        rule = self._context.report.rule
        with rule("A keep-alive is acknowledged"):
            await self._deliver(Push.KEEP_ALIVE, [])
        last = self._next_version()
        with rule("Data is acknowledged"):
            await self._deliver(Push.DATA, [last])
        with rule("The same data again, as after a lost reply, is acknowledged"):
            await self._deliver(Push.DATA, [last])
        with rule("An ending is acknowledged"):
            await self._deliver(Push.DATA, self._end_all())
        with rule("Incorrect data gets Fail"):
            nameless = last.replace(b' id="', b' name="')
            await self._expect(Push.DATA, [nameless], Reply.FAIL)
        with rule("After Fail, a keep-alive gets Fail until a session is opened"):
            await self._expect(Push.KEEP_ALIVE, [], Reply.FAIL)
        with rule("A new opening starts a new session"):
            if self._pattern is Pattern.PUSH_2014:
                await self._expect(Push.OPEN_SESSION, [], Reply.ACK)
            else:
                await self._expect(Push.OPEN_SESSION, [], *_REQUESTS)
                await self._realign()
            await self._deliver(Push.KEEP_ALIVE, [])

    async def _deliver(self, push: Push, items: list[bytes]) -> None:
        """A 2017 client may answer any of these with a request, once."""
        allowed = _REQUESTS if self._pattern is Pattern.PUSH_2017 else ()
        if await self._expect(push, items, Reply.ACK, *allowed) is not Reply.ACK:
            await self._realign()
            await self._expect(push, items, Reply.ACK)

    async def _realign(self) -> None:
        if snapshot := self._snapshot():
            await self._expect(Push.REALIGNMENT_DATA, snapshot, Reply.ACK)
        await self._expect(Push.REALIGNMENT_COMPLETE, [], Reply.ACK)

    async def _expect(self, push: Push, items: list[bytes], *allowed: Reply) -> Reply | None:
        context = self._context
        content = writer.Content(SITUATIONS, Header("it"), items, context.identity, _now())
        exchange = Exchange.of_push(push, context.identity, Extension())
        message = writer.write(exchange, content if items else None, Soap.V1_1)
        headers = Soap.V1_1.headers(PUSH_ACTION)
        async with context.caller.call("POST", context.url, headers, message) as response:
            reply = context.read(
                response.headers, response.body, response.charset
            ).exchange.as_reply()
        cause = f"{push} got {reply or 'no answer'}, not {' or '.join(allowed)}"
        require(reply in allowed, cause, response.body)
        return reply

    def _next_version(self) -> bytes:
        """The next step of the simulated traffic, all of which is marked `test`."""
        payload = reader.read(self._traffic.next_document(_now())).payload
        assert payload
        (item,) = payload.items
        revision = merge(
            self._active.get(item.id), item, accepted=everything(item), ends_the_rest=True
        )
        assert revision
        self._active[item.id] = revision.held()
        return revision.item.xml()

    def _end_all(self) -> list[bytes]:
        endings = [end(held, held.marks) for held in self._active.values()]
        self._active.clear()
        return [ending.item.xml() for ending in endings if ending]

    def _snapshot(self) -> list[bytes]:
        return [held.xml for held in self._active.values() if held.xml]

    async def _serve_snapshot(self, request: web.Request) -> web.Response:
        """By Pull or LCP, at any path. Only situations are published here."""
        name = request.path.rpartition("/")[2]
        if name.endswith(("_metadata.xml", ".json")):
            raise web.HTTPNotFound
        if request.method == "GET" and {"wsdl", "xsd"} & {key.lower() for key in request.query}:
            return soap.describe(request, wsdl.pull_wsdl, self._context.documents.schema)
        self._fetched.set()
        others = {feed.name: feed.publication for feed in UNFILTERED.values()}
        publication = others.get(name.removesuffix(".xml"), SITUATIONS)
        items = self._snapshot() if publication is SITUATIONS else []
        stored = [(Header("it").pack(), xml) for xml in items]
        identity = self._context.identity
        return soap.response(writer.write_items(publication, stored, identity, _now(), Soap.V1_1))


def _now() -> datetime:
    return datetime.now().astimezone()
