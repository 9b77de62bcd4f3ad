"""How a command runs, is reloaded, is stopped, and fails."""

import asyncio
import ctypes
import gc
import signal
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
import uvloop

from datex_cli import display
from datex_cli.admin_api import CommandError
from datex_service import logs, masking
from datex_service.config import loading
from datex_service.config.loading import S
from datex_service.errors import StartupError

if TYPE_CHECKING:
    from datex_service.node import Node

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


@contextmanager
def reporting() -> Iterator[None]:
    try:
        yield
    except (CommandError, StartupError) as error:
        for line in str(error).splitlines():
            display.errors.print(display.plain(masking.in_text(line), "red"))
        raise typer.Exit(1) from None


def serve(role: Callable[[S], "Node"], model: type[S], config: Path) -> None:
    """Run a node. SIGHUP reloads it, and one that comes while it starts is obeyed afterwards."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    load = partial(loading.load, config, model)
    settings = load()
    logs.configure(dict(settings)["node"].log_level)
    node, asked = role(settings), asyncio.Event()

    async def reloads() -> AsyncIterator[Callable[[], S]]:
        while await asked.wait():
            asked.clear()
            yield load

    async def work() -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, asked.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        try:
            await node.serve(reloads())
        finally:  # closing the loop would make the signal fatal again
            loop.remove_signal_handler(signal.SIGHUP)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)

    run(work(), endless=True)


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
