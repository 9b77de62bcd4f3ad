"""Another vendor's server, for a node to poll."""

import asyncio
from datetime import UTC, datetime, timedelta

from aiohttp import web
from lxml import etree

from tests.support import peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, eventually

FEED = "SituationPublication"
OLD = "Sun, 01 Mar 2026 07:00:00 GMT"


class Vendor:
    """Answers each path with whatever the test has put there, and remembers the requests."""

    def __init__(self):
        self.answers, self.requests = {}, []

    @classmethod
    async def start(cls, rig):
        server = cls()
        server.url = await peers.serve(rig.stack, server.handle)
        return server

    async def handle(self, request):
        self.requests.append((request, await request.read()))
        answer = self.answers.get(request.path_qs, lambda *_: web.Response(status=404))
        if isinstance(answer, bytes):
            return peers.soap_response(answer)
        response = answer(*self.requests[-1])
        return await response if asyncio.iscoroutine(response) else response

    def asked(self, path):
        return [request for request, _ in self.requests if request.path == path]

    async def is_asked(self, path, times=3):
        before = len(self.asked(path))

        async def check():
            return len(self.asked(path)) >= before + times

        await eventually(check)

    async def is_left_alone_after_retry_after(self, path):
        """Long enough for ten polls."""
        refused = []

        def busy(request, _body):
            refused.append(request)
            return web.Response(status=429, headers={"Retry-After": "600"})

        self.answers[path] = busy
        await self.is_asked(path, 1)
        await asyncio.sleep(0.3)
        assert len(refused) == 1


async def polling(rig, vendor, mode, path="/eventi.xml", feed=FEED, **settings):
    calling = {"mode": mode, "urls": {feed: vendor.url + path}, "poll": 0.03, "login": LOGIN}
    return await rig.client(A14 | calling | settings)


def file_with(body, **validators):
    def answer(request, _body):
        offered = {request.headers.get(h) for h in ("If-None-Match", "If-Modified-Since")}
        headers = {name.replace("_", "-"): value for name, value in validators.items()}
        if offered & set(validators.values()):
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, headers=headers)

    return answer


def metadata(confirmed, age=0):
    def answer(*_):
        now = (datetime.now(UTC) - timedelta(seconds=age)).isoformat()
        return web.Response(
            text=f'<MetaData confirmationTime="{now}" confirmedTime="{confirmed}"/>'
        )

    return answer


def delta_service(history, asked):
    """One item per answer. `history` is a list of (number, situation); None asks for a snapshot."""

    def answer(_request, body):
        numbers = [e.text for e in etree.fromstring(body).iter() if (e.text or "").isdigit()]
        asked.append(int(numbers[0]) if numbers else None)
        if not numbers:
            return peers.soap_response(situations(*(xml for _, xml in history), soap=True))
        if asked[-1] > history[-1][0]:
            return peers.reply(
                "<requestType>requestData</requestType><response>requestDenied</response>"
            )
        newer = [xml for number, xml in history if number > asked[-1]]
        return peers.soap_response(situations(*newer[:1], soap=True))

    return answer


def entry(id, number):
    return number, situation(id, number=number)
