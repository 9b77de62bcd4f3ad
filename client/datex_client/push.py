"""The `putDatex2Data` endpoint and its WSDL."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web

from datex_client.channels import channels, path
from datex_client.mirror import Source
from datex_client.receiver import Answer, Receiver
from datex_client.settings import ClientSettings, SupplierPeer
from datex_codec import writer, wsdl
from datex_codec.errors import DocumentError
from datex_codec.exchange import Exchange, Extension, Identity, Reply
from datex_codec.soap import Soap
from datex_service import auth, soap_http
from datex_service.documents import DocumentReader
from datex_service.logs import Logger

_ANONYMOUS_PATIENCE_SECONDS = 90


class PushEndpoint:
    def __init__(
        self, settings: ClientSettings, receiver: Receiver, documents: DocumentReader, log: Logger
    ) -> None:
        self._node = settings.node
        self._suppliers = settings.suppliers
        self._anonymous = {each.identity: each for each in settings.suppliers if each.anonymous}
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
        return soap_http.describe(request, wsdl.push_wsdl, self._documents.schema)

    async def _push(self, request: web.Request) -> web.Response:
        channel = _channel(request)
        supplier = auth.identify(request, self._suppliers)
        if supplier:
            _require_channel(supplier, channel)
        patience = supplier.timeout if supplier else _ANONYMOUS_PATIENCE_SECONDS
        soap = soap_http.version_of(request)
        with self._busy(supplier, channel):
            try:
                document, warnings = await self._documents.from_request(request, patience=patience)
            except DocumentError as error:
                # With no credentials and no readable body, only a lone supplier is recognisable.
                if supplier is None and len(self._suppliers) == 1:
                    supplier = self._suppliers[0]
                if supplier is None:
                    self._log.warning("push refused", remote=request.remote, cause=str(error))
                    return self._reply(Answer(Reply.FAIL, reason=str(error)), None, soap)
                _require_channel(supplier, channel)
                answer = await self._receiver.refuse(supplier, channel, str(error))
                return self._reply(answer, supplier, soap)

            soap = document.soap or soap
            supplier = supplier or self._by_identity(document.exchange.supplier)
            if supplier is None:
                cause = f"the supplier {document.exchange.supplier} is unknown"
                self._log.warning("push refused", remote=request.remote, cause=cause)
                return self._reply(Answer(Reply.FAIL, None, cause, "wrongPartner"), None, soap)
            _require_channel(supplier, channel)
            if warnings:
                self._log.warning("XSD findings", peer=supplier.name, findings=warnings)
            answer = await self._receiver.receive(supplier, channel, document)
        return self._reply(answer, supplier, soap)

    def _by_identity(self, identity: Identity | None) -> SupplierPeer | None:
        if identity in self._anonymous:
            return self._anonymous[identity]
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
        extended = self._node.extensions and (supplier is None or supplier.extensions)
        exchange = Exchange.of_reply(
            answer.reply,
            (supplier or self._node).identity,
            self._node.id,
            Extension(None, answer.next_ticket, reason=answer.reason) if extended else Extension(),
            answer.deny_reason,
        )
        return soap_http.response(writer.write(exchange, soap=soap), soap)


def _channel(request: web.Request) -> str:
    return soap_http.feed_of(request).name if "feed" in request.match_info else ""


def _require_channel(supplier: SupplierPeer, channel: str) -> None:
    if channel not in channels(supplier):
        raise web.HTTPForbidden(text=f"{supplier.name} is not set up to push to {path(channel)}")
