"""Carries one push to a client over HTTP and reads its reply."""

import gzip
import re

from datex_codec.wire.exchange import Exchange, Push, Reply
from datex_codec.wire.soap import PUSH_ACTION, Soap
from datex_service.http.outgoing import Caller, PeerError, Response
from datex_service.monitoring.trace import Call
from datex_service.postgres.duties import Duty
from datex_service.threads import compute
from datex_supplier.settings import LinkSettings

_DELIVERY_BREAK = re.compile(rb"<deliveryBreak>(\w+)")
_SENDERS_FAULT = re.compile(rb"(?:faultcode|Value)[^<>]*>\s*(?:[\w.-]+:)?(?:Client|Sender)\b")


class RefusedError(PeerError):
    """The client blames the message, though not by `requestDenied`."""

    @property
    def is_too_large(self) -> bool:
        return self.response is not None and self.response.status == 413


class Transport:
    def __init__(self, link: LinkSettings, caller: Caller, duty: Duty | None = None) -> None:
        self._duty = duty
        self._link = link
        self._caller = caller

    async def push(self, message: bytes) -> tuple[Reply, Exchange]:
        """Raises `PeerError` unless the client gives one of the four answers."""
        try:
            return await self._push(message)
        except PeerError as error:
            response = error.response
            if response and (response.status in (400, 413) or _SENDERS_FAULT.search(response.body)):
                raise RefusedError(str(error), response) from None
            raise

    async def _push(self, message: bytes) -> tuple[Reply, Exchange]:
        headers, body = Soap.V1_1.headers(PUSH_ACTION), message
        if self._link.gzip:
            headers["Content-Encoding"] = "gzip"
            body = await compute(size=len(message), work=lambda: gzip.compress(message, 5))
        url, before = self._link.url, self._duty.require if self._duty else None
        traced = Call(True, _name(message), self._link.shown_url, request=message)
        async with self._caller.call("POST", url, headers, body, traced, before=before) as response:
            reply, exchange = await self._read(response)
            traced.outcome = reply
            if reply is Reply.FAIL:
                traced.fail(exchange.why_denied, "peer")
        return reply, exchange

    async def _read(self, response: Response) -> tuple[Reply, Exchange]:
        if not response.body.strip():
            if self._link.empty_reply_is_ack:
                return Reply.ACK, Exchange()
            raise PeerError(f"HTTP {response.status} with an empty body; see empty_reply_is_ack")
        exchange = (await self._caller.document(response)).exchange
        if (reply := exchange.as_reply()) is None:
            raise PeerError("the reply has neither a response nor a request for realignment")
        return reply, exchange


def _name(message: bytes) -> Push:
    """Of a message that we wrote, by what is on the wire."""
    end = message.index(b"</exchange>")
    flag = _DELIVERY_BREAK.search(message, 0, end)
    delivery_break = flag[1] == b"true" if flag else None
    payload = message.startswith(b"</exchange><payload", end)
    return Exchange(delivery_break=delivery_break).as_push(payload=payload)
