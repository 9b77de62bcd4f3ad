"""A load balancer on loopback that loses, delays, repeats and cuts what it is told to."""

import asyncio
from contextlib import suppress

import aiohttp
from aiohttp import web

FAULTS = ("lost request", "lost reply", "late request", "request twice", "reset in mid-body")
_NOT_FORWARDED = ("Host", "Content-Length", "Transfer-Encoding", "Connection")


class Proxy:
    def __init__(self, session, chance):
        self.replicas = []
        self.black_holes = 0
        self._session, self._chance = session, chance
        self._armed, self._later = [], set()

    async def strike(self, fault, path):
        """Waits for a request whose path starts so. Returns whether one came."""
        armed = (fault, path, asyncio.Event())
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
        headers = {k: v for k, v in request.headers.items() if k not in _NOT_FORWARDED}
        call = (request.method, str(request.rel_url), headers, body)
        fault = self._take(request.path)
        if fault in ("late request", "request twice"):
            task = asyncio.create_task(self._after(self._chance.choice([0, 0.1, 1, 2]), call))
            self._later.add(task)
            task.add_done_callback(self._later.discard)
        if fault == "reset in mid-body" and request.path.startswith("/push"):
            await self._send_half(*call)
            return _hang_up(request)
        if fault in ("lost request", "late request"):
            return _hang_up(request)

        response = await self._forward(*call)
        if fault == "reset in mid-body":
            half = web.StreamResponse(status=response.status, headers=response.headers)
            half.content_length = len(response.body or b"")
            with suppress(ConnectionError):
                await half.prepare(request)
                await half.write((response.body or b"")[: half.content_length // 2])
        return _hang_up(request) if fault in ("lost reply", "reset in mid-body") else response

    def _take(self, path):
        for armed in self._armed:
            if path.startswith(armed[1]):
                self._armed.remove(armed)
                armed[2].set()
                return armed[0]
        return None

    async def _after(self, seconds, call):
        await asyncio.sleep(seconds)
        await self._forward(*call)

    async def _forward(self, method, path, headers, body):
        """It passes over a replica that is down, but not one that is frozen."""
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


def _hang_up(request):
    if request.transport:
        request.transport.abort()
    return web.Response(status=502)
