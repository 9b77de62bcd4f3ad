"""HTTP calls to a peer. Every way in which one can fail becomes one error, in plain words."""

import asyncio
import io
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import NamedTuple, Self

import aiohttp

from datex_codec import reader
from datex_codec.errors import DocumentError, SoapFaultError
from datex_codec.exchange import Exchange, Reply
from datex_codec.reader import Document
from datex_service import auth, bodies, logs
from datex_service.documents import DocumentReader, compute
from datex_service.errors import describe
from datex_service.settings import Credentials


class PeerError(Exception):
    """The peer gave no usable answer."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class DeniedError(PeerError):
    def __init__(self, cause: str, exchange: Exchange) -> None:
        super().__init__(cause)
        self.exchange = exchange


class Response(NamedTuple):
    url: str
    status: int
    headers: Mapping[str, str]
    charset: str | None
    body: bytes


class Caller:
    """Has connections of its own, so that a dead or slow peer delays no other."""

    def __init__(
        self, documents: DocumentReader, login: Credentials | None, timeout: float
    ) -> None:
        self._documents = documents
        self._timeout = timeout
        headers = {"User-Agent": f"datex-node/{version('datex-node')}", "Accept-Encoding": "gzip"}
        if login:
            headers["Authorization"] = auth.basic_header(login)
        self._session = aiohttp.ClientSession(
            headers=headers, auto_decompress=False, timeout=aiohttp.ClientTimeout()
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def call(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None = None
    ) -> Response:
        """The whole answer, if its status is 2xx or 304. Redirects are never followed."""
        data = None if body is None else io.BytesIO(body)  # written in slices
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._session.request(
                    method, url, headers=headers, data=data, allow_redirects=False
                ) as reply,
            ):
                content = await bodies.read(reply.content, limit=self._documents.limit)
        except TimeoutError:
            raise PeerError(f"no answer within {self._timeout:g} s") from None
        except (aiohttp.ClientError, OSError, DocumentError) as error:
            raise PeerError(describe(error)) from None

        response = Response(url, reply.status, reply.headers, reply.charset, content)
        if reply.status // 100 == 2 or (reply.status == 304 and method == "GET"):
            return response
        fault = await compute(size=len(content), work=lambda: _fault(response))
        raise PeerError(f"HTTP {reply.status} {reply.reason}{fault}", reply.status)

    async def get_if_there(self, url: str) -> Response | None:
        """For what a peer need not offer. Servers refuse an unknown path in many ways."""
        try:
            return await self.call("GET", url, {})
        except PeerError as error:
            if error.status is None or error.status >= 500 or error.status in (408, 429):
                raise
            return None

    async def document(self, response: Response, *, validate: bool = True) -> Document:
        try:
            document, findings = await self._documents.from_bytes(
                response.body, response.charset, validate=validate
            )
        except DocumentError as error:
            raise PeerError(f"the reply is refused: {error}") from None
        if findings:
            logs.logger(url=response.url).warning("XSD findings", findings=findings)
        return document

    async def data(self, response: Response, *, validate: bool = True) -> Document:
        """A document that is the data asked for. A refusal must never pass for an empty feed."""
        document = await self.document(response, validate=validate)
        exchange = document.exchange
        if exchange.as_reply() is Reply.FAIL or (exchange.deny_reason and not document.payload):
            raise DeniedError(f"the request was denied: {exchange.why_denied}", exchange)
        if exchange.delivery_break and document.payload is None:
            raise PeerError("the peer reports a break in delivery")
        return document


def _fault(response: Response) -> str:
    with suppress(DocumentError):
        try:
            reader.read(response.body, charset=response.charset)
        except SoapFaultError as fault:
            return f", {fault}"
    return ""
