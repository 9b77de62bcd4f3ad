"""The admin routes that say how a node is: its probes, its status and its metrics."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web

from datex_service.errors import DatabaseAwayError
from datex_service.monitoring import metrics
from datex_service.monitoring.monitor import Monitor
from datex_service.monitoring.status import Json
from datex_service.postgres.database import Database

_PROBE_SECONDS = 2


def routes(
    database: Database, monitor: Monitor, report: Callable[[bool], Awaitable[Json]]
) -> list[web.RouteDef]:
    """`report` gives the status, and is told whether Postgres is there."""

    async def has_database() -> bool:
        with suppress(DatabaseAwayError, TimeoutError):
            await asyncio.wait_for(database.fetch("SELECT FROM migration"), _PROBE_SECONDS)
            return True
        return False

    async def health(_request: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def readiness(_request: web.Request) -> web.Response:
        if not await has_database():
            raise DatabaseAwayError("the database is away")
        return web.json_response({"status": "ready"})

    async def status(_request: web.Request) -> web.Response:
        return web.json_response(await report(await has_database()))

    async def figures(_request: web.Request) -> web.Response:
        return metrics.response(await report(await has_database()), monitor)

    return [
        web.get("/healthz", health),
        web.get("/readyz", readiness),
        web.get("/api/v1/status", status),
        web.get("/metrics", figures),
    ]
