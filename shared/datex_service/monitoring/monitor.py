"""What this process has seen of each peer: the trace, and the counts behind its metrics."""

import asyncio
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from datex_codec.model.notices import Kind
from datex_service import masking
from datex_service.config.certificates import Certificate
from datex_service.config.settings import CallingPeer
from datex_service.monitoring.availability import Availability
from datex_service.monitoring.notices import NO_PEER, Notices
from datex_service.monitoring.trace import Call, Trace

# Callers that were not recognised are traced under this name, which no peer can have.
STRANGERS = ""
DELAY_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800, float("inf"))

# A handler on the peer port says here whose request it is, and what became of it.
CALL = web.RequestKey("call", Call)
_TURNED_AWAY: web.RequestKey[tuple[str, str]] = web.RequestKey("turned_away")
_ANONYMOUS: web.RequestKey[Sequence[CallingPeer]] = web.RequestKey("anonymous")
# A peer that has got through within this time is not taken for an unknown anonymous caller.
_LATELY_SECONDS = 300


def note_caller(request: web.Request, name: str) -> None:
    request[CALL].peer = name


def note_turned_away(request: web.Request, name: str, mistake: str) -> None:
    """The call is still a stranger's: it has not proved that it is this peer's."""
    request[_TURNED_AWAY] = name, mistake


def note_anonymous(request: web.Request, candidates: Sequence[CallingPeer]) -> None:
    request[_ANONYMOUS] = candidates


class PeerMonitor:
    def __init__(self, name: str = STRANGERS, notices: Notices | None = None) -> None:
        self._name = name
        self._notices = notices or Notices()
        self.trace = Trace()
        self.availability = Availability()
        self.exchanges: Counter[str] = Counter()
        self.refusals: Counter[str] = Counter()
        self.realignments: Counter[str] = Counter()
        self.last_success = 0.0
        self.drifts = 0
        self.behind_retention = 0
        self.changes = 0
        self.delays = [0] * len(DELAY_BUCKETS)
        self.delay_sum = 0.0

    def notice(self, kind: Kind, detail: str) -> None:
        self._notices.add(self._name, kind, detail)

    def record(self, call: Call) -> None:
        self.trace.add(call)
        self.exchanges["ok" if call.error is None else "failed"] += 1
        if call.error is None:
            self.last_success = call.began
            self.availability.took(call.seconds)
        else:
            self.availability.failed()
        if call.refused_by:
            self.refusals[call.refused_by] += 1

    def delivered(self, seconds: float) -> None:
        self.delays[bisect_left(DELAY_BUCKETS, seconds)] += 1
        self.delay_sum += max(seconds, 0)
        self.availability.took(seconds)


class _Peers(dict[str, PeerMonitor]):
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def __missing__(self, name: str) -> PeerMonitor:
        return self.setdefault(name, PeerMonitor(name, self._notices))


class Monitor:
    def __init__(self) -> None:
        self.notices = Notices()
        self.peers: dict[str, PeerMonitor] = _Peers(self.notices)
        # The control centre's requests to a supplier.
        self.source = Trace()
        self.publications: Counter[str] = Counter()
        # Requests with no credentials that were asked for them.
        self.challenges = 0
        # Those of the configuration in force, each with the key that names it.
        self.certificates: Sequence[tuple[str, Certificate]] = ()

    def watch(self, names: list[str]) -> None:
        for name in (*names, STRANGERS):
            self.peers[name] = PeerMonitor(name, self.notices)

    def notice(self, kind: Kind, detail: str) -> None:
        """About the control centre or the node itself."""
        self.notices.add(NO_PEER, kind, detail)

    def middleware(self) -> Middleware:
        """For the peer port, outside the one that turns errors into SOAP faults."""

        @web.middleware
        async def traced(request: web.Request, handler: Handler) -> web.StreamResponse:
            call = request[CALL] = Call(False, request.method, masking.shown(request.raw_path))
            try:
                response = await handler(request)
            except web.HTTPException as refusal:
                self._record(request, call, refusal)
                raise
            self._record(request, call, response)
            return response

        return traced

    def _record(self, request: web.Request, call: Call, response: web.StreamResponse) -> None:
        status, body = response.status, getattr(response, "body", None)
        call.outcome = call.outcome or f"HTTP {status}"
        call.response = body if isinstance(body, bytes) else b""
        if status >= 400 or call.error:
            self._tell_why(request, call, response)
        if status == 401 and call.error is None and "Authorization" not in request.headers:
            # No refusal: .NET sends its credentials only after this answer. The trace keeps it,
            # for the sake of a caller that never does.
            self.challenges += 1
            call.fail("HTTP 401 Unauthorized: asked for credentials")
            self.peers[STRANGERS].trace.add(call)
            return
        if status >= 400 and call.error is None:
            call.fail(f"HTTP {status} {response.reason}", "us" if status < 500 else None)
        self.peers[call.peer].record(call)

    def _tell_why(self, request: web.Request, call: Call, response: web.StreamResponse) -> None:
        if turned_away := request.get(_TURNED_AWAY):
            name, mistake = turned_away
            # After the answer, so that its delay does not tell which usernames exist.
            asyncio.get_running_loop().call_soon(self.peers[name].notice, Kind.ACCESS, mistake)
        elif isinstance(response, web.HTTPForbidden) and call.peer != STRANGERS:
            self.peers[call.peer].notice(Kind.ACCESS, f"a call got 403: {response.text}")
        elif response.status == 200 and call.refused_by and call.peer == STRANGERS:
            for candidate in request.get(_ANONYMOUS, ()):
                peer = self.peers[candidate.name]
                if time.time() - peer.last_success > _LATELY_SECONDS:
                    detail = f"an anonymous push that may be its own was refused: {call.error}"
                    peer.notice(Kind.ACCESS, detail)
