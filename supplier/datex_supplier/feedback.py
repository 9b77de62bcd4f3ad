"""Polls each client's Feedback.xml, and shows which client has processed which version."""

import json
from collections.abc import Sequence
from itertools import groupby

from aiohttp import web

from datex_codec import feedback
from datex_codec.errors import DocumentError
from datex_service import problems, sql
from datex_service.database import Database
from datex_service.documents import compute
from datex_service.downloads import Download
from datex_service.duties import Duty
from datex_service.outgoing import Caller, PeerError
from datex_supplier.settings import ClientPeer

_SQL = sql.statements(__package__, "feedback")


class FeedbackReader:
    def __init__(
        self, client: str, download: Download, caller: Caller, database: Database | Duty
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
            try:
                statuses = await compute(
                    size=len(response.body), work=lambda: feedback.read(document)
                )
            except DocumentError as error:
                raise PeerError(f"the reply is refused: {error}") from None
            rows = [
                (self._client, *each[:4], json.dumps([r._asdict() for r in each.reports]))
                for each in statuses
            ]
            async with self._database.transaction() as connection:
                await connection.execute(_SQL["forget"], self._client)
                await connection.copy_records_to_table("feedback", records=rows)


def route(database: Database, clients: Sequence[ClientPeer]) -> web.RouteDef:
    names = [client.name for client in clients if client.feedback]

    async def show(request: web.Request) -> web.Response:
        problems.only_parameters(request, ["record"])
        asked = request.query.get("record")
        rows = (
            await database.fetch(_SQL["list"], names, asked)
            if problems.is_storable(asked or "")
            else []
        )
        records = [
            {
                "record": record,
                "clients": [
                    {key: row[key] for key in ("client", "version", "status", "reason")}
                    | {"applications": json.loads(row["applications"])}
                    for row in group
                ],
            }
            for record, group in groupby(rows, lambda row: row["record"])
        ]
        return web.json_response({"records": records})

    return web.get("/api/v1/feedback", show)
