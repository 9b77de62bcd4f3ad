"""A Postgres with durable commits, at an address that outlives its crashes."""

import asyncio
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import asyncpg
import psutil

from datex_service.postgres import embedded
from tests.support.nodes import free_address


class Server:
    def __init__(self, folder):
        self._folder, self._stack = folder, AsyncExitStack()
        self._port = free_address().rpartition(":")[2]
        self.url = self._url_of("datex")

    async def __aenter__(self):
        await self.start()
        await self._execute("postgres", "CREATE DATABASE datex")
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()

    async def start(self):
        options = ["-h", "127.0.0.1", "-p", self._port]
        running = embedded.postgres(self._folder, options)
        server = await asyncio.to_thread(self._stack.enter_context, running)
        self._supervisor = psutil.Process(server.process.pid)

    def processes(self):
        found = []
        for process in self._supervisor.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                found += [process] * (process.name() == "postgres")
        return found

    async def crash(self):
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        await asyncio.to_thread(asyncio.run, self._stack.aclose())

    async def fetch(self, statement, *arguments):
        connection = await asyncpg.connect(self.url)
        try:
            return await connection.fetch(statement, *arguments)
        finally:
            await connection.close()

    async def dump(self, file):
        await self._program("pg_dump", "--format=custom", f"--file={file}", self.url)

    async def replace(self, dump=None):
        """With a dump, or with nothing, under the feet of whoever is connected."""
        await self._execute("postgres", "CREATE DATABASE replacement")
        if dump:
            await self._program("pg_restore", f"--dbname={self._url_of('replacement')}", dump)
        await self._execute(
            "postgres",
            "DROP DATABASE datex WITH (FORCE)",
            "ALTER DATABASE replacement RENAME TO datex",
        )

    def _url_of(self, database):
        return f"postgresql://datex@127.0.0.1:{self._port}/{database}"

    async def _execute(self, database, *statements):
        connection = await asyncpg.connect(self._url_of(database))
        for statement in statements:
            await connection.execute(statement)
        await connection.close()

    async def _program(self, name, *arguments):
        program = Path(embedded.programs(), name)
        process = await asyncio.create_subprocess_exec(program, *arguments)
        assert await process.wait() == 0, name
