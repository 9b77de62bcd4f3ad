"""Compares a client's mirror with its supplier's buffer, item by item."""

from collections.abc import Sequence
from typing import NamedTuple

from datex_client.service import Client
from datex_client.store import reads
from datex_client.store.reads import ActiveItem
from datex_codec.model import headers, splitting
from datex_codec.model.feeds import SITUATIONS, UNFILTERED, Feed
from datex_codec.model.items import Header
from datex_codec.model.numbers import SequenceStyle
from datex_service.threads import compute
from datex_supplier.service import Supplier
from datex_supplier.store.buffer import Buffer, Limits, NumberRange, Scope, Version

_PAGE = Limits(items=5000, bytes=16 * 2**20)


class Differences(NamedTuple):
    active: int
    unequal: list[str]
    # Some are items that the supplier removed, of a kind that has no ending of its own.
    removals: bool


async def differences(supplier: Supplier, client: Client, name: str) -> Differences:
    active, unequal, removals = 0, [], False
    for feed in UNFILTERED.values():
        ours = await _at_supplier(supplier, feed)
        theirs = [
            item
            for part in await reads.parts(client.database, name, feed)
            for item in await reads.active(client.database, name, feed, part)
        ]
        our_ids, their_ids = {each.id for each in ours}, {each.id for each in theirs}
        active += len(ours)
        removals |= feed.publication is not SITUATIONS and bool(their_ids - our_ids)
        ids = our_ids ^ their_ids or await _unequal_contents(feed, ours, theirs)
        unequal += [f"{feed.name} {each}" for each in sorted(ids)]
    return Differences(active, unequal, removals)


async def _at_supplier(supplier: Supplier, feed: Feed) -> list[Version]:
    buffer, found = Buffer(supplier.database), list[Version]()
    while page := await buffer.read(
        feed, NumberRange(Scope.ACTIVE, found[-1].number if found else 0), _PAGE
    ):
        found += page
    return found


async def _unequal_contents(feed: Feed, ours: list[Version], theirs: list[ActiveItem]) -> set[str]:
    def compare() -> set[str]:
        plain = [
            ActiveItem(
                v.id, v.header, splitting.restyle(feed.publication, v.xml, SequenceStyle.NONE)
            )
            for v in ours
        ]
        a, b = _contents(feed, plain), _contents(feed, theirs)
        return {key for key in a if a[key] != b[key]}

    return await compute(items=len(ours), work=compare) if ours else set()


def _contents(feed: Feed, items: Sequence[ActiveItem]) -> dict[str, bytes]:
    """As one document would have them, since a file moves a header's defaults into its items."""
    _, xmls = headers.unify(feed.publication, [(Header.unpack(i.header), i.xml) for i in items])
    return {item.id: xml for item, xml in zip(items, xmls, strict=True)}
