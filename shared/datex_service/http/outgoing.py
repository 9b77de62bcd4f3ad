"""HTTP calls to a peer. Every way in which one can fail becomes one error, in plain words."""

import asyncio
import io
import re
from collections.abc import AsyncIterator, Coroutine, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any, Literal, NamedTuple, Self, TypeVar

import aiohttp
from yarl import URL

from datex_codec.model.notices import Kind
from datex_codec.wire import reader
from datex_codec.wire.exchange import Exchange, Reply
from datex_codec.wire.reader import Document
from datex_codec.xml import values
from datex_codec.xml.errors import DocumentError, SoapFaultError
from datex_service import logs
from datex_service.config.called import CalledPeer
from datex_service.errors import DatabaseAwayError, UnavailableError, describe
from datex_service.http import auth
from datex_service.http.documents import DocumentReader
from datex_service.monitoring.monitor import PeerMonitor
from datex_service.monitoring.trace import Call

T = TypeVar("T")

_LINE = re.compile(r"^line \d+: ")
_FAULT_BYTES = 256 * 1024
_OPTIONAL = "GET, if there"
# A peer that names a wait of days, by mistake, must not go unheard for that long.
_LONGEST_RETRY_AFTER = 3600


class Response(NamedTuple):
    url: str
    status: int
    headers: Mapping[str, str]
    charset: str | None
    body: bytes
    reason: str | None = None

    @property
    def is_nothing_new(self) -> bool:
        return self.status == 204


def shown(url: str) -> str:
    """For a notice or a cause. The rest of a query may be a key."""
    parsed = URL(url)
    return str(parsed.with_query({"part": parsed.query["part"]} if "part" in parsed.query else {}))


def header_date(response: Response, header: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(response.headers.get(header, ""))
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


class PeerError(Exception):
    """The peer gave no usable answer. `response` is what it gave instead, if anything."""

    def __init__(self, cause: str, response: Response | None = None) -> None:
        super().__init__(cause)
        self.response = response

    @property
    def retry_after(self) -> float:
        """The seconds for which the peer has asked us to stay away; 0 if it has not."""
        if (response := self.response) is None:
            return 0
        seconds: float = values.integer(response.headers.get("Retry-After", "").strip()) or 0
        if until := header_date(response, "Retry-After"):
            # By the peer's own clock where it tells us.
            seconds = (until - (header_date(response, "Date") or datetime.now(UTC))).total_seconds()
        return min(max(seconds, 0), _LONGEST_RETRY_AFTER)


class DeniedError(PeerError):
    def __init__(self, response: Response, exchange: Exchange) -> None:
        super().__init__(f"the request was denied: {exchange.why_denied}", response)
        self.exchange = exchange


def cause_of(error: Exception, log: logs.Logger) -> str:
    """Why an exchange with a peer failed. An error that we did not expect is logged in full."""
    if isinstance(error, PeerError | DatabaseAwayError):
        return str(error)
    log.error("exchange failed", exc_info=error)
    return f"internal error: {describe(error)}"


class Caller:
    """Has connections of its own, so that a dead or slow peer delays no other."""

    def __init__(
        self, documents: DocumentReader, peer: CalledPeer, monitor: PeerMonitor | None = None
    ) -> None:
        self._monitor = monitor or PeerMonitor()
        self._documents = documents
        self.timeout = peer.timeout
        self._started: set[asyncio.Task[Any]] = set()
        headers = {"User-Agent": f"datex-node/{version('datex-node')}", "Accept-Encoding": "gzip"}
        if peer.login:
            headers["Authorization"] = auth.basic_header(peer.login)
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=peer.tls.context if peer.tls else True),
            headers=headers,
            auto_decompress=False,
            timeout=aiohttp.ClientTimeout(),
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._started:
            task.cancel()
        await asyncio.gather(*self._started, return_exceptions=True)
        await self._session.close()

    def notice(self, kind: Kind, detail: str) -> None:
        self._monitor.notice(kind, detail)

    def start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """For a call that nobody has to wait for. It ends with this caller at the latest."""
        task = asyncio.create_task(work)
        self._started.add(task)
        task.add_done_callback(self._started.discard)
        return task

    @asynccontextmanager
    async def call(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str],
        body: bytes | None = None,
        traced: Call | None = None,
        within: float | None = None,
    ) -> AsyncIterator[Response]:
        """The whole answer, if its status is 2xx or 304. A `PeerError` in the block is traced."""
        traced = traced or Call(True, method)
        traced.url, traced.request = url, traced.request or body or b""
        try:
            async with self._answer(method, url, headers, body, within or self.timeout) as response:
                traced.outcome, traced.response = f"HTTP {response.status}", response.body
                if response.status // 100 != 2 and (response.status, method) != (304, "GET"):
                    raise PeerError(
                        f"HTTP {response.status} {response.reason}{_fault(response)}", response
                    )
                yield response
        except PeerError as error:
            if traced.what != _OPTIONAL or not _is_absent(error):
                traced.fail(str(error), _refuser(error))
            raise
        finally:
            if traced.outcome or traced.error:
                self._monitor.record(traced)

    @asynccontextmanager
    async def _answer(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None, within: float
    ) -> AsyncIterator[Response]:
        """A redirect is never followed, so credentials go only where they were configured to."""
        data = io.BytesIO(body) if body and len(body) > 2**20 else body  # written in slices
        async with AsyncExitStack() as in_hand:
            try:
                async with (
                    asyncio.timeout(within),
                    self._session.request(
                        method, url, headers=headers, data=data, allow_redirects=False
                    ) as reply,
                ):
                    reading = self._documents.bodies.reading(reply.content)
                    content = await in_hand.enter_async_context(reading)
            except TimeoutError:
                raise PeerError(f"no answer within {within:g} s") from None
            except (aiohttp.ClientError, OSError, DocumentError, UnavailableError) as error:
                raise PeerError(describe(error)) from None

            yield Response(url, reply.status, reply.headers, reply.charset, content, reply.reason)

    async def get_if_there(self, url: str, within: float | None = None) -> Response | None:
        """For something small that a peer need not offer."""
        try:
            async with self.call("GET", url, {}, None, Call(True, _OPTIONAL), within) as response:
                return response
        except PeerError as error:
            if not _is_absent(error):
                raise
            return None

    async def document(self, response: Response, *, validate: bool = True) -> Document:
        try:
            document, findings = await self._documents.read(
                response.body, response.charset, validate=validate, lenient=True
            )
        except DocumentError as error:
            raise PeerError(f"the reply is refused: {error}", response) from None
        for notice in document.notices:
            self._monitor.notice(*notice)
        if findings:
            logs.logger(url=response.url).warning("XSD findings", findings=findings)
            first = _LINE.sub("", findings[0])  # the line moves from one document to the next
            self.notice(Kind.INVALID, f"{shown(response.url)} has XSD findings, such as: {first}")
        return document

    async def data(self, response: Response, *, validate: bool = True) -> Document:
        """A document that is the data asked for. A refusal must never pass for an empty feed."""
        try:
            document = await self.document(response, validate=validate)
        except PeerError as error:
            raise self.refusal(response, str(error)) from None
        exchange = document.exchange
        if exchange.as_reply() is Reply.FAIL or (exchange.deny_reason and not document.payload):
            raise DeniedError(response, exchange)
        if exchange.delivery_break and document.payload is None:
            raise PeerError("the peer reports a break in delivery", response)
        return document

    def refusal(self, response: Response, cause: str, kind: Kind = Kind.REFUSED) -> PeerError:
        """Raises the notice that a polled document is not taken, and gives the error to raise."""
        self.notice(kind, f"{shown(response.url)}: {cause}")
        return PeerError(cause, response)


def _refuser(error: PeerError) -> Literal["us", "peer"] | None:
    if isinstance(error, DeniedError) or _is_absent(error):
        return "peer"
    return "us" if error.response and error.response.status < 300 else None


def _is_absent(error: PeerError) -> bool:
    """Servers refuse a path in many ways."""
    status = error.response.status if error.response else 0
    return 300 <= status < 500 and status not in (408, 429)


def _fault(response: Response) -> str:
    with suppress(DocumentError):
        try:
            reader.read(response.body[:_FAULT_BYTES], charset=response.charset)
        except SoapFaultError as fault:
            return f", {fault}"
    return ""
