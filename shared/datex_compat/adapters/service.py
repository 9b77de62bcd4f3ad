"""Earlier names of `datex_service`."""

from aiohttp import web

from datex_service.monitoring import monitor
from datex_service.operations.trace_api import TraceApi
from datex_service.postgres import sql


class Monitor(monitor.Monitor):
    def routes(self) -> list[web.RouteDef]:
        return TraceApi(self).routes()


def statements(package: str, file: str) -> dict[str, str]:
    return sql.statements(package, f"sql/{file}")
