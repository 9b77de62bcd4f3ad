"""Earlier names of `datex_codec`."""

from collections.abc import Callable
from datetime import UTC, tzinfo

from datex_codec.model.items import Item
from datex_codec.model.revisions import Held, Revision, everything, merge
from datex_codec.wire.reader import Document, read
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.parsing import USUAL, Limits


def read_as_tree(
    data: bytes,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: Limits = USUAL,
    on_bad_item: Callable[[DocumentError], None] = refuse,
) -> Document:
    return read(data, zone=zone, charset=charset, limits=limits, on_bad_item=on_bad_item)


def read_plain(
    data: bytes,
    zone: tzinfo = UTC,
    charset: str | None = None,
    limits: Limits = USUAL,
    trusting: bool = False,
) -> Document:
    return read_as_tree(data, zone, charset, limits)


def succession(held: Held | None, item: Item) -> Revision | None:
    """`merge`, for an item that ends nothing and leaves nothing out."""
    keys = everything(item)
    if len(item.active) < len(item.records) or (held and held.marks.keys() != keys):
        return None
    return merge(held, item, accepted=keys, ends_the_rest=False)
