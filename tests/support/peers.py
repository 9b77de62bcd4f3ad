"""Servers that stand in for a client, or sit in front of one."""

import asyncio
import gzip
from dataclasses import dataclass

import aiohttp
from aiohttp import web

from tests.support import build, inspect, reference

REPLIES = {
    "ack": "<response>acknowledge</response>",
    "fail": "<response>requestDenied</response>",
    "delta": "<requestType>requestHistoricalData</requestType>",
    "snapshot": "<requestType>requestData</requestType>",
}


def soap_response(body, status=200):
    return web.Response(body=body, status=status, content_type="text/xml")


def reply(exchange, extension=""):
    body = build.document(exchange=REPLIES.get(exchange, exchange), extension=extension, soap=True)
    return soap_response(body)


def kind(data):
    """The message's name, by the table in the specification and nothing more lenient."""
    flags = inspect.exchange(data)
    has_payload = reference.model_of(data).find("d:payloadPublication", inspect.NS) is not None
    return {
        ("true", None, False): "open",
        ("true", None, True): "realignment-data",
        ("false", None, False): "complete",
        (None, "true", False): "keep-alive",
        (None, None, True): "data",
    }[flags.get("deliveryBreak"), flags.get("keepAlive"), has_payload]


async def serve(stack, handler):
    """Run `handler` for every request on a new loopback port, and return its URL."""
    app = web.Application(client_max_size=2**30)
    app.router.add_route("*", "/{path:.*}", handler)
    runner = web.AppRunner(app, shutdown_timeout=0.01, auto_decompress=False)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    return f"http://127.0.0.1:{runner.addresses[0][1]}"


@dataclass
class Pushed:
    request: web.Request
    body: bytes
    answer: asyncio.Future

    @property
    def kind(self):
        return kind(self.body)

    def reply(self, exchange="ack"):
        self.answer.set_result(reply(exchange))


class ScriptedClient:
    """Holds each push until the test answers it."""

    def __init__(self, validate=True):
        self.pushes = asyncio.Queue()
        self.validate = validate

    async def handle(self, request):
        body = await request.read()
        if request.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        pushed = Pushed(request, body, asyncio.get_running_loop().create_future())
        self.pushes.put_nowait(pushed)
        return await pushed.answer

    async def next(self):
        pushed = await asyncio.wait_for(self.pushes.get(), 20)
        if self.validate:
            reference.assert_valid(pushed.body)
        return pushed

    async def take(self, expected, answer="ack"):
        pushed = await self.next()
        assert pushed.kind == expected
        pushed.reply(answer)
        return pushed.body

    async def realign(self, ask="snapshot"):
        """Go through an opening and a realignment, and return the messages with data."""
        await self.take("open", ask)
        bodies = []
        while (pushed := await self.next()).kind == "realignment-data":
            bodies.append(pushed.body)
            pushed.reply()
        assert pushed.kind == "complete"
        pushed.reply()
        return bodies


class Tap:
    """A proxy that records what a supplier and a client say to each other.

    It forwards to `target`, or to `node` wherever that listens now. `edit_request` and
    `edit_reply` take a body and its headers, may change the headers, and return the new body.
    Requests wait for the event `gate`, if there is one.
    """

    def __init__(self, session):
        self.target = self.node = self.gate = self.edit_request = self.edit_reply = None
        self.exchanges, self.requests = [], []
        self._session = session

    async def handle(self, request):
        body = await request.read()
        if self.gate:
            await self.gate.wait()
        if not (target := self.node.peer_url if self.node else self.target):
            return web.Response(status=502)
        headers = {k: v for k, v in request.headers.items() if k not in ("Host", "Content-Length")}
        body = self.edit_request(body, headers) if self.edit_request else body
        try:
            async with self._session.request(
                request.method, f"{target}{request.rel_url}", data=body, headers=headers
            ) as response:
                answer = await response.read()
        except aiohttp.ClientError:
            return web.Response(status=502)
        self.requests.append((request.path, response.status))
        if response.status == 200:
            self.exchanges.append((body, answer))
        passed = ("Content-Type", "ETag", "Last-Modified", "Date")
        headers = {name: response.headers[name] for name in passed if name in response.headers}
        answer = self.edit_reply(answer, headers) if self.edit_reply else answer
        return web.Response(body=answer, status=response.status, headers=headers)

    def documents(self):
        return [
            each for exchange in self.exchanges for each in exchange if b"d2LogicalModel" in each
        ]


def assert_all_valid(*taps):
    documents = {document for tap in taps for document in tap.documents()}
    assert documents
    for document in documents:
        reference.assert_valid(document)
