"""A caller whose credentials can be replaced while its users go on."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

from datex_service.config.called import CalledPeer
from datex_service.config.values import Section
from datex_service.http.documents import DocumentReader
from datex_service.http.outgoing import Caller, Response
from datex_service.monitoring.monitor import PeerMonitor


class RenewableCaller(Caller):
    """Each call goes by the newest settings. One that is under way ends as it began."""

    def __init__(
        self, documents: DocumentReader, peer: CalledPeer, monitor: PeerMonitor | None = None
    ) -> None:
        super().__init__(documents, peer, monitor)
        self._make = partial(Caller, documents, monitor=monitor)
        self._made_for = peer
        # None until the first renewal.
        self._successor: Caller | None = None
        self._calls_of: Counter[Caller] = Counter()

    async def renew(self, peer: CalledPeer) -> None:
        """If nothing can have changed, it keeps its connections and cookies."""
        values = _values(peer)
        # A certificate changes under the same path.
        if values == _values(self._made_for) and not any(map(_names_a_file, values)):
            return
        successor = await self._make(peer).__aenter__()
        retired, self._successor, self._made_for = self._successor, successor, peer
        await self._close_if_unused(retired)

    async def __aexit__(self, *details: object) -> None:
        await super().__aexit__(*details)
        retired, self._successor = self._successor, None
        await self._close_if_unused(retired)

    def call(self, *arguments: Any, **options: Any) -> Any:
        if self._successor is None:
            return super().call(*arguments, **options)
        return self._call_by(self._successor, *arguments, **options)

    @asynccontextmanager
    async def _call_by(
        self, caller: Caller, *arguments: Any, **options: Any
    ) -> AsyncIterator[Response]:
        self._calls_of[caller] += 1
        try:
            async with caller.call(*arguments, **options) as response:
                yield response
        finally:
            self._calls_of[caller] -= 1
            await self._close_if_unused(caller)

    async def _close_if_unused(self, caller: Caller | None) -> None:
        if caller and caller is not self._successor and not self._calls_of[caller]:
            del self._calls_of[caller]
            await caller.__aexit__()


def _values(peer: CalledPeer) -> list[object]:
    return [getattr(peer, key) for key in CalledPeer.model_fields]


def _names_a_file(value: object) -> bool:
    if isinstance(value, Section):
        return any(_names_a_file(each) for _, each in value)
    return isinstance(value, Path)
