"""Postgres ends a connection between any two statements of a transaction."""

import asyncio
import gc
import re
import struct
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.support import build, inspect
from tests.support.build import situation, situations

REALIGNING = "<deliveryBreak>true</deliveryBreak>"
_FIELDS = b"SFATAL\0C57P01\0Mterminating connection due to unexpected postmaster exit\0\0"
FAREWELL = b"E" + struct.pack("!I", len(_FIELDS) + 4) + _FIELDS
# What ends the answer to a statement, and to its preparation.
_LAST_MESSAGES = b"ZTn"
_IDLE = b"Z\0\0\0\5I"
# The text of a Parse or a Query message.
_STATEMENT = re.compile(rb"(?:P....__asyncpg_\w+\0|Q\0\0..)([^\0]+)\0", re.DOTALL)


class Relay:
    """Adds the farewell to each answer, once. As Postgres does, it hangs up only afterwards."""

    def __init__(self, url):
        self._socket = f"{parse_qs(urlsplit(url).query)['host'][0]}/.s.PGSQL.5432"
        self._database = urlsplit(url).path
        # Only transactions that have said this word are struck.
        self.word, self.struck = None, set()

    async def start(self, stack):
        server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        stack.callback(server.close)
        port = server.sockets[0].getsockname()[1]
        return f"postgresql://datex@127.0.0.1:{port}{self._database}?sslmode=disable"

    async def _relay(self, from_node, to_node):
        from_postgres, to_postgres = await asyncio.open_unix_connection(self._socket)
        said = bytearray()

        async def ask():
            while data := await from_node.read(2**16):
                said.extend(data)
                to_postgres.write(data)

        async def answer():
            while True:
                head = await from_postgres.readexactly(5)
                message = head + await from_postgres.readexactly(int.from_bytes(head[1:]) - 4)
                if message == _IDLE:
                    said.clear()
                if head[0] in _LAST_MESSAGES and self._strikes(head[0], bytes(said)):
                    to_node.write(message + FAREWELL)
                    return await asyncio.sleep(0.02)
                to_node.write(message)

        tasks = [asyncio.create_task(ask()), asyncio.create_task(answer())]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        to_node.close()
        to_postgres.close()

    def _strikes(self, message, said):
        if not self.word or b"BEGIN" not in said or self.word not in said:
            return False
        before = len(self.struck)
        self.struck.add((message, _STATEMENT.findall(said)[-1]))
        return len(self.struck) > before


@pytest.fixture
async def relay(rig, caplog):
    relay = Relay(rig.database.url)
    relay.url = await relay.start(rig.stack)
    yield relay
    gc.collect()  # asyncio tells of an unread error when its future is collected
    assert [each.getMessage() for each in caplog.get_records("call") + caplog.records] == []


async def refusals(relay, word, request):
    """Repeats the request until none of its answers is left to strike."""
    relay.word, count = word, 0
    while (status := (await request()).status) == 503:
        count += 1
    relay.word = None
    assert status == 200
    return count


async def test_a_pushed_snapshot_is_refused_with_no_error_and_then_taken_once(rig, relay):
    client = await rig.client(database=relay.url)
    await client.push(build.document(exchange=REALIGNING, soap=True))
    snapshot = situations(situation("A"), situation("B"), exchange=REALIGNING)
    assert await refusals(relay, b"a14", lambda: client.push(snapshot)) > 5
    assert [change["id"] for change in await client.changes()] == ["A", "B"]


async def test_a_publication_is_refused_with_no_error_and_then_taken_once(rig, relay):
    supplier = await rig.supplier({"name": "centre", "anonymous": True}, database=relay.url)

    def publish():
        return supplier.admin("POST", "/api/v1/publications", situations(situation("A")))

    assert await refusals(relay, b"FROM feed", publish) > 3
    file = await supplier.read("GET", "/lcp/SituationPublication.xml", login=None)
    assert inspect.summary(file.body) == ["A.1"]
