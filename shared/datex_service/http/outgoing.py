"""HTTP calls to a peer. Every way in which one can fail becomes one error, in plain words."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, Literal, Self, TypeVar

from datex_codec.model.notices import Kind
from datex_codec.wire import reader
from datex_codec.wire.exchange import Exchange, Reply
from datex_codec.wire.reader import Document
from datex_codec.xml.errors import DocumentError, SoapFaultError
from datex_service import logs
from datex_service.config.called import CalledPeer
from datex_service.errors import DatabaseAwayError, describe
from datex_service.http import auth
from datex_service.http.calling import causes
from datex_service.http.calling.answers import PeerError as PeerError
from datex_service.http.calling.answers import Response as Response
from datex_service.http.calling.answers import header_date as header_date
from datex_service.http.calling.connections import Connections
from datex_service.http.calling.echoes import Echoes
from datex_service.http.calling.tokens import Tokens
from datex_service.http.documents import DocumentReader
from datex_service.masking import in_text
from datex_service.masking import shown as shown
from datex_service.monitoring.monitor import PeerMonitor
from datex_service.monitoring.trace import Call

T = TypeVar("T")

_LINE = re.compile(r"^line \d+: ")
_FAULT_BYTES = 256 * 1024
_OPTIONAL = "GET, if there"


class DeniedError(PeerError):
    def __init__(self, response: Response, exchange: Exchange) -> None:
        super().__init__(f"the request was denied: {exchange.why_denied}", response)
        self.exchange = exchange


def cause_of(error: Exception, log: logs.Logger) -> str:
    """Why an exchange with a peer failed. An error that we did not expect is logged in full."""
    if isinstance(error, PeerError | DatabaseAwayError):
        return str(error)
    log.error("exchange failed", exc_info=error)
    return f"internal error: {in_text(describe(error))}"


class Caller:
    """Has connections of its own, so that a dead or slow peer delays no other."""

    def __init__(
        self, documents: DocumentReader, peer: CalledPeer, monitor: PeerMonitor | None = None
    ) -> None:
        self._monitor = monitor or PeerMonitor()
        self._documents = documents
        self.timeout = peer.timeout
        self._started: set[asyncio.Task[Any]] = set()
        self._peer = peer
        self._headers = {name: value.get_secret_value() for name, value in peer.headers}
        if peer.login:
            self._headers["Authorization"] = auth.basic_header(peer.login)
        self._connections = Connections(documents.bodies, peer.tls, peer.proxy)
        self._tokens: Tokens | None = None
        if oauth2 := peer.oauth2:
            to_endpoint = Connections(documents.bodies, oauth2.tls or peer.tls, peer.proxy)
            self._tokens = Tokens(oauth2, to_endpoint)
        # What a peer need not offer, and has answered with 401 even for a fresh token.
        self._withheld: set[str] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._started:
            task.cancel()
        await asyncio.gather(*self._started, return_exceptions=True)
        await self._connections.close()
        if self._tokens:
            await self._tokens.close()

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
        before: Callable[[], None] | None = None,
    ) -> AsyncIterator[Response]:
        """The whole answer, if its status is 2xx or 304. A `PeerError` in the block is traced.

        `before` is called just before each sending, which a wait for a token may have put off.
        """
        traced = traced or Call(True, method)
        traced.url, traced.request = traced.url or shown(url), traced.request or body or b""
        is_optional, sent, status = traced.what == _OPTIONAL, {**self._headers, **headers}, 0
        try:
            async with self._answer(
                method, url, sent, body, within or self.timeout, before, is_optional=is_optional
            ) as response:
                status = response.status
                traced.outcome, traced.response = f"HTTP {status}", response.body
                if status // 100 != 2 and (status, method) != (304, "GET"):
                    raise self._unwanted(response, self._echoes(url, sent, status))
                yield response
        except PeerError as error:
            error.args = (self._echoes(url, sent, status).text(str(error)),)
            if not is_optional or not _is_absent(error):
                traced.fail(str(error), _refuser(error))
            raise
        finally:
            if traced.error:
                echoes = self._echoes(url, sent, status)
                traced.error, traced.response = (
                    echoes.text(traced.error),
                    echoes.body(traced.response),
                )
            if traced.outcome or traced.error:
                self._monitor.record(traced)

    @asynccontextmanager
    async def _answer(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        body: bytes | None,
        within: float,
        before: Callable[[], None] | None,
        *,
        is_optional: bool,
    ) -> AsyncIterator[Response]:
        """Adds the token to `headers`. After a 401 it tries once more, with a fresh one."""
        tokens, token = self._tokens, ""
        for is_last in (False, True):
            if tokens:
                token = await tokens.current(within)
                headers["Authorization"] = f"Bearer {token}"
            if before:
                before()
            async with self._connections.answer(method, url, headers, body, within) as response:
                if tokens and response.status == 401:
                    if not is_last and url not in self._withheld:
                        tokens.discard(token)
                        continue
                    if is_optional:
                        self._withheld.add(url)
                else:
                    self._withheld.discard(url)
                yield response
                return

    def _unwanted(self, response: Response, echoes: Echoes) -> PeerError:
        hints = (causes.of_status(response, self._peer), self._connections.doubt(response))
        response = response._replace(
            body=echoes.body(response.body), reason=echoes.text(response.reason or "")
        )
        hint = echoes.text("; ".join(filter(None, hints)))
        return PeerError(response.status_line + _fault(response), response, hint)

    def _echoes(self, url: str, sent: Mapping[str, str], status: int = 0) -> Echoes:
        secrets = [*self._headers.values(), *self._connections.secrets]
        secrets += [v.partition(" ")[2] for k, v in sent.items() if k.lower() == "authorization"]
        return Echoes(url, secrets, status)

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
            logs.logger(url=shown(response.url)).warning("XSD findings", findings=findings)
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
        cause = self._echoes(response.url, self._headers).text(cause)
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
