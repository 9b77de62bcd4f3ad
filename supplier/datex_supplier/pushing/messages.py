"""Writes a link's pushes."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import NamedTuple

from datex_codec.model import splitting
from datex_codec.model.items import Header
from datex_codec.model.numbers import SequenceStyle
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange, Extension, Identity, Pattern, Push
from datex_codec.wire.soap import Soap
from datex_codec.xml.values import from_microseconds
from datex_service.readmodel.cache import Cache
from datex_service.threads import compute
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Version, xml_size

_WORTH_SHARING = 16 * 1024


class _Payload(NamedTuple):
    xml: bytes
    # Links share their pages, so a batch is known by the identity of its versions. This keeps it.
    versions: list[Version]


Payloads = Cache[_Payload]


def shared_payloads() -> Payloads:
    """So that a batch is written once for all the links that send it."""
    return Cache(budget=16 * 2**20, size=lambda payload: 2 * len(payload.xml), seconds=2)


def publication_time(mode: Pattern, batch: Batch | None, now: datetime) -> datetime:
    """A 2014 client compares a push with the file that it fetches, which has the time of its feed's
    last change. A push that comes late must not make a newer file look the older.
    """
    if batch and mode is Pattern.PUSH_2014:
        return from_microseconds(batch.versions[-1].number)
    return now


@dataclass(frozen=True)
class PushWriter:
    """How this supplier speaks to this client."""

    supplier: Identity
    style: SequenceStyle
    extensions: bool
    payloads: Payloads | None = None

    async def write(
        self, push: Push, extension: Extension, batch: Batch | None, now: datetime
    ) -> bytes:
        versions = [each for each in batch.versions if each.xml or not each.ending] if batch else []
        if batch and not versions:
            # Removals are in the extension, and realignment data with no payload is an opening.
            push = Push.KEEP_ALIVE
        exchange = Exchange.of_push(push, self.supplier, extension)
        if batch is None or not versions:
            return writer.write(exchange, soap=Soap.V1_1)
        publication, size = batch.feed.publication, xml_size(versions)

        def join() -> _Payload:
            items = [splitting.restyle(publication, each.xml, self.style) for each in versions]
            return _Payload(writer.join(publication, items), versions)

        making = partial(compute, size=size, work=join)
        if self.payloads and size > _WORTH_SHARING:
            xml, _ = await self.payloads.get((self.style, *map(id, versions)), making)
        else:
            xml, _ = await making()
        header = Header.unpack(versions[0].header)
        content = writer.Content(publication, header, [xml], self.supplier, now, joined=True)
        return writer.write(exchange, content, Soap.V1_1)
