"""Pull and DeltaPull: one service, and one WSDL, for each feed."""

from aiohttp import web

from datex_codec import pull, splitting, writer, wsdl
from datex_codec.errors import DocumentError
from datex_codec.exchange import Exchange, Extension, Identity
from datex_codec.soap import Soap
from datex_service import soap_http
from datex_service.clock import Clock
from datex_service.database import Database
from datex_service.documents import DocumentReader, compute
from datex_service.files import File
from datex_supplier.access import Access, Reading
from datex_supplier.backlog import cut
from datex_supplier.buffer import Buffer, Limits, Scope, Stretch
from datex_supplier.snapshots import Snapshots

_REQUEST_BYTES = 64 * 1024


class PullEndpoint:
    def __init__(
        self,
        supplier: Identity,
        access: Access,
        snapshots: Snapshots,
        database: Database,
        documents: DocumentReader,
        clock: Clock,
    ) -> None:
        self._supplier = supplier
        self._access = access
        self._snapshots = snapshots
        self._database = database
        self._documents = documents
        self._clock = clock

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/pull/{feed}", self._pull), web.get("/pull/{feed}", self._describe)]

    async def _describe(self, request: web.Request) -> web.Response:
        soap_http.feed_of(request)
        return soap_http.describe(request, wsdl.pull_wsdl, self._documents.schema)

    async def _pull(self, request: web.Request) -> web.Response:
        client, reading = await self._access.admit(request)
        soap = soap_http.version_of(request)
        try:
            async with self._documents.bodies.of_request(request, limit=_REQUEST_BYTES) as data:
                # SOAP 1.2 has the action in Content-Type.
                action = " ".join(
                    request.headers.get(h, "") for h in ("SOAPAction", "Content-Type")
                )
                call = pull.read_request(data, action, request.charset)
        except DocumentError as error:
            status = 500 if soap is Soap.V1_1 else 400
            return soap_http.response(soap.fault(str(error), ours=False), soap, status)

        soap, asked = call.soap or soap, request.query.get("part")
        part = await self._snapshots.part(reading, asked)
        if call.after is None:
            file = (await self._snapshots.current(reading, part)).file
            if soap is not Soap.V1_1:
                body = file.body.replace(Soap.V1_1.value.encode(), soap.value.encode(), 1)
                file = File(body, soap.content_type)
        else:
            limits = Limits(client.max_items, client.max_bytes)
            delta = await self._delta(reading, asked or None, call.after, limits, soap)
            file = File(delta, soap.content_type)
        return await file.response(request)

    async def _delta(
        self, reading: Reading, part: str | None, after: int, limits: Limits, soap: Soap
    ) -> bytes:
        """An unbroken run from `after`, so asking again with its highest number loses nothing."""
        buffer, publication = Buffer(self._database, reading.audience), reading.feed.publication
        head = (await buffer.heads())[reading.feed.name]
        if after > head:
            denial = Exchange(self._supplier, request_type="requestData", response="requestDenied")
            return writer.write(denial, soap=soap)
        versions = await buffer.read(reading.feed, Stretch(Scope.LOG, after, head), limits, part)
        versions = cut(versions, limits) if versions else []
        reached = versions[-1].number if versions else head

        def write() -> bytes:
            stored = [
                (v.header, splitting.restyle(publication, v.xml, reading.style)) for v in versions
            ]
            extension = Extension(reached=reached) if reading.extensions else None
            now = self._clock.now()
            return writer.write_items(publication, stored, self._supplier, now, soap, extension)

        return await compute(size=sum(len(version.xml) for version in versions), work=write)
