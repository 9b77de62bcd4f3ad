"""Scripts that play the client against a real supplier."""

import asyncio
from datetime import UTC, datetime, timedelta

from aiohttp import web

from tests.protocol.script import Player, publication
from tests.support import build, inspect, peers

_FAULT = (
    f'<s:Envelope xmlns:s="{build.SOAP}"><s:Body><s:Fault><faultcode>s:Server</faultcode>'
    "<faultstring>NullPointerException</faultstring></s:Fault></s:Body></s:Envelope>"
)
_ODD_ANSWERS = {
    "empty": lambda: web.Response(status=202),
    "fault": lambda: peers.soap_response(_FAULT.encode(), 500),
    "page": lambda: web.Response(text="<html><p>Manutenzione</p></html>", content_type="text/html"),
    "unauthorised": lambda: web.Response(status=401),
    "too-large": lambda: web.Response(status=413),
    "come-back-in-1-s": lambda: web.Response(status=503, headers={"Retry-After": "1"}),
    "redirect": lambda: web.Response(status=307, headers={"Location": "/elsewhere"}),
}


class AgainstSupplier(Player):
    async def do_start(self):
        self.node, self.client = await self.rig.supplier_and_script(**self.settings)

    async def do_reconfigure(self):
        self.node.settings["clients"][0]["push"][0] |= self.settings
        await self.node.restart()

    async def do_stop(self):
        await self.node.stop()

    async def do_publish(self, *items, update=None, kind="accident"):
        await self.node.publish(build.document(publication(items, kind=kind)), update)

    async def do_publish_sign_table(self, id):
        await self.node.publish(build.sign_tables(build.vms_table(id)))

    async def do_publish_reading(self, site):
        await self.node.publish(build.measurements(build.measurement(site)))

    async def do_delete(self, id):
        await self.node.ok("DELETE", f"/api/v1/situations/{id}")

    async def do_expect(self, kind, *items, encoding=None, past=None):
        """The next message, or with `past=keep-alive` the next that is something else."""
        while (pushed := await self.client.next()).kind == past:
            pushed.reply()
        self.pushed = pushed
        assert (pushed.kind, inspect.summary(pushed.body)) == (kind, list(items))
        assert pushed.request.headers.get("Content-Encoding") == encoding

    async def do_carries(self, tag):
        """The last message has an element that `expect` does not list."""
        assert inspect.texts(self.pushed.body, tag)

    async def do_dated(self, when):
        """The last message has the time of its newest version's `numbering`, or of `sending`."""
        (text,) = inspect.texts(self.pushed.body, "publicationTime")
        number = max(max(inspect.numbers(each)) for each in inspect.situations(self.pushed.body))
        numbered = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=number)
        delay = (datetime.fromisoformat(text) - numbered).total_seconds()
        assert {"numbering": delay == 0, "sending": delay > 0.1}[when]

    async def do_parked(self, *ids):
        (link,) = (await self.node.peer())["links"]
        assert [each["id"] for each in link["parked_items"]] == list(ids)

    async def do_reopened(self, ask="delta"):
        """Short for a denial of the last message, and the opening that follows."""
        self.pushed.reply("fail")
        await self.client.take("open", ask)

    async def do_statuses(self, *expected):
        """The Italian profile's, in the last message."""
        assert inspect.texts(self.pushed.body, "validityStatusExtended") == list(expected)

    async def do_reply(self, answer=None, **children):
        """One of the four answers, an odd one, or the children of `exchange` spelled out."""
        if answer == "hang-up":
            self.pushed.request.transport.abort()
        elif answer in _ODD_ANSWERS:
            self.pushed.answer.set_result(_ODD_ANSWERS[answer]())
        else:
            self.pushed.reply(answer or "".join(f"<{k}>{v}</{k}>" for k, v in children.items()))

    async def do_realigned(self):
        """Short for an opening and a snapshot, all acknowledged."""
        await self.client.realign()
        await self.node.reaches("Active")

    async def do_quiet(self, seconds="0.2"):
        await asyncio.sleep(float(seconds))
        assert self.client.pushes.empty()
