"""A token endpoint, a gateway that wants its tokens, and a server that answers with given bytes."""

import asyncio
from urllib.parse import parse_qsl

import pytest
from aiohttp import web

from datex_service.config.called import CalledPeer
from datex_service.config.settings import NodeSettings
from datex_service.http.documents import DocumentReader
from datex_service.http.outgoing import Caller, PeerError
from tests.support import peers


class TokenEndpoint:
    def __init__(self, **answer):
        self.answer, self.refusal, self.requests, self.valid = answer, None, [], set()

    async def start(self, stack, **settings):
        """Gives the `oauth2` table."""
        url = await peers.serve(stack, self.handle)
        return {
            "token_url": f"{url}/token",
            "client_id": "a14",
            "client_secret": "chiusa",
        } | settings

    async def handle(self, request):
        self.requests.append((request.headers, dict(parse_qsl(await request.text()))))
        if self.refusal:
            return self.refusal()
        self.valid.add(token := f"gettone-{len(self.requests)}")
        return web.json_response({"access_token": token, "token_type": "Bearer"} | self.answer)

    def admits(self, request):
        return request.headers.get("Authorization", "").removeprefix("Bearer ") in self.valid


async def calling(stack, node=None, **peer):
    documents = DocumentReader(NodeSettings(country="it", id="IT-X", **(node or {})))
    return await stack.enter_async_context(Caller(documents, CalledPeer.model_validate(peer)))


async def get(caller, url):
    async with caller.call("GET", url, {}) as response:
        return response.body


async def failure(caller, url):
    with pytest.raises(PeerError) as raised:
        await get(caller, url)
    return raised.value


def http(status=b"200 OK", headers=b"", body=b""):
    length = b"Connection: close\r\nContent-Length: %d\r\n\r\n" % len(body)
    return b"HTTP/1.1 " + status + b"\r\n" + headers + length + body


async def answering(stack, answer):
    async def handle(reader, writer):
        await reader.read(2**16)
        writer.write(answer)
        writer.close()

    server = await asyncio.start_server(handle, "127.0.0.1", 0)
    stack.callback(server.close)
    return f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
