"""Compares a client's mirror with its supplier's buffer, item by item."""

from datex_client import reads
from datex_client.service import Client
from datex_codec import splitting
from datex_codec.feeds import UNFILTERED, Feed
from datex_codec.items import Header
from datex_codec.numbers import SequenceStyle
from datex_supplier.buffer import Buffer, Limits, Scope, Stretch
from datex_supplier.service import Supplier

_PAGE = Limits(items=5000, bytes=16 * 2**20)

Contents = dict[str, tuple[bytes, bytes]]


async def differences(supplier: Supplier, client: Client, name: str) -> tuple[int, list[str]]:
    """How many active items the supplier has, and those in which the client differs."""
    count, unequal = 0, []
    for feed in UNFILTERED.values():
        ours, theirs = await _at_supplier(supplier, feed), await _at_client(client, name, feed)
        count += len(ours)
        unequal += [f"{feed.name} {k}" for k in ours | theirs if ours.get(k) != theirs.get(k)]
    return count, unequal


async def _at_supplier(supplier: Supplier, feed: Feed) -> Contents:
    buffer, contents, after = Buffer(supplier.database), {}, 0
    while versions := await buffer.read(feed, Stretch(Scope.ACTIVE, after), _PAGE):
        for version in versions:
            xml = splitting.restyle(feed.publication, version.xml, SequenceStyle.NONE)
            contents[version.id] = (Header.unpack(version.header).fields, xml)
        after = versions[-1].number
    return contents


async def _at_client(client: Client, name: str, feed: Feed) -> Contents:
    return {
        item.id: (Header.unpack(item.header).fields, item.xml)
        for part in await reads.parts(client.database, name, feed)
        for item in await reads.active(client.database, name, feed, part)
    }
