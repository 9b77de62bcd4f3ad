"""The routes by which a control centre hands over its data."""

import json
from dataclasses import asdict
from enum import StrEnum
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from datex_codec.model.notices import Kind, Notice
from datex_codec.wire.reader import Document
from datex_service.http import problems
from datex_service.http.documents import DocumentReader
from datex_service.http.problems import ProblemError
from datex_service.logs import Logger
from datex_service.monitoring.monitor import CALL, Monitor
from datex_service.monitoring.trace import Call
from datex_service.postgres.batches import More
from datex_supplier.publishing.decide import Outcome, UpdateMethod
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source

_DECLARES_SNAPSHOT = (
    "a document declares itself a snapshot, but ends nothing without update=snapshot"
)


class OnError(StrEnum):
    """What becomes of a document with an item that cannot be read."""

    REFUSE = "refuse"
    SKIP = "skip"


class PublishingApi:
    def __init__(
        self,
        ingest: Ingest,
        source: Source,
        documents: DocumentReader,
        log: Logger,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._ingest = ingest
        self._source = source
        self._documents = documents
        self._log = log

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/v1/publications", self._publish),
            web.delete("/api/v1/situations/{id:.+}", partial(self._traced, self._end_situation)),
            web.get("/api/v1/source/trace", self._trace),
        ]

    async def _traced(self, handler: Handler, request: web.Request) -> web.StreamResponse:
        call = request[CALL] = Call(False, request.method, request.raw_path)
        response = await problems.middleware(request, handler)
        call.outcome, call.response = f"HTTP {response.status}", getattr(response, "body", b"")
        if response.status >= 400:
            call.fail(json.loads(call.response)["detail"], "us" if response.status < 500 else None)
        self._monitor.source.add(call)
        return response

    async def _trace(self, _request: web.Request) -> web.Response:
        return web.json_response(self._monitor.source.summary())

    async def _publish(self, request: web.Request) -> web.StreamResponse:
        response = await self._traced(self._take_document, request)
        if (call := request[CALL]).refused_by:
            self._monitor.publications["refused"] += 1
            self._monitor.notice(Kind.REFUSED, f"a published document was refused: {call.error}")
        return response

    async def _take_document(self, request: web.Request) -> web.Response:
        async with self._documents.bodies.of_request(request) as data:
            request[CALL].request = data
            problems.only_parameters(request, ["update", "on_error"])
            asked = problems.choice(request, "update", UpdateMethod.ALL_ELEMENTS)
            skipping = problems.choice(request, "on_error", OnError.REFUSE) is OnError.SKIP
            store = partial(self._store, asked if "update" in request.query else None)
            outcome, (document, findings) = await self._documents.read_and_store(
                data, request.charset, store, skipping=skipping, names=True
            )
        found = list(document.notices)
        declares_snapshot = document.exchange.update_method == UpdateMethod.SNAPSHOT
        if declares_snapshot and document.payload and "update" not in request.query:
            found.append(Notice(Kind.SETTING, _DECLARES_SNAPSHOT))
        for notice in found:
            self._monitor.notice(*notice)
            outcome.warn(notice.detail)
        self._monitor.publications["accepted"] += 1
        if findings:
            what = "XSD findings" if self._documents.schema else "unknown names"
            self._monitor.notice(
                Kind.INVALID, f"a published document has {what}; the first: {findings[0]}"
            )
        await self._source.heard()
        outcome.warnings[:0] = findings
        if outcome.warnings:
            self._log.warning(
                "published with warnings", count=len(outcome.warnings), first=outcome.warnings[0]
            )
        skipped = len(document.payload.skipped) if document.payload else 0
        return web.json_response(asdict(outcome) | ({"skipped": skipped} if skipping else {}))

    async def _store(self, asked: UpdateMethod | None, document: Document, more: More) -> Outcome:
        if document.payload is None:
            return Outcome(warnings=["the document has no payloadPublication"])
        # A document may choose how it merges, but only the caller may have it end other items.
        is_single = document.exchange.update_method == UpdateMethod.SINGLE_ELEMENT
        method = asked or (UpdateMethod.SINGLE_ELEMENT if is_single else UpdateMethod.ALL_ELEMENTS)
        merges = is_single and method is UpdateMethod.SINGLE_ELEMENT
        return await self._ingest.publish(document.payload, method, merges, more)

    async def _end_situation(self, request: web.Request) -> web.Response:
        situation_id = request.match_info["id"]
        outcome = None
        if problems.is_storable(situation_id):
            outcome = await self._ingest.end_situation(situation_id)
        if outcome is None:
            raise ProblemError(404, f"no situation {situation_id!r} has been published")
        await self._source.heard()
        return web.json_response(asdict(outcome))
