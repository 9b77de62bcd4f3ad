"""The admin routes that say how a node is: its probes, status, metrics and peers' uptime."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime

import asyncpg
from aiohttp import web

from datex_service.errors import DatabaseAwayError
from datex_service.http import problems
from datex_service.monitoring import availability, metrics
from datex_service.monitoring.monitor import STRANGERS, Monitor
from datex_service.monitoring.status import Json
from datex_service.operations import causes
from datex_service.postgres.database import Database

_PROBE_SECONDS = 2


def routes(
    database: Database, monitor: Monitor, report: Callable[[bool], Awaitable[Json]]
) -> list[web.RouteDef]:
    """`report` gives the status, and is told whether Postgres is there."""

    async def health(_request: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def readiness(_request: web.Request) -> web.Response:
        if not await _is_there(database):
            raise DatabaseAwayError("the database is away")
        return web.json_response({"status": "ready"})

    async def status(_request: web.Request) -> web.Response:
        found = await report(await _is_there(database))
        return web.json_response(causes.explained(found, datetime.now(UTC)))

    async def figures(_request: web.Request) -> web.Response:
        return metrics.response(await report(await _is_there(database)), monitor)

    async def uptime(request: web.Request) -> web.Response:
        problems.only_parameters(request, [])
        peers = [
            {"name": name, "periods": peer.availability.summary()}
            for name, peer in monitor.peers.items()
            if name != STRANGERS
        ]
        scale = {"period_seconds": availability.PERIOD_SECONDS, "length": availability.PERIODS}
        return web.json_response(scale | {"peers": peers})

    return [
        web.get("/healthz", health),
        web.get("/readyz", readiness),
        web.get("/api/v1/status", status),
        web.get("/metrics", figures),
        web.get("/api/v1/console/uptime", uptime),
    ]


async def keep_sampling(
    database: Database, monitor: Monitor, peers: Callable[[bool], Awaitable[list[Json]]]
) -> None:
    """Notes which peers are up, whether or not a console is open."""
    while True:
        await asyncio.sleep(availability.SAMPLE_SECONDS)
        # A sample that cannot be taken leaves a gap, and must not stop the node.
        with suppress(DatabaseAwayError, asyncpg.PostgresError):
            for peer in await peers(await _is_there(database)):
                monitor.peers[peer["name"]].availability.sample(peer)


async def _is_there(database: Database) -> bool:
    with suppress(DatabaseAwayError, TimeoutError):
        async with asyncio.timeout(_PROBE_SECONDS):
            await database.fetch("SELECT FROM migration")
        return True
    return False
