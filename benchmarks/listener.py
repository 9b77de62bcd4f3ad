"""A client that acknowledges everything and reads next to nothing, to cost as little as it can."""

import asyncio
import time
from collections.abc import Callable

from aiohttp import web

from benchmarks import documents
from tests.support import peers
from tests.support.processes import Service


class Listener:
    url = ""

    def __init__(self, *, held: bool, hangs: bool) -> None:
        self.go = asyncio.Event()
        self.opened = self.completed = self.data = self.size = 0
        self.times: list[float] = []
        self._held, self._hangs = held, hangs
        self._changed = asyncio.Event()
        self._held_back: set[asyncio.Task[object]] = set()

    async def handle(self, request: web.Request) -> web.Response:
        start = b""
        async for chunk in request.content.iter_any():
            start += chunk[: max(2000 - len(start), 0)]
            self.size += len(chunk)
        has_payload = b"<payloadPublication" in start
        opens = b"<deliveryBreak>true" in start and not has_payload
        self.opened += opens
        self.completed += b"<deliveryBreak>false" in start
        self.data += has_payload
        self.times.append(time.perf_counter())
        self._changed.set()
        if (self._held and opens) or (self._hangs and has_payload):
            if task := asyncio.current_task():
                self._held_back.add(task)
            await self.go.wait()
        return peers.reply("snapshot" if opens else "ack")

    async def release(self) -> None:
        """The server does not wait for a request whose caller has given up, so we do."""
        self.go.set()
        await asyncio.gather(*self._held_back, return_exceptions=True)

    async def until(self, condition: Callable[[], bool]) -> None:
        async with asyncio.timeout(600):
            while not condition():
                self._changed.clear()
                await self._changed.wait()

    async def all_get(self, supplier: Service, number: int, links: int) -> float:
        """The seconds until a new situation has come by that many links."""
        await asyncio.sleep(0.05)
        began, wanted = time.perf_counter(), self.data + links
        await supplier.publish(documents.situation(number))
        await self.until(lambda: self.data >= wanted)
        return time.perf_counter() - began
