"""Feedback: the centre's applications report on records, and each supplier reads about its own."""

import json
from datetime import datetime
from typing import Annotated

from aiohttp import web
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from datex_client.settings import ClientSettings, SupplierPeer
from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.revisions import ITEM, unpack_marks
from datex_codec.wire import feedback, pull, wsdl
from datex_codec.wire.feedback import RecordStatus, Report, Status
from datex_codec.xml.errors import DocumentError
from datex_service.clock import Clock
from datex_service.http import auth, files, problems
from datex_service.http import pull as pull_http
from datex_service.http import soap as soap_http
from datex_service.http.bodies import Bodies
from datex_service.http.files import File
from datex_service.http.problems import ProblemError
from datex_service.monitoring.monitor import Monitor
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.threads import compute

_SQL = sql.named(__package__, "feedback")
_REPORT_BYTES = 64 * 1024


def _xml_text(value: str) -> str:
    if not problems.is_storable(value):
        raise ValueError("has a control character, which XML cannot carry")
    return value


# The XSD's limit for a string.
_Text = Annotated[str, Field(max_length=1024), AfterValidator(_xml_text)]


class Submission(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    supplier: str
    record: Annotated[str, Field(min_length=1)]
    # The version that the application saw. Left out, it is the one that we hold.
    version: str | None = None
    application: Annotated[_Text, Field(min_length=1, max_length=100)]
    status: Status
    reason: _Text = ""


class FeedbackApi:
    def __init__(
        self,
        settings: ClientSettings,
        database: Database,
        bodies: Bodies,
        clock: Clock,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._node = settings.node
        self._database = database
        self._bodies = bodies
        self._clock = clock
        self._started = clock.now()
        self.configure(settings)

    def configure(self, settings: ClientSettings) -> None:
        self._suppliers = {supplier.name: supplier for supplier in settings.suppliers}

    def peer_routes(self) -> list[web.RouteDef]:
        return [
            files.metadata_schema_route(),
            *files.lcp_routes("Feedback.xml", self._file),
            *files.lcp_routes("Feedback_metadata.xml", self._metadata),
            web.post("/pull/Feedback", self._pull),
            web.get("/pull/Feedback", self._describe),
        ]

    def admin_routes(self) -> list[web.RouteDef]:
        return [web.post("/api/v1/feedback", self._report)]

    async def _file(self, request: web.Request) -> web.Response:
        file, modified = await self._written(self._reader(request))
        return await file.serve(request, modified)

    async def _pull(self, request: web.Request) -> web.Response:
        supplier = self._reader(request)
        try:
            call = await pull_http.read(request, self._bodies, self._monitor.peers[supplier.name])
            if call.after is not None:
                raise DocumentError(f"Feedback has no progressive numbers; call {pull.SNAPSHOT}")
        except DocumentError as error:
            return pull_http.fault(request, error)
        file, _ = await self._written(supplier)
        soap = call.soap or soap_http.version_of(request)
        return await pull_http.in_version(file, soap).response(request)

    async def _describe(self, request: web.Request) -> web.Response:
        if pull_http.is_login_check(request):
            self._reader(request)
            return web.Response()
        # Feedback follows an Italian XSD of its own, not the one agreed for the feeds.
        return soap_http.describe(request, wsdl.snapshot_wsdl, None)

    async def _written(self, supplier: SupplierPeer) -> tuple[File, datetime]:
        statuses, modified = await self._statuses(supplier)
        file = await compute(
            items=len(statuses),
            work=lambda: File(feedback.write(statuses, self._node.identity, modified)),
        )
        return file, modified

    async def _metadata(self, request: web.Request) -> web.Response:
        _, modified = await self._statuses(self._reader(request))
        return files.metadata_response(self._clock.now(), modified)

    async def _report(self, request: web.Request) -> web.Response:
        async with self._bodies.of_request(request, limit=_REPORT_BYTES) as data:
            report = problems.parsed(data, Submission)
        supplier = problems.lookup(self._suppliers, report.supplier, "supplier")
        versions, _ = await self._versions(supplier, json.dumps(report.record))
        if (version := versions.get(report.record)) is None:
            raise ProblemError(404, f"{supplier.name} has no situation record {report.record!r}")
        if report.version not in (None, version):
            raise ProblemError(
                409, f"the record is now at version {version!r}, not {report.version!r}"
            )
        stored = report.model_dump() | {"version": version}
        await self._database.fetch(*_SQL["report"](**stored))
        return web.json_response(stored)

    def _reader(self, request: web.Request) -> SupplierPeer:
        suppliers = list(self._suppliers.values())
        if supplier := auth.identify(request, suppliers):
            return supplier
        # With no credentials, a supplier is known only if there is one, or by `?supplier=`.
        named = request.query.get("supplier")
        anonymous = [s for s in auth.anonymous(request, suppliers) if named in (None, s.name)]
        if len(anonymous) != 1:
            raise auth.challenge()
        return anonymous[0]

    async def _statuses(self, supplier: SupplierPeer) -> tuple[list[RecordStatus], datetime]:
        versions, modified = await self._versions(supplier)
        reports: dict[str, list[Report]] = {record: [] for record in versions}
        query = _SQL["reports"](supplier=supplier.name, records=list(versions))
        for row in await self._database.fetch(*query):
            if row["version"] == versions[row["record"]]:
                reports[row["record"]].append(
                    Report(row["application"], row["status"], row["reason"])
                )
                modified = max(modified, row["reported_at"])
        statuses = [
            RecordStatus(record, version, "processed", reports=tuple(reports[record]))
            for record, version in versions.items()
        ]
        return statuses, modified

    async def _versions(
        self, supplier: SupplierPeer, containing: str = ""
    ) -> tuple[dict[str, str], datetime]:
        """The version last received of each record, and when the last of them came."""
        feeds = [feed.name for feed in supplier.feeds if feed.publication is SITUATIONS]
        rows = await self._database.fetch(
            *_SQL["situations"](supplier=supplier.name, feeds=feeds, containing=containing)
        )
        versions = await compute(
            items=len(rows),
            work=lambda: {
                record: mark.version
                for row in rows
                for record, mark in unpack_marks(row["marks"]).items()
                if record != ITEM
            },
        )
        return versions, rows[-1]["updated_at"] if rows else self._started
