"""A body with an ETag, which a caller that has it is not sent again."""

import hashlib
from typing import NamedTuple, Self

from aiohttp import web


class Tagged(NamedTuple):
    body: bytes
    media_type: str
    caching: str
    tag: str

    @classmethod
    def of(cls, body: bytes, media_type: str, caching: str) -> Self:
        return cls(body, media_type, caching, hashlib.sha256(body).hexdigest()[:32])

    def answer(self, request: web.Request) -> web.Response:
        headers = {
            "ETag": f'"{self.tag}"',
            "Cache-Control": self.caching,
            "X-Content-Type-Options": "nosniff",
        }
        if any(each.value == self.tag for each in request.if_none_match or ()):
            return web.Response(status=304, headers=headers)
        return web.Response(body=self.body, headers=headers | {"Content-Type": self.media_type})
