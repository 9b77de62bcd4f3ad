"""Programs that a measurement runs beside the nodes."""

import asyncio
from asyncio.subprocess import PIPE, Process

from benchmarks.stage import Stage


async def start(stage: Stage, *command: object) -> Process:
    with (stage.folder / "programs.log").open("ab") as log:
        process = await asyncio.create_subprocess_exec(*map(str, command), stdout=PIPE, stderr=log)

    async def stop() -> None:
        if process.returncode is None:
            process.terminate()
        await process.wait()

    stage.stack.push_async_callback(stop)
    return process


async def first_line(process: Process) -> str:
    assert process.stdout
    return (await process.stdout.readline()).decode().strip()
