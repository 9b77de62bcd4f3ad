"""How a command runs, is stopped, and fails."""

import asyncio
import ctypes
import gc
import signal
import sys
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

import typer
import uvloop

from datex_cli import display
from datex_cli.admin_api import CommandError
from datex_service.errors import StartupError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


@contextmanager
def reporting() -> Iterator[None]:
    try:
        yield
    except (CommandError, StartupError) as error:
        for line in str(error).splitlines():
            display.errors.print(display.plain(line, "red"))
        raise typer.Exit(1) from None


def run(work: Coroutine[Any, Any, None], *, endless: bool = False) -> None:
    """SIGTERM or Ctrl-C cancels the work, once, so that it can clean up undisturbed."""

    async def until_signalled() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
        elif not endless:
            raise CommandError("interrupted")

    # A large document is many objects and no cycles, and its thread must not keep the loop waiting.
    if endless:  # what reading an XSD has left behind would otherwise be frozen too
        gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
    sys.setswitchinterval(0.001)
    _tune_the_heap()
    uvloop.run(until_signalled())


def _tune_the_heap() -> None:
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        # glibc gives threads heaps of their own, and what one has freed is lost to the others.
        mallopt(_M_ARENA_MAX, 1)
        # Memory that held a message is used for the next, and not fetched from the system again.
        mallopt(_M_MMAP_THRESHOLD, 4 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
