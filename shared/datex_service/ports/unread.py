"""Ends a connection whose request was answered before its body had come."""

import asyncio

from aiohttp import web

_GRACE_SECONDS = 1


async def close_after(request: web.Request, response: web.StreamResponse) -> None:
    """The caller may never send the rest, and its next request would then be taken for that."""
    if request.content.is_eof():
        return
    response.force_close()
    response.headers["Connection"] = "close"
    # aiohttp reads on for a while, since a reset could cost a caller that is still sending our
    # answer. One that waits for `100 Continue` sends nothing.
    if "Expect" in request.headers:
        asyncio.get_running_loop().call_later(_GRACE_SECONDS, _close_if_silent, request)


def _close_if_silent(request: web.Request) -> None:
    if request.transport and not request.content.total_bytes:
        request.transport.close()
