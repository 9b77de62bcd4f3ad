"""`/api/v1/hub/`: the change log and the mirror, as a supplier that republishes them reads them."""

import asyncio
import hashlib
import time
from collections.abc import Collection
from typing import Literal

from aiohttp import web
from pydantic_core import to_json

from datex_client.settings import ClientSettings
from datex_client.store import changes, following
from datex_client.store.changes import Logged, Scan
from datex_client.store.following import Listed
from datex_codec.model.feeds import FEEDS
from datex_service.clock import sleep_unless
from datex_service.errors import UnavailableError
from datex_service.http import parameters, problems
from datex_service.http.files import File
from datex_service.http.problems import ProblemError
from datex_service.monitoring.status import Json
from datex_service.postgres.database import Database
from datex_service.threads import compute

# Why the log cannot be read on from a cursor.
Gap = Literal["retention", "unknown", "repeated"]

_CURSORS = range(2**63)
_WAITS = range(60_001)
_CHANGES_AT_ONCE = 1000
_PAGE_BYTES = 2**20
_GZIP_ABOVE = 64 * 1024
_JSON = "application/json"
# A wake-up is a hint: the log is looked at this often in any case.
_POLL_SECONDS = 1
_READERS_REMEMBERED = 1000
_READER_LENGTH = 100


class HubApi:
    def __init__(self, settings: ClientSettings, database: Database) -> None:
        self._database = database
        self._retention = settings.node.retention
        self._furthest: dict[str, int] = {}
        self._waiting: set[asyncio.Event] = set()
        self._closing = False
        self.configure(settings)

    def configure(self, settings: ClientSettings) -> None:
        self._suppliers: list[Json] = [
            {
                "name": each.name,
                "country": each.country,
                "id": each.id,
                "feeds": [feed.name for feed in each.feeds],
                "poll": None if each.mode.pushes else each.poll,
            }
            for each in settings.suppliers
        ]
        self._tag = hashlib.sha256(to_json(self._suppliers)).hexdigest()[:16]

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/hub/changes", self._changes),
            web.get("/api/v1/hub/items/{name}/{feed}", self._items),
        ]

    def wake(self) -> None:
        for woken in self._waiting:
            woken.set()

    def close(self) -> None:
        self._closing = True
        self.wake()

    async def _changes(self, request: web.Request) -> web.Response:
        parameters.only(request, ("feed", "supplier"), ("after", "wait", "reader", "tag"))
        feeds = parameters.listed(request, "feed", FEEDS) or None
        suppliers = _texts(request, "supplier") or None
        after = problems.number(request, "after", 0, _CURSORS)
        wait = problems.number(request, "wait", 0, _WAITS) / 1000
        tag = request.query.get("tag")
        has_gone_back = self._has_gone_back(request.query.get("reader", ""), after)
        scan, missed = await self._scan(request, after, suppliers, feeds, wait * (tag == self._tag))
        head, is_known = await following.bounds(self._database, after)
        gap: Gap | None = None
        if not is_known:
            gap = "unknown"
        elif has_gone_back:
            gap = "repeated"
        # Inside retention, versions go only to keep within `retention_bytes`.
        elif missed == "endings" or (missed and after < (time.time() - self._retention) * 1e6):
            gap = "retention"
        knows_us = tag == self._tag  # a reload may have come during the wait
        about = {
            "next": after if gap else scan.next,
            "head": head,
            "gap": gap,
            "thinned": bool(missed),
            "tag": self._tag,
            "suppliers": None if knows_us else self._suppliers,
        }
        found = [] if gap else scan.changes

        def body() -> bytes:
            return to_json(about | {"changes": [_entry(c.supplier, c.feed, c) for c in found]})

        return await _answer(request, await compute(items=len(found), work=body))

    async def _scan(
        self,
        request: web.Request,
        after: int,
        suppliers: Collection[str] | None,
        feeds: Collection[str] | None,
        wait: float,
    ) -> tuple[Scan, changes.Missed | None]:
        deadline = time.monotonic() + wait
        self._waiting.add(woken := asyncio.Event())
        try:
            while not self._closing:
                woken.clear()
                scan = await changes.scan(
                    self._database, after, _CHANGES_AT_ONCE, suppliers, feeds, _PAGE_BYTES
                )
                missed = changes.removed_above(after, scan.horizon)
                left = deadline - time.monotonic()
                if scan.changes or missed or left <= 0 or request.transport is None:
                    return scan, missed
                after = scan.next
                if scan.is_at_end:
                    await sleep_unless(woken, min(left, _POLL_SECONDS))
        finally:
            self._waiting.remove(woken)
        raise UnavailableError("the node is stopping")

    def _has_gone_back(self, reader: str, after: int) -> bool:
        """A reader whose database was restored cannot know that, but we may."""
        if len(reader) > _READER_LENGTH:
            raise ProblemError(400, f"reader is longer than {_READER_LENGTH} characters")
        if not reader:
            return False
        furthest = self._furthest[reader] = max(after, self._furthest.pop(reader, 0))
        if len(self._furthest) > _READERS_REMEMBERED:
            del self._furthest[next(iter(self._furthest))]
        return after < furthest

    async def _items(self, request: web.Request) -> web.Response:
        parameters.only(request, (), ("upto", "ended_after", "after"))
        names = {each["name"]: each["name"] for each in self._suppliers}
        supplier = problems.lookup(names, request.match_info["name"], "supplier")
        feed = problems.lookup(FEEDS, request.match_info["feed"], "feed").name
        upto = problems.number(request, "upto", 0, _CURSORS)
        ended_after = problems.number(request, "ended_after", _CURSORS[-1], _CURSORS)
        after = next(iter(_texts(request, "after")), None)
        found, last = await following.items(
            self._database, supplier, feed, upto, ended_after, after, _PAGE_BYTES
        )
        if not (await following.bounds(self._database, upto)).is_known:
            raise ProblemError(409, "upto is not a cursor of this client's change log")

        def body() -> bytes:
            return to_json({"next": last, "items": [_entry(supplier, feed, e) for e in found]})

        return await _answer(request, await compute(items=len(found), work=body))


def _texts(request: web.Request, name: str) -> list[str]:
    """As they are given, since a name or an id may have a comma."""
    given = request.query.getall(name, [])
    if not all(map(problems.is_storable, given)):
        raise ProblemError(400, f"{name} has a control character")
    return given


def _entry(supplier: str, feed: str, item: Logged | Listed) -> Json:
    return {
        "supplier": supplier,
        "feed": feed,
        "id": item.id,
        "ended": item.ended,
        "number": item.number,
        "cursor": item.cursor if isinstance(item, Logged) else None,
        "header": (item.header or b"").decode(errors="replace").split("\0"),
        "xml": None if item.xml is None else item.xml.decode(errors="replace"),
    }


async def _answer(request: web.Request, body: bytes) -> web.Response:
    if len(body) > _GZIP_ABOVE:
        return await File(body, _JSON).response(request)
    return web.Response(body=body, content_type=_JSON)
