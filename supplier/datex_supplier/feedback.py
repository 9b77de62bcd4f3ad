"""Polls each client's Feedback, and shows which client has processed which version."""

import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import tzinfo
from itertools import groupby
from typing import NamedTuple

from aiohttp import web

from datex_codec.model.notices import Kind
from datex_codec.wire import feedback, pull
from datex_codec.xml.errors import DocumentError
from datex_service.clock import Clock
from datex_service.http import problems
from datex_service.http.downloads import Download
from datex_service.http.outgoing import Caller, PeerError, Response, shown
from datex_service.monitoring.trace import Call
from datex_service.postgres import sql
from datex_service.postgres.database import Database
from datex_service.postgres.duties import Duty
from datex_service.threads import compute
from datex_supplier.settings import ClientPeer, FeedbackSettings

_SQL = sql.named(__package__, "feedback")


class _Row(NamedTuple):
    """A row of the table `feedback`, without its client."""

    record: str
    version: str
    status: str
    reason: str
    applications: str
    of_situation: bool


class Pulled:
    """A `Download` by `getDatex2Data`, which has neither conditions nor a metadata file."""

    def __init__(self, url: str, caller: Caller) -> None:
        self._url = url
        self._caller = caller
        self._requests = pull.SnapshotRequests()

    def doubt(self) -> None:
        return None

    def forget(self) -> None:
        """Every answer is whole."""

    @asynccontextmanager
    async def if_changed(self) -> AsyncIterator[Response | None]:
        (headers, body), traced = self._requests.template(), Call(True, pull.SNAPSHOT)
        try:
            async with self._caller.call("POST", self._url, headers, body, traced) as response:
                yield None if response.is_nothing_new else response
        except PeerError as error:
            if error.response:
                self._requests.failed(error.response.body, self._caller)
            raise


def download_for(
    wanted: FeedbackSettings, caller: Caller, zone: tzinfo, clock: Clock
) -> Download | Pulled:
    if wanted.mode == "pull":
        return Pulled(wanted.url, caller)
    return Download(wanted.url, caller, zone, clock, wanted.metadata_max_age)


class FeedbackReader:
    def __init__(
        self, client: str, download: Download | Pulled, caller: Caller, database: Database | Duty
    ) -> None:
        self._client = client
        self._download = download
        self._caller = caller
        self._database = database

    async def poll(self) -> None:
        async with self._download.if_changed() as response:
            if response is None:
                return
            # Feedback follows an Italian XSD of its own, not the one agreed for the feeds.
            document = await self._caller.data(response, validate=False)
            if document.payload is None and document.exchange.keep_alive:  # nothing new
                return
            skipped = feedback.passed_over(document)
            try:
                statuses = await compute(
                    size=len(response.body), work=lambda: feedback.read(document, skipped.append)
                )
            except DocumentError as error:
                raise self._caller.refusal(response, f"the reply is refused: {error}") from None
            for cause in skipped:
                self._caller.notice(Kind.SKIPPED, f"{shown(response.url)}: {cause}")
            rows = [
                _Row(
                    each.record,
                    each.version,
                    each.status,
                    each.reason,
                    json.dumps([r._asdict() for r in each.reports]),
                    each.of_situation,
                )
                for each in statuses
            ]
            async with self._database.transaction() as connection:
                await connection.execute(*_SQL["replace"](client=self._client, rows=rows))


def route(database: Database, clients: Sequence[ClientPeer]) -> web.RouteDef:
    names = [client.name for client in clients if client.feedback]

    async def show(request: web.Request) -> web.Response:
        problems.only_parameters(request, ["record"])
        asked = request.query.get("record")
        rows = (
            await database.fetch(*_SQL["list"](clients=names, record=asked))
            if problems.is_storable(asked or "")
            else []
        )
        records = [
            {
                "record": record,
                "clients": [
                    {key: row[key] for key in ("client", "version", "status", "reason")}
                    | {"applications": json.loads(row["applications"])}
                    | ({"whole_situation": True} if row["of_situation"] else {})
                    for row in group
                ],
            }
            for record, group in groupby(rows, lambda row: row["record"])
        ]
        return web.json_response({"records": records})

    return web.get("/api/v1/feedback", show)
