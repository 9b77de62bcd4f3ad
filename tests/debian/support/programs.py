"""Runs the peers that are built on other stacks."""

import asyncio
import subprocess
from contextlib import asynccontextmanager

from tests.debian.support.java import run


async def output(*command):
    """Its lines. The nodes of the test go on working meanwhile."""
    return (await asyncio.to_thread(run, *command)).splitlines()


@asynccontextmanager
async def serving(*command):
    """For a server that prints "ready". Gives a function that reads so many more of its lines."""
    process = await asyncio.create_subprocess_exec(*map(str, command), stdout=subprocess.PIPE)

    async def lines(count):
        async with asyncio.timeout(60):
            return [(await process.stdout.readline()).decode().strip() for _ in range(count)]

    try:
        assert await lines(1) == ["ready"]
        yield lines
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()
