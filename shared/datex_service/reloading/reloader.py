"""Reads and checks all of a new configuration before it is applied, and tells the outcome."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

from datex_codec.geo.geography import Geography
from datex_codec.model.notices import Kind
from datex_service.config import geography
from datex_service.config.settings import NodeSettings
from datex_service.config.values import Section
from datex_service.errors import describe
from datex_service.logs import Logger
from datex_service.monitoring.monitor import Monitor
from datex_service.reloading import changes


class Configuration(NamedTuple):
    settings: Section
    node: NodeSettings
    geography: Geography
    # The keys that differ in the files, and keep their running values.
    unapplied: list[str]


class Reloader:
    def __init__(
        self,
        running: NodeSettings,
        check: Callable[[Section], Awaitable[None]],
        apply: Callable[[Configuration], Awaitable[None]],
        monitor: Monitor,
        log: Logger,
    ) -> None:
        self._running = running
        self._check = check
        self._apply = apply
        self._monitor = monitor
        self._log = log
        self._schema = self._schema_digest()
        self.turn = asyncio.Lock()

    async def reload(self, load: Callable[[], Section]) -> bool:
        """Put in force what `load` gives. If that is bad, it changes nothing, and gives False."""
        async with self.turn:
            try:
                new = await asyncio.to_thread(self._read, load)
                await self._check(new.settings)
            except Exception as error:  # whatever a file holds, the node goes on
                self._log.warning("not reloaded", cause=describe(error))
                for line in describe(error).splitlines():
                    self._monitor.notice(Kind.SETTING, f"the reload changed nothing: {line}")
                return False
            await self._apply(new)
            for key in new.unapplied:
                detail = f"{key} has changed, but keeps its running value until a restart"
                self._monitor.notice(Kind.SETTING, detail)
            self._log.info("reloaded", needs_restart=new.unapplied)
            return True

    def _read(self, load: Callable[[], Section]) -> Configuration:
        settings, unapplied = changes.possible(load(), self._running)
        if self._schema_digest() != self._schema and "node.schema" not in unapplied:
            unapplied.append("node.schema")
        node = dict(settings)["node"]
        return Configuration(settings, node, geography.load(node), unapplied)

    def _schema_digest(self) -> bytes | None:
        if path := self._running.schema_file:
            with suppress(OSError):
                return sha256(path.read_bytes()).digest()
        return None
