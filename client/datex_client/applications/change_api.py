"""`/api/v1/changes`: the change log in pages, or as server-sent events."""

import asyncio
from contextlib import suppress
from datetime import UTC

from aiohttp import web

from datex_client.applications import change_reader
from datex_client.applications.change_reader import Batch, ChangeReader, Encoded, Selection
from datex_client.applications.readmodel import MirrorItems
from datex_client.settings import ChangeFormat
from datex_client.store import changes
from datex_client.store.changes import PAGE_BYTES, Missed
from datex_client.store.dangers import SITUATION_FEEDS, Dangers
from datex_codec.model.feeds import FEEDS, UNFILTERED
from datex_codec.xml.values import long
from datex_service.clock import sleep_unless
from datex_service.errors import DatabaseAwayError
from datex_service.http import parameters, problems
from datex_service.http.files import File
from datex_service.http.problems import ProblemError
from datex_service.postgres.database import Database
from datex_service.postgres.retention import Horizon
from datex_service.readmodel.catalogue import Catalogue
from datex_service.readmodel.derived import ReadModel

_EVENT_STREAM = "text/event-stream"
# A wake-up is a hint: the log is looked at this often in any case.
_POLL_SECONDS = 1
# So that proxies keep an idle stream open, and a reader that has gone is noticed.
_IDLE_POLLS = 15
_WRITE_SECONDS = 60
# After so many reads, a page that has any changes is answered, though it is not full.
_READS_PER_PAGE = 10


class ChangeApi:
    def __init__(self, database: Database, reader: ChangeReader | None = None) -> None:
        self._database = database
        self._reader = reader or ChangeReader(
            database,
            Catalogue(ReadModel(MirrorItems(database).changes), UTC),
            {},
            Dangers(database),
        )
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
        parameters.only(request, ("feed", "supplier"), ("after", "limit", "danger", "format"))
        selection = self._selection(request)
        limit = problems.number(request, "limit", 1000, range(1, 10_001))
        after = await self._after(request)
        if request.method == "GET" and _EVENT_STREAM in request.headers.get("Accept", ""):
            return await self._stream(request, selection, _resumed(request, after), limit)
        body = await self._page(request, selection, after, limit)
        return await File(body, "application/json; charset=utf-8").serve(request)

    def _selection(self, request: web.Request) -> Selection:
        suppliers = self._reader.suppliers
        # A filtered feed that no supplier sends would pass for a road with no dangers.
        taken = {*UNFILTERED.values(), *(f for each in suppliers.values() for f in each.feeds)}
        feeds = parameters.listed(request, "feed", [n for n, f in FEEDS.items() if f in taken])
        if (danger := request.query.get("danger", "false")) not in ("true", "false"):
            raise ProblemError(400, f"danger is {danger!r}; use true or false")
        if danger == "true" and feeds and feeds.isdisjoint(SITUATION_FEEDS):
            raise ProblemError(400, "danger=true selects situations, and feed names none of theirs")
        return Selection(
            parameters.listed(request, "supplier", suppliers),
            feeds,
            danger == "true",
            problems.choice(request, "format", ChangeFormat.XML),
        )

    async def _after(self, request: web.Request) -> int:
        if (given := request.query.get("after", "0")) == "now":
            return await changes.head(self._database)
        if (cursor := long(given)) is None or cursor < 0:
            raise ProblemError(400, f"after must be a whole number from 0 to {2**63 - 1}, or now")
        return cursor

    async def _page(
        self, request: web.Request, selection: Selection, after: int, limit: int
    ) -> bytes:
        """It is empty only at the end of the log, since that is where its readers stop."""
        found: list[Encoded] = []
        following, reads, room = after, 0, PAGE_BYTES
        missed: Missed | None = None
        while True:
            batch = await self._reader.read(selection, following, limit - len(found), room)
            if after and missed != "endings":
                missed = changes.missed(following, batch.horizon) or missed
            found += batch.changes
            following, reads = batch.next, reads + 1
            room -= sum(len(each.json) for each in batch.changes)
            is_enough = len(found) == limit or room <= 0 or (found and reads >= _READS_PER_PAGE)
            if batch.is_at_end or is_enough or request.transport is None:
                return change_reader.page(found, next=following, missed=missed)

    async def _stream(
        self, request: web.Request, selection: Selection, after: int, limit: int
    ) -> web.StreamResponse:
        headers = {"Content-Type": _EVENT_STREAM, "Cache-Control": "no-store"}
        response = web.StreamResponse(headers=headers | {"X-Accel-Buffering": "no"})
        await changes.head(self._database)  # a 503 is only possible before the headers
        self._streams.add(woken := asyncio.Event())
        try:
            with suppress(ConnectionError, TimeoutError):
                await response.prepare(request)
                await response.write(b"retry: 1000\n\n")
                if request.query.get("after") == "now":  # a reconnection must not start anew
                    await response.write(b"id: %d\n\n" % after)
                await self._follow(request, response, woken, selection, after, limit)
        finally:
            self._streams.remove(woken)
        return response

    async def _follow(
        self,
        request: web.Request,
        response: web.StreamResponse,
        woken: asyncio.Event,
        selection: Selection,
        after: int,
        limit: int,
    ) -> None:
        # A reader that starts from 0 has missed nothing while it reads what is left.
        told, idle = {"versions", "endings"} if after == 0 else set(), 0
        while not self._closing and request.transport is not None:
            woken.clear()
            batch, has_caught_up = Batch([], after, Horizon(), True), False
            with suppress(DatabaseAwayError):
                batch = await self._reader.read(selection, after, limit)
                has_caught_up = batch.is_at_end
            if (missed := changes.missed(after, batch.horizon)) and missed not in told:
                told.add(missed)
                await response.write(f'event: missed\ndata: {{"missed": "{missed}"}}\n\n'.encode())
            told = set() if has_caught_up else told
            idle = 0 if batch.next > after else idle + 1
            if idle % _IDLE_POLLS == 0:
                await asyncio.wait_for(response.write(_events(batch)), _WRITE_SECONDS)
            after = batch.next
            if batch.is_at_end:
                await sleep_unless(woken, _POLL_SECONDS)


def _resumed(request: web.Request, after: int) -> int:
    """`Last-Event-ID` outranks `after`, since a browser reconnects to the same URL."""
    if not (given := request.headers.get("Last-Event-ID")):
        return after
    if (cursor := long(given)) is None or cursor < 0:
        raise ProblemError(400, "Last-Event-ID must be the cursor of a change")
    return cursor


def _events(batch: Batch) -> bytes:
    """An id with no data is no event, but moves the reader's place."""
    events = [b"id: %d\ndata: %s\n\n" % each for each in batch.changes]
    if not batch.changes or batch.next > batch.changes[-1].cursor:
        events.append(b"id: %d\n\n" % batch.next)
    return b"".join(events)
