"""The `putDatex2Data` endpoint and its WSDL."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from aiohttp import web

from datex_client.receiving.channels import channels, path
from datex_client.receiving.receiver import Answer, Receiver
from datex_client.settings import ClientSettings, SupplierPeer
from datex_client.store.mirror import Source
from datex_codec.model.notices import Kind
from datex_codec.wire import writer, wsdl
from datex_codec.wire.exchange import Exchange, Extension, Identity, Reply
from datex_codec.wire.reader import Document
from datex_codec.wire.soap import NotUnderstoodError, Soap
from datex_codec.xml.errors import DocumentError
from datex_service.http import auth, pull
from datex_service.http import soap as soap_http
from datex_service.http.documents import DocumentReader
from datex_service.logs import Logger
from datex_service.monitoring.monitor import CALL, Monitor
from datex_service.postgres.batches import More


class PushEndpoint:
    def __init__(
        self,
        settings: ClientSettings,
        receiver: Receiver,
        documents: DocumentReader,
        log: Logger,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._settings = settings
        self._node = settings.node
        self._suppliers = settings.suppliers
        self._receiver = receiver
        self._documents = documents
        self._log = log
        # Sessions with a message on its way in, which are not silent however long it takes.
        self.busy: Counter[Source] = Counter()

    def routes(self) -> list[web.RouteDef]:
        return [
            route(url, handler)
            for url in ("/push", "/push/{feed}")
            for route, handler in ((web.post, self._push), (web.get, self._describe))
        ]

    async def _describe(self, request: web.Request) -> web.Response:
        _channel(request)
        if pull.is_login_check(request):
            self._admit(request)
            return web.Response()
        return soap_http.describe(request, wsdl.push_wsdl, self._documents.schema)

    def _admit(self, request: web.Request) -> SupplierPeer | None:
        """None for a caller that only its message can identify."""
        if known := auth.identify(request, self._suppliers):
            _require_channel(known, _channel(request))
        return known

    async def _push(self, request: web.Request) -> web.Response:
        channel, call = _channel(request), request[CALL]
        known = self._admit(request)
        soap = soap_http.version_of(request)
        body = self._documents.bodies.of_request(request, patience=known.timeout if known else None)
        supplier = known

        async def store(document: Document, more: More) -> Answer:
            nonlocal soap, supplier
            call.what = document.exchange.as_push(payload=bool(document.payload))
            soap = document.soap or soap
            supplier = known or self._by_identity(request, document.exchange.supplier)
            return await self._take(supplier, channel, document, more)

        with self._busy(known, channel):
            try:
                async with body as data:
                    call.request = data
                    await self._documents.require_understood(data, request.charset)
                    answer, checked = await self._documents.read_and_store(
                        data, request.charset, store, lenient=True
                    )
                if supplier:
                    self._tell_of_faults(supplier, *checked)
            except DocumentError as error:
                # With no credentials and no readable body, only a lone supplier is recognisable.
                supplier = known or (self._suppliers[0] if len(self._suppliers) == 1 else None)
                if isinstance(error, NotUnderstoodError):
                    return self._fault(request, supplier, error)
                answer = await self._refuse(supplier, channel, str(error))
        if supplier:
            call.peer = supplier.name
        call.outcome = answer.reply
        if answer.reply is Reply.FAIL:
            call.fail(answer.reason, "us")
        return self._reply(answer, supplier, soap)

    async def _take(
        self, supplier: SupplierPeer | None, channel: str, document: Document, more: More
    ) -> Answer:
        if supplier is None:
            cause = f"the supplier {document.exchange.supplier} is unknown"
            return (await self._refuse(None, channel, cause))._replace(deny_reason="wrongPartner")
        _require_channel(supplier, channel)
        if not self._settings.extends(supplier):
            document = replace(document, exchange=replace(document.exchange, extension=Extension()))
        return await self._receiver.receive(supplier, channel, document, more)

    def _tell_of_faults(
        self, supplier: SupplierPeer, document: Document, warnings: list[str]
    ) -> None:
        if warnings:
            self._log.warning("XSD findings", peer=supplier.name, findings=warnings)
            self._monitor.peers[supplier.name].notice(Kind.INVALID, warnings[0])
        for notice in document.notices:
            self._monitor.peers[supplier.name].notice(*notice)

    def _fault(
        self, request: web.Request, supplier: SupplierPeer | None, error: NotUnderstoodError
    ) -> web.Response:
        """The message is not read, so unlike a denial this leaves the session as it is."""
        if supplier:
            request[CALL].peer = supplier.name
        told = self._monitor.peers[supplier.name] if supplier else self._monitor
        told.notice(Kind.REFUSED, f"a push to {path(_channel(request))}: {error}")
        return pull.fault(request, error)

    async def _refuse(self, supplier: SupplierPeer | None, channel: str, cause: str) -> Answer:
        if supplier is None:
            self._log.warning("push refused", link=path(channel), cause=cause)
            self._monitor.notice(Kind.REFUSED, f"a push to {path(channel)}: {cause}")
            return Answer(Reply.FAIL, reason=cause)
        _require_channel(supplier, channel)
        return await self._receiver.refuse(supplier, channel, cause)

    def _by_identity(self, request: web.Request, identity: Identity | None) -> SupplierPeer | None:
        for supplier in auth.anonymous(request, self._suppliers):
            if supplier.identity == identity:
                return supplier
        # .NET sends its credentials only after a challenge.
        if any(supplier.identity == identity for supplier in self._suppliers):
            raise auth.challenge()
        return None

    @contextmanager
    def _busy(self, supplier: SupplierPeer | None, channel: str) -> Iterator[None]:
        sources = [Source(supplier.name, channel)] if supplier else []
        self.busy.update(sources)
        try:
            yield
        finally:
            self.busy.subtract(sources)

    def _reply(self, answer: Answer, supplier: SupplierPeer | None, soap: Soap) -> web.Response:
        extension = Extension(
            next_ticket=answer.next_ticket,
            reason=answer.reason,
            self_check=answer.next_ticket is not None,
            more=answer.more,
            feeds=answer.feeds,
        )
        exchange = Exchange.of_reply(
            answer.reply,
            (supplier or self._node).identity,
            self._node.id,
            extension if self._settings.extends(supplier) else Extension(),
            answer.deny_reason,
        )
        return soap_http.response(writer.write(exchange, soap=soap), soap)


def _channel(request: web.Request) -> str:
    return soap_http.feed_of(request).name if "feed" in request.match_info else ""


def _require_channel(supplier: SupplierPeer, channel: str) -> None:
    if channel not in channels(supplier):
        raise web.HTTPForbidden(text=f"{supplier.name} is not set up to push to {path(channel)}")
