"""Runs the `datex` command as a user would.

Under pytest, `datex` and `Service` save the imports by a fork, unless they are given `fresh` or
an `env`. `spawn` never does. Each command keeps a test that starts it afresh.
"""

import asyncio
import json
import os
import signal
import sys
from dataclasses import dataclass

import psutil

from tests.support.nodes import Api, eventually

DATEX = [sys.executable, "-m", "datex_cli"]
fork_server = None  # conftest.py sets it; the benchmarks and the fault campaign do not


@dataclass
class Result:
    code: int
    out: str
    err: str


async def spawn(*arguments, cwd=None, env=None, stderr=asyncio.subprocess.PIPE):
    return await asyncio.create_subprocess_exec(
        *DATEX,
        *map(str, arguments),
        cwd=cwd,
        env=os.environ | (env or {}),
        stdout=asyncio.subprocess.PIPE,
        stderr=stderr,
    )


async def _start(*arguments, fresh=False, env=None, **options):
    if fresh or env or not fork_server:
        return await spawn(*arguments, env=env, **options)
    return await fork_server.fork([*map(str, arguments)], **options)


async def datex(*arguments, **options):
    process = await _start(*arguments, **options)
    out, err = await process.communicate()
    return Result(process.returncode, out.decode(), err.decode())


def toml(settings):
    def value(v):
        if isinstance(v, dict):
            return "{" + ", ".join(f"{key} = {value(each)}" for key, each in v.items()) + "}"
        return "[" + ", ".join(map(value, v)) + "]" if isinstance(v, list) else json.dumps(v)

    return "".join(f"{key} = {value(each)}\n" for key, each in settings.items())


async def all_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    async def check():
        assert [each for each in processes if not is_gone(each)] == []

    await eventually(check)


class Service(Api):
    """`datex supplier` or `datex client` in a process of its own."""

    def __init__(self, rig, folder, role, settings, name=None, env=None, fresh=False):
        super().__init__(rig.session)
        self.role, self.name, self.process = role, name or role, None
        self.config, self._log = folder / f"{self.name}.toml", folder / f"{self.name}.log"
        self._log_begins, self._options = 0, {"env": env, "fresh": fresh}
        self.configure(settings)
        rig.stack.push_async_callback(self.kill)

    def configure(self, settings):
        self.settings = settings
        self.config.write_text(settings if isinstance(settings, str) else toml(settings))

    def log(self, *, whole=False):
        """Since its last start, unless `whole`."""
        with self._log.open() as log:
            log.seek(0 if whole else self._log_begins)
            return [json.loads(line) for line in log.read().split("\n")[:-1]]

    async def start(self):
        with self._log.open("ab") as log:
            self._log_begins = log.tell()
            self.process = await _start(
                self.role, "--config", self.config, stderr=log, **self._options
            )

        async def started():
            (entry,) = [entry for entry in self.log() if entry["event"] == "started"] or [None]
            assert entry
            self.admin_url, self.peer_url = entry["admin"], entry["peers"]

        await eventually(started, 60)
        return self

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    async def kill(self):
        if self.process and self.process.returncode is None:
            self.process.kill()
            await self.process.communicate()

    async def terminate(self):
        self.process.terminate()
        await self.process.communicate()
        return self.process.returncode
