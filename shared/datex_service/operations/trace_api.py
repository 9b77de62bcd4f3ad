"""`/api/v1/trace`: the recent exchanges with each peer, and the messages of those that failed."""

from aiohttp import web

from datex_service.http import problems
from datex_service.http.problems import ProblemError
from datex_service.monitoring.monitor import STRANGERS, Monitor
from datex_service.monitoring.notices import NO_PEER
from datex_service.monitoring.trace import Call


class TraceApi:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/trace", self._trace),
            web.get("/api/v1/trace/{id}", self._messages),
            web.get("/api/v1/trace/{id}/{message}", self._message),
        ]

    async def _trace(self, request: web.Request) -> web.Response:
        problems.only_parameters(request, ["peer"])
        trace = problems.lookup(
            self._monitor.peers, request.query.get("peer", STRANGERS), "peer"
        ).trace
        return web.json_response(trace.summary())

    async def _messages(self, request: web.Request) -> web.Response:
        peer, call = self._failure(request)
        messages = {
            "peer": peer or None,
            "request": call.request.decode(errors="replace"),
            "response": call.response.decode(errors="replace"),
            "cut": (len(call.request), len(call.response)) != call.sizes,
        }
        return web.json_response(call.summary() | messages)

    async def _message(self, request: web.Request) -> web.Response:
        """As a download, since a browser must never render what a peer sent."""
        _, call = self._failure(request)
        messages = {"request": call.request, "response": call.response}
        body = problems.lookup(messages, request.match_info["message"], "message")
        headers = {"Content-Disposition": "attachment", "X-Content-Type-Options": "nosniff"}
        return web.Response(body=body, content_type="application/octet-stream", headers=headers)

    def _failure(self, request: web.Request) -> tuple[str, Call]:
        traces = [(name, peer.trace) for name, peer in self._monitor.peers.items()]
        for name, trace in (*traces, (NO_PEER, self._monitor.source)):
            for call in trace.failures:
                if str(call.id) == request.match_info["id"]:
                    return name, call
        raise ProblemError(404, "this replica keeps no failed exchange with that id")
