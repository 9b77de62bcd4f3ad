"""Plays a client, and checks a supplier that pushes to it."""

import asyncio
import time
from collections import Counter
from typing import NamedTuple

from aiohttp import web

from datex_cli.probe import describing, dotnet
from datex_cli.probe.context import Context
from datex_cli.probe.rules import BrokenError, require
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange, Extension, Pattern, Push, Reply
from datex_codec.wire.soap import PUSH_ACTION, Soap
from datex_codec.xml import parsing
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import d2
from datex_service.http import soap

_IN_SESSION = (Push.DATA, Push.KEEP_ALIVE)
_REALIGNING = (Push.REALIGNMENT_DATA, Push.REALIGNMENT_COMPLETE)


class _Arrived(NamedTuple):
    request: web.Request
    body: bytes
    reply: "asyncio.Future[bytes]"


class PusherProbe:
    def __init__(self, context: Context, pattern: Pattern) -> None:
        self._context = context
        self._pattern = pattern
        self._arrivals: asyncio.Queue[_Arrived] = asyncio.Queue()
        self._answered: list[_Arrived] = []
        # Messages that pass for keep-alives only because they say nothing.
        self._unmarked: list[bytes] = []

    async def run(self) -> None:
        rule = self._context.report.rule
        async with self._context.listening(self._hold):
            with rule("A supplier with no session sends an opening", needed=True):
                # It may not know yet that its last session is over.
                if await self._answer(Reply.FAIL, *Push) is not Push.OPEN_SESSION:
                    await self._answer(Reply.FAIL, Push.OPEN_SESSION)
            if self._pattern is Pattern.PUSH_2017:
                await self._session_2017()
            else:
                with rule("An opening that gets Fail is repeated", needed=True):
                    await self._answer(Reply.ACK, Push.OPEN_SESSION)
            with rule("In session, data or a keep-alive follows", needed=True):
                await self._answer(Reply.FAIL, *_IN_SESSION)
            with rule("After Fail, the supplier opens a new session"):
                await self._answer(Reply.FAIL, Push.OPEN_SESSION)

        with rule("Every push has the SOAPAction of putDatex2Data"):
            for each in self._answered:
                action = each.request.headers.get("SOAPAction", "")
                require(action.strip('"') == PUSH_ACTION, f"SOAPAction is {action!r}", each.body)
        with rule("No message repeats a situation"):
            for each in self._answered:
                ids = Counter(_situation_ids(each.body))
                repeated = describing.some([repr(name) for name, n in ids.items() if n > 1])
                require(not repeated, f"it repeats {repeated}", each.body)
        with rule("Every push with no payload says what it is"):
            for body in self._unmarked:
                raise BrokenError(
                    f"one does not{dotnet.advice('deliveryBreak', 'keepAlive')}", body
                )

    async def _session_2017(self) -> None:
        rule = self._context.report.rule
        with rule("An opening that gets Fail is repeated", needed=True):
            await self._answer(Reply.ASK_FOR_SNAPSHOT, Push.OPEN_SESSION)
        with rule("A snapshot is realignment data, and then Realignment complete", needed=True):
            await self._realignment()
        for request in (Reply.ASK_FOR_DELTA, Reply.ASK_FOR_SNAPSHOT):
            with rule(f"In session, {request} starts a realignment", needed=True):
                await self._answer(request, *_IN_SESSION)
                await self._realignment()

    async def _realignment(self) -> None:
        deadline = time.monotonic() + self._context.wait
        while await self._answer(Reply.ACK, *_REALIGNING) is Push.REALIGNMENT_DATA:
            cause = f"Realignment complete did not come within {self._context.wait:g} s"
            require(time.monotonic() < deadline, cause, self._answered[-1].body)

    async def _answer(self, reply: Reply, *allowed: Push) -> Push:
        """Take the next push, which must be one of `allowed`, and answer it."""
        context, expected = self._context, " or ".join(allowed)
        try:
            arrived = await asyncio.wait_for(self._arrivals.get(), context.wait)
        except TimeoutError:
            raise BrokenError(
                f"nothing came within {context.wait:g} s; expected {expected}"
            ) from None
        document = context.read(arrived.request.headers, arrived.body, arrived.request.charset)
        push = document.exchange.as_push(payload=document.payload is not None)
        if push is Push.REALIGNMENT_COMPLETE and document.payload and Push.DATA in allowed:
            push = Push.DATA  # in session, deliveryBreak=false on data is allowed
        cause = f"{push} came; expected {expected}"
        require(
            push in allowed, cause + dotnet.advice_on(document.exchange, *allowed), arrived.body
        )
        if push is Push.KEEP_ALIVE and document.exchange.keep_alive is None:
            self._unmarked.append(arrived.body)
        supplier = document.exchange.supplier or context.identity
        exchange = Exchange.of_reply(reply, supplier, context.identity.id, Extension())
        arrived.reply.set_result(writer.write(exchange, soap=Soap.V1_1))
        self._answered.append(arrived)
        return push

    async def _hold(self, request: web.Request) -> web.Response:
        if request.method != "POST":
            raise web.HTTPMethodNotAllowed(request.method, ["POST"])
        reply: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        try:
            async with self._context.documents.bodies.of_request(request) as body:
                self._arrivals.put_nowait(_Arrived(request, body, reply))
        except DocumentError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return soap.response(await reply)


def _situation_ids(message: bytes) -> list[str | None]:
    return [each.get("id") for each in parsing.parse(message).iter(d2("situation"))]
