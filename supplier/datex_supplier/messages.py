"""Writes a link's pushes."""

from dataclasses import dataclass
from datetime import datetime

from datex_codec import splitting, writer
from datex_codec.exchange import Exchange, Extension, Identity, Push
from datex_codec.items import Header
from datex_codec.numbers import SequenceStyle
from datex_codec.soap import Soap
from datex_supplier.backlog import Batch


@dataclass(frozen=True)
class Voice:
    """How this supplier speaks to this client."""

    supplier: Identity
    style: SequenceStyle
    extensions: bool

    def write(self, push: Push, extension: Extension, batch: Batch | None, now: datetime) -> bytes:
        versions = [each for each in batch.versions if not each.is_removal] if batch else []
        if batch and not versions:
            # Removals are in the extension, and realignment data with no payload is an opening.
            push = Push.KEEP_ALIVE
        exchange = Exchange.of_push(push, self.supplier, extension)
        if batch is None or not versions:
            return writer.write(exchange, soap=Soap.V1_1)
        publication, header = batch.feed.publication, Header.unpack(versions[0].header)
        items = [splitting.restyle(publication, each.xml, self.style) for each in versions]
        content = writer.Content(publication, header, items, self.supplier, now)
        return writer.write(exchange, content, Soap.V1_1)
