"""The size that a link's messages keep within: `max_bytes`, or less once its client has said so."""

from collections.abc import Awaitable, Callable

from datex_supplier.store.batch import Batch, cut
from datex_supplier.store.buffer import Limits


class SizeLimit:
    """It outlives sessions. One item is never cut, so a message of one can be larger."""

    def __init__(self, max_bytes: int) -> None:
        self.bytes = max_bytes
        self._max_bytes = max_bytes

    def lower(self, refused: int) -> None:
        """Half of a size that is too large is more than half of what the client takes."""
        self.bytes = min(self.bytes, refused // 2)

    async def fit(
        self, batch: Batch | None, write: Callable[[Batch | None], Awaitable[bytes]]
    ) -> tuple[Batch | None, bytes]:
        """It is the written message that counts, with its envelope and in the client's style."""
        if batch is None:
            return None, await write(None)
        if self.bytes < self._max_bytes:
            batch = batch.first(len(cut(batch.versions, Limits(len(batch.versions), self.bytes))))
        while len(message := await write(batch)) > self.bytes and len(batch.versions) > 1:
            batch = batch.first(len(batch.versions) * self.bytes // len(message) or 1)
        return batch, message
