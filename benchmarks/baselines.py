"""The least that each piece of work could cost. Run as a module, it is a bare HTTP server."""

import asyncio
import sys
from pathlib import Path

import asyncpg
from aiohttp import web
from lxml import etree


async def parse_split_copy(connection: asyncpg.Connection, document: bytes, tag: str) -> None:
    await connection.execute("CREATE TABLE IF NOT EXISTS baseline (position integer, xml bytea)")
    items = etree.fromstring(document).iter(f"{{*}}{tag}")
    await connection.copy_records_to_table(
        "baseline", records=list(enumerate(map(etree.tostring, items)))
    )


async def _serve_a_hop(database: str, kept: bytes) -> None:
    connection = await asyncpg.connect(database)
    await connection.execute("CREATE TABLE IF NOT EXISTS hop (xml bytea)")

    async def insert(request: web.Request) -> web.Response:
        await connection.execute("INSERT INTO hop VALUES ($1)", await request.read())
        return web.Response()

    async def file(_request: web.Request) -> web.Response:
        return web.Response(body=kept, headers={"Content-Encoding": "gzip"})

    app = web.Application()
    app.router.add_get("/", file)
    app.router.add_post("/", insert)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    print(f"http://127.0.0.1:{runner.addresses[0][1]}/", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(
        _serve_a_hop(sys.argv[1], b"".join(Path(name).read_bytes() for name in sys.argv[2:]))
    )
