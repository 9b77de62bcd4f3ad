"""A load balancer on loopback that loses, delays, repeats, cuts and refuses what it is told to."""

import asyncio
import base64
import gzip
from collections import Counter
from contextlib import suppress

import aiohttp
from aiohttp import web

from tests.torture.links import CHANGE_LOG, FAR_LINKS, LINKS

FAULTS = ("lost request", "lost reply", "late request", "request twice", "reset in mid-body")
_NOT_FORWARDED = ("Host", "Content-Length", "Transfer-Encoding", "Connection")


class Proxy:
    def __init__(self, session, chance):
        self.replicas = []
        self.black_holes = self.too_large = 0
        # By link, the seconds that a fault adds to each request.
        self.delays = Counter()
        self.wiretap = None
        self._session, self._chance = session, chance
        self._armed, self._later = [], set()

    async def strike(self, fault, link):
        """Waits for a request of that link. Returns whether one came."""
        armed = (fault, link, asyncio.Event())
        self._armed.append(armed)
        with suppress(TimeoutError):
            await asyncio.wait_for(armed[2].wait(), 3)
        if armed in self._armed:
            self._armed.remove(armed)
        return armed[2].is_set()

    async def drain(self):
        await asyncio.gather(*self._later)

    async def handle(self, request):
        try:
            body = await request.read()
        except (ConnectionError, aiohttp.http.HttpProcessingError):
            return web.Response(status=400)
        if self.black_holes:
            while self.black_holes:  # noqa: ASYNC110 (several can overlap)
                await asyncio.sleep(0.05)
            return _hang_up(request)
        link, is_push = _link_of(request), request.path.startswith("/push")
        if link.body_limit and len(body) > link.body_limit:
            self.too_large += 1
            return web.Response(status=413)
        headers = {k: v for k, v in request.headers.items() if k not in _NOT_FORWARDED}
        call = (request.method, str(request.rel_url), headers, body)
        forward = self._watched(link, request, call)
        await asyncio.sleep(link.delay + self.delays[link.name])
        fault = self._take(link)
        if fault in ("late request", "request twice"):
            task = asyncio.create_task(self._after(self._chance.choice([0, 0.1, 1, 2]), forward))
            self._later.add(task)
            task.add_done_callback(self._later.discard)
        if fault == "reset in mid-body" and is_push:
            await self._send_half(*call)
            return _hang_up(request)
        if fault in ("lost request", "late request"):
            return _hang_up(request)

        response = await forward()
        if fault == "reset in mid-body":
            half = web.StreamResponse(status=response.status, headers=response.headers)
            half.content_length = length = len(response.body or b"")  # a 304 loses the header
            with suppress(ConnectionError):
                await half.prepare(request)
                await half.write((response.body or b"")[: length // 2])
        return _hang_up(request) if fault in ("lost reply", "reset in mid-body") else response

    def _watched(self, link, request, call):
        """What forwards this request, and tells the wiretap of another vendor's push link."""
        wiretap, body = link.vendor and link.pushes and self.wiretap, call[-1]
        is_push = request.path.startswith("/push")
        session = wiretap and is_push and wiretap.received(link, body, request.protocol)

        async def forward():
            response = await self._forward(*call)
            if wiretap and is_push:
                wiretap.pushed(link, body, session, _text(response))
            elif wiretap:
                wiretap.fetched(link)
            return response

        return forward

    def _take(self, link):
        for armed in self._armed:
            if armed[1] is link:
                self._armed.remove(armed)
                armed[2].set()
                return armed[0]
        return None

    async def _after(self, seconds, forward):
        await asyncio.sleep(seconds)
        await forward()

    async def _forward(self, method, path, headers, body):
        """It passes over a replica that is down, but not one that is frozen."""
        if self._session.closed:  # a slow request has outlasted the run
            return web.Response(status=502)
        for address in self._chance.sample(self.replicas, len(self.replicas)):
            try:
                async with self._session.request(
                    method,
                    f"http://{address}{path}",
                    data=body,
                    headers=headers,
                    auto_decompress=False,
                ) as response:
                    headers = {k: v for k, v in response.headers.items() if k not in _NOT_FORWARDED}
                    return web.Response(
                        body=await response.read(), status=response.status, headers=headers
                    )
            except aiohttp.ClientConnectorError:
                continue
            except (aiohttp.ClientError, TimeoutError):
                break
        return web.Response(status=502)

    async def _send_half(self, method, path, headers, body):
        headers = {**headers, "Host": "proxy", "Content-Length": len(body)}
        head = f"{method} {path} HTTP/1.1\r\n" + "".join(
            f"{k}: {v}\r\n" for k, v in headers.items()
        )
        with suppress(OSError):
            _, writer = await asyncio.open_connection(
                *self._chance.choice(self.replicas).split(":")
            )
            writer.write(f"{head}\r\n".encode() + body[: len(body) // 2])
            await writer.drain()
            writer.transport.abort()


def _link_of(request):
    if request.path.startswith("/api/"):
        return CHANGE_LOG
    credentials = base64.b64decode(request.headers["Authorization"].split()[1]).decode()
    return (LINKS | FAR_LINKS)[credentials.partition(":")[0]]


def _text(response):
    body = response.body or b""
    return gzip.decompress(body) if response.headers.get("Content-Encoding") == "gzip" else body


def _hang_up(request):
    if request.transport:
        request.transport.abort()
    return web.Response(status=502)
