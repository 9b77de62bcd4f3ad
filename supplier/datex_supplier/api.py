"""The routes by which a control centre hands over its data."""

from dataclasses import asdict

from aiohttp import web

from datex_codec.errors import DocumentError
from datex_service import problems
from datex_service.documents import DocumentReader
from datex_service.logs import Logger
from datex_service.monitor import Monitor
from datex_service.problems import ProblemError
from datex_supplier.ingest import Ingest
from datex_supplier.intake import Outcome, UpdateMethod
from datex_supplier.source import Source


class PublishingApi:
    def __init__(
        self,
        ingest: Ingest,
        source: Source,
        documents: DocumentReader,
        log: Logger,
        monitor: Monitor | None = None,
    ) -> None:
        self._counts = (monitor or Monitor()).publications
        self._ingest = ingest
        self._source = source
        self._documents = documents
        self._log = log

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/v1/publications", self._publish),
            web.delete("/api/v1/situations/{id:.+}", self._end_situation),
        ]

    async def _publish(self, request: web.Request) -> web.Response:
        problems.only_parameters(request, ["update"])
        method = problems.choice(request, "update", UpdateMethod.ALL_ELEMENTS)
        try:
            async with self._documents.bodies.of_request(request) as data:
                document, findings = await self._documents.read(data, request.charset)
                if document.payload is None:
                    outcome = Outcome(warnings=["the document has no payloadPublication"])
                else:
                    outcome = await self._ingest.publish(document.payload, method)
        except DocumentError:
            self._counts["refused"] += 1
            raise
        self._counts["accepted"] += 1
        await self._source.heard()
        outcome.warnings[:0] = findings
        if outcome.warnings:
            self._log.warning(
                "published with warnings", count=len(outcome.warnings), first=outcome.warnings[0]
            )
        return web.json_response(asdict(outcome))

    async def _end_situation(self, request: web.Request) -> web.Response:
        situation_id = request.match_info["id"]
        outcome = None
        if problems.is_storable(situation_id):
            outcome = await self._ingest.end_situation(situation_id)
        if outcome is None:
            raise ProblemError(404, f"no situation {situation_id!r} has been published")
        await self._source.heard()
        return web.json_response(asdict(outcome))
