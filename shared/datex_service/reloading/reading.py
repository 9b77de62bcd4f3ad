"""Reads all the files of a new configuration, before anything is changed."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

from datex_codec.geo.geography import Geography
from datex_service.config import geography
from datex_service.config.settings import NodeSettings
from datex_service.config.values import Section
from datex_service.reloading import changes


class Configuration(NamedTuple):
    settings: Section
    node: NodeSettings
    geography: Geography
    # The keys that differ in the files, and keep their running values.
    unapplied: list[str]


class Reader:
    def __init__(self, running: NodeSettings) -> None:
        self._running = running
        self._schema = self._schema_digest()

    def read(self, load: Callable[[], Section]) -> Configuration:
        """Raises `StartupError`. Call it off the event loop."""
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
