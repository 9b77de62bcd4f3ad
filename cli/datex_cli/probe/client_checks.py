"""Plays a supplier, and checks a client's push endpoint."""

import asyncio
import time
from datetime import datetime

from aiohttp import web

from datex_cli.probe import describing, dotnet, full_message
from datex_cli.probe.context import Context
from datex_cli.probe.rules import BrokenError, Sent, message_of, require
from datex_cli.simulation.traffic import Traffic
from datex_codec.model.feeds import SITUATIONS, UNFILTERED
from datex_codec.model.items import Header
from datex_codec.model.revisions import Held, end, everything, merge
from datex_codec.wire import reader, writer, wsdl
from datex_codec.wire.exchange import Exchange, Extension, Pattern, Push, Reply
from datex_codec.wire.soap import PUSH_ACTION, Soap
from datex_service.http import soap
from datex_service.http.outgoing import PeerError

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
        with rule("A new opening starts a new session", needed=True):
            await self._reopen()
            await self._deliver(Push.KEEP_ALIVE, [])
        await self._full_message()

    async def _full_message(self) -> None:
        rule, ids, now = self._context.report.rule, full_message.new_ids(), _now()
        items = [full_message.situation(each, now) for each in ids]
        items = full_message.filled(items, len(self._message(Push.DATA, items)))
        size = f"{len(items)} situations in {full_message.MAX_BYTES} bytes"
        taken: list[range] = []
        with rule(f"A message of the default size, {size}, is acknowledged"):
            await self._deliver_or_explain(ids, items, taken)
        if not taken:
            return
        with rule("The endings of those situations are acknowledged"):
            held = sorted(set[int]().union(*taken))
            endings = [full_message.situation(ids[each], now, _now()) for each in held]
            step = max(max(map(len, taken)) // 2, 1)  # an ending is larger than what it ends
            for start in range(0, len(endings), step):
                await self._deliver(Push.DATA, endings[start : start + step])

    async def _deliver_or_explain(
        self, ids: list[str], items: list[bytes], taken: list[range]
    ) -> None:
        """If they are refused, shorter messages show whether it is for their size or for one item.

        The places of the items in each acknowledged message are added to `taken`.
        """
        report = self._context.report

        async def refusal_of(start: int, stop: int) -> BrokenError | None:
            began = time.monotonic()
            try:
                await self._deliver(Push.DATA, items[start:stop])
            except (BrokenError, PeerError) as error:
                # A search would take ten times as long as the wait.
                if time.monotonic() - began >= self._context.wait:
                    raise
                sent = report.sent
                try:
                    await self._reopen()
                except (BrokenError, PeerError) as later:
                    cause = f"{error}; after that, no new session could be opened: {later}"
                    raise BrokenError(cause, message_of(error)) from None
                finally:
                    report.sent = sent
                return BrokenError(str(error), message_of(error))
            taken.append(range(start, stop))
            return None

        if not (refusal := await refusal_of(0, len(items))):
            return
        whole, fitting, refused = report.sent, 0, len(items)
        while refused - fitting > 1:
            count = (fitting + refused) // 2
            fitting, refused = (fitting, count) if await refusal_of(0, count) else (count, refused)
        if alone := await refusal_of(fitting, refused):
            cause = f"{alone}; situation {ids[fitting]!r} is refused even when it is sent alone"
            raise BrokenError(cause, alone.message)
        report.sent = whole
        size = len(self._message(Push.DATA, items[:fitting]))
        raise BrokenError(
            f"{refusal}; the client takes {fitting} situations in {size} bytes, and no more."
            " Raise its limit, or lower `max_items` or `max_bytes` on the supplier's link",
            refusal.message,
        )

    async def _reopen(self) -> None:
        if self._pattern is Pattern.PUSH_2014:
            await self._expect(Push.OPEN_SESSION, [], Reply.ACK)
        else:
            await self._expect(Push.OPEN_SESSION, [], *_REQUESTS)
            await self._realign()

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
        context, message = self._context, self._message(push, items)
        context.report.sent = Sent(f"{push}: {describing.contents(message)}", message)
        headers = Soap.V1_1.headers(PUSH_ACTION)
        async with context.caller.call("POST", context.url, headers, message) as response:
            exchange = context.read(response.headers, response.body, response.charset).exchange
        reply = exchange.as_reply()
        cause = f"{push} got {reply or 'no answer'}, not {' or '.join(allowed)}"
        if reply is Reply.FAIL:
            cause += f" ({exchange.why_denied})"
        require(reply in allowed, cause + dotnet.advice_on(exchange, *allowed), response.body)
        return reply

    def _message(self, push: Push, items: list[bytes]) -> bytes:
        identity = self._context.identity
        content = writer.Content(SITUATIONS, Header("it"), items, identity, _now())
        exchange = Exchange.of_push(push, identity, Extension())
        return writer.write(exchange, content if items else None, Soap.V1_1)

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
