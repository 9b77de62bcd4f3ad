"""The routes by which a control centre hands over its data."""

import json
from dataclasses import asdict
from enum import StrEnum
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from datex_codec.flat.rows import RowKind
from datex_codec.model.notices import Kind
from datex_service.http import problems
from datex_service.http.documents import DocumentReader
from datex_service.http.problems import ProblemError
from datex_service.logs import Logger
from datex_service.monitoring.monitor import CALL, Monitor
from datex_service.monitoring.trace import Call
from datex_supplier.publishing.control_centre import ControlCentre, Terms
from datex_supplier.publishing.decide import UpdateMethod
from datex_supplier.publishing.ingest import Ingest
from datex_supplier.publishing.source import Source

# Set on a request that publishes nothing, whose refusal is therefore no loss.
_DRY_RUN = web.RequestKey("dry_run", bool)


class OnError(StrEnum):
    """What becomes of a document with an item that cannot be read."""

    REFUSE = "refuse"
    SKIP = "skip"


class _Flag(StrEnum):
    FALSE = "false"
    TRUE = "true"


class PublishingApi:
    def __init__(
        self,
        ingest: Ingest,
        source: Source,
        documents: DocumentReader,
        log: Logger,
        monitor: Monitor | None = None,
        control_centre: ControlCentre | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._control_centre = control_centre or ControlCentre(
            ingest, source, documents, log, self._monitor
        )
        self._ingest = ingest
        self._source = source
        self._documents = documents

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/v1/publications", partial(self._publish, self._take_document)),
            *[
                web.post(f"/api/v1/{kind}", partial(self._publish, partial(self._take_rows, kind)))
                for kind in RowKind
            ],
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

    async def _publish(self, take: Handler, request: web.Request) -> web.StreamResponse:
        response = await self._traced(take, request)
        if (call := request[CALL]).refused_by and _DRY_RUN not in request:
            self._monitor.publications["refused"] += 1
            self._monitor.notice(Kind.REFUSED, f"a published document was refused: {call.error}")
        return response

    async def _take_document(self, request: web.Request) -> web.Response:
        async with self._documents.bodies.of_request(request) as data:
            request[CALL].request = data
            problems.only_parameters(request, ["update", "on_error"])
            asked = problems.choice(request, "update", UpdateMethod.ALL_ELEMENTS)
            skipping = problems.choice(request, "on_error", OnError.REFUSE) is OnError.SKIP
            terms = Terms(asked if "update" in request.query else None, request.charset, skipping)
            return web.json_response(await self._control_centre.document(data, terms))

    async def _take_rows(self, kind: RowKind, request: web.Request) -> web.Response:
        centre = self._control_centre
        take = centre.rows
        if problems.choice(request, "dry_run", _Flag.FALSE) is _Flag.TRUE:
            request[_DRY_RUN], take = True, centre.dry_run
        async with self._documents.bodies.of_request(request) as data:
            request[CALL].request = data
            problems.only_parameters(request, ["update", "dry_run"])
            update = problems.choice(request, "update", UpdateMethod.ALL_ELEMENTS)
            return web.json_response(await take(data, kind, Terms(update, request.charset)))

    async def _end_situation(self, request: web.Request) -> web.Response:
        situation_id = request.match_info["id"]
        outcome = None
        if problems.is_storable(situation_id):
            outcome = await self._ingest.end_situation(situation_id)
        if outcome is None:
            raise ProblemError(404, f"no situation {situation_id!r} has been published")
        await self._source.heard()
        return web.json_response(asdict(outcome))
