"""`/api/v1/changes`: the change log in pages, or as server-sent events."""

import asyncio
import json
from contextlib import suppress
from functools import partial

from aiohttp import web

from datex_client.store import changes
from datex_client.store.changes import Page
from datex_codec.xml.values import long
from datex_service.clock import sleep_unless
from datex_service.errors import DatabaseAwayError
from datex_service.http import problems
from datex_service.http.problems import ProblemError
from datex_service.postgres.database import Database
from datex_service.threads import compute

_EVENT_STREAM = "text/event-stream"
# A wake-up is a hint: the log is looked at this often in any case.
_POLL_SECONDS = 1
# So that proxies keep an idle stream open, and a reader that has gone is noticed.
_IDLE_POLLS = 15
_WRITE_SECONDS = 60


class ChangeApi:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._streams: set[asyncio.Event] = set()
        self._closing = False

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/changes", self._changes)]

    def wake(self) -> None:
        for woken in self._streams:
            woken.set()

    def close(self) -> None:
        self._closing = True
        self.wake()

    async def _changes(self, request: web.Request) -> web.StreamResponse:
        problems.only_parameters(request, ["after", "limit"])
        after = problems.number(request, "after", 0, range(2**63))
        limit = problems.number(request, "limit", 1000, range(1, 10_001))
        if request.method == "GET" and _EVENT_STREAM in request.headers.get("Accept", ""):
            return await self._stream(request, _resumed(request, after), limit)
        page = await changes.read(self._database, after, limit)
        text = await compute(items=len(page.changes), work=partial(json.dumps, page._asdict()))
        return web.json_response(text=text)

    async def _stream(self, request: web.Request, after: int, limit: int) -> web.StreamResponse:
        headers = {"Content-Type": _EVENT_STREAM, "Cache-Control": "no-store"}
        response = web.StreamResponse(headers=headers | {"X-Accel-Buffering": "no"})
        await changes.read(self._database, after, 1)  # a 503 is only possible before the headers
        self._streams.add(woken := asyncio.Event())
        try:
            with suppress(ConnectionError, TimeoutError):
                await response.prepare(request)
                await response.write(b"retry: 1000\n\n")
                await self._follow(request, response, woken, after, limit)
        finally:
            self._streams.remove(woken)
        return response

    async def _follow(
        self,
        request: web.Request,
        response: web.StreamResponse,
        woken: asyncio.Event,
        after: int,
        limit: int,
    ) -> None:
        # A reader that starts from 0 has missed nothing while it reads what is left.
        told, idle = {"versions", "endings"} if after == 0 else set(), 0
        while not self._closing and request.transport is not None:
            woken.clear()
            page = Page([], after, None)
            with suppress(DatabaseAwayError):
                page = await changes.read(self._database, after, limit)
                told = told if page.changes or page.missed else set()
            if (missed := page.missed) and missed not in told:
                told.add(missed)
                await response.write(f'event: missed\ndata: {{"missed": "{missed}"}}\n\n'.encode())
            idle = 0 if page.next > after else idle + 1
            if idle % _IDLE_POLLS == 0:
                events = await compute(items=len(page.changes), work=partial(_events, page))
                await asyncio.wait_for(response.write(events), _WRITE_SECONDS)
            after = page.next
            if not page.changes:
                await sleep_unless(woken, _POLL_SECONDS)


def _resumed(request: web.Request, after: int) -> int:
    """`Last-Event-ID` outranks `after`, since a browser reconnects to the same URL."""
    if not (given := request.headers.get("Last-Event-ID")):
        return after
    if (cursor := long(given)) is None or cursor < 0:
        raise ProblemError(400, "Last-Event-ID must be the cursor of a change")
    return cursor


def _events(page: Page) -> bytes:
    """An id with no data is no event, but moves the reader's place."""
    events = [f"id: {each['cursor']}\ndata: {json.dumps(each)}\n\n" for each in page.changes]
    if not page.changes or page.next > page.changes[-1]["cursor"]:
        events.append(f"id: {page.next}\n\n")
    return "".join(events).encode()
