"""Starts `datex` as a fork of a process that has done the imports, which take most of its time.

A fork is a process of its own, with the given arguments, folder, environment and output, and it
ends as any other does. Only what Python reads at its start, such as PYTHONPATH, cannot differ.
"""

import asyncio
import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_PRELOADED = ("datex_cli.main", "datex_client.service", "datex_supplier.service")


def _channel():
    return socket.socketpair(type=socket.SOCK_SEQPACKET)


class ForkServer:
    """Its process starts with the first fork, and ends when the channel to it closes."""

    def __init__(self):
        self._process = None

    def close(self):
        if self._process:
            self._requests.close()
            self._process.wait()

    async def fork(self, arguments, cwd=None, stderr=None):
        if not self._process:
            self._start()
        request = {"argv": arguments, "cwd": str(cwd or Path.cwd()), "env": dict(os.environ)}
        ours, theirs = _channel()
        fork = Fork(ours, keep_errors=stderr is None)
        with theirs:
            files = [each.fileno() for each in (theirs, fork.out, stderr or fork.err)]
            socket.send_fds(self._requests, [json.dumps(request).encode()], files)
        pid = await asyncio.get_running_loop().sock_recv(ours, 16)
        assert pid, f"the fork server has ended with {self._process.wait()}"
        fork.pid = int(pid)
        return fork

    def _start(self):
        self._requests, theirs = _channel()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                cwd=Path(__file__).parents[2],
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )


class Fork:
    """What the tests use of an `asyncio.subprocess.Process`."""

    def __init__(self, reports, keep_errors):
        self.pid = self._code = None
        self.out = tempfile.TemporaryFile()  # noqa: SIM115 (`communicate` closes both)
        self.err = tempfile.TemporaryFile() if keep_errors else None  # noqa: SIM115
        self._reports = reports
        reports.setblocking(False)

    @property
    def returncode(self):
        if self._code is None:
            with suppress(BlockingIOError):
                self._code = int(self._reports.recv(16))
                self._reports.close()
        return self._code

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    async def wait(self):
        while self.returncode is None:  # noqa: ASYNC110 (several may wait, and a socket wakes one)
            await asyncio.sleep(0.02)
        return self.returncode

    async def communicate(self):
        await self.wait()
        return _take(self.out), _take(self.err)


def _take(file):
    if file is None or file.closed:
        return b""
    with file:
        file.seek(0)
        return file.read()


def _serve(requests):
    """Returns only in a fork, which is then ready to run the command."""
    signal.signal(signal.SIGCHLD, _reap)
    while True:
        message, files, *_ = socket.recv_fds(requests, 2**20, 3)
        if not message:
            os._exit(0)
        if os.fork() == 0:
            requests.close()
            return _branch(json.loads(message), *files)
        for file in files:
            os.close(file)


def _reap(*_):
    """Ignoring the signal would do too, but `time` would not count the forks."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _branch(request, reports, out, err):
    """Only a parent learns how a process has ended, so one stays behind to report it."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if pid := os.fork():
        with suppress(OSError):
            os.write(reports, b"%d" % pid)
            os.write(reports, b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.dup2(out, 1)
    os.dup2(err, 2)
    for file in (reports, out, err):
        os.close(file)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    sys.argv[1:] = request["argv"]


if __name__ == "__main__":
    for module in _PRELOADED:
        importlib.import_module(module)
    gc.freeze()  # or each fork would copy every page, as it collects
    _serve(socket.socket(fileno=int(sys.argv[1])))
    runpy.run_module("datex_cli", run_name="__main__")
