"""Earlier names of `datex_codec`."""

from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo

from lxml import etree

from datex_codec.model.feeds import SITUATIONS, Publication
from datex_codec.model.headers import DEFAULTS
from datex_codec.model.items import Header, Item
from datex_codec.model.numbers import SequenceStyle, open_slot
from datex_codec.model.revisions import Held, Revision, everything, merge
from datex_codec.wire.reader import Document, read
from datex_codec.xml import fragments
from datex_codec.xml.encoding import declared_encoding, transcoded, without_declaration
from datex_codec.xml.errors import DocumentError, refuse
from datex_codec.xml.names import Element, d2, local_name
from datex_codec.xml.parsing import USUAL, Limits, Tree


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


def parse(
    data: bytes,
    charset: str | None = None,
    limits: Limits = USUAL,
    *,
    tags: Sequence[str] = (),
    take: Callable[[Element], int] | None = None,
) -> Element:
    """`take` is given each element with one of `tags`, in the order in which they end."""
    *_, root = Tree(data, charset, limits).grow()
    if take:
        for _, element in list(etree.iterwalk(root, tag=tags or None)):
            take(element)
    return root


def claims_utf8(data: bytes, charset: str | None) -> bool:
    labels = (charset, declared_encoding(data))
    return data.startswith(b"<") and all((each or "utf-8").lower() == "utf-8" for each in labels)


def new_tags(publication: Publication, style: SequenceStyle) -> tuple[bytes, bytes]:
    name = "situationRecord" if publication is SITUATIONS else publication.item
    return open_slot(etree.Element(d2(name)), publication, style)


def clash(one: Header, other: Header) -> bool:
    """Whether they differ in something that `unify` cannot move into the items."""

    def shared(header: Header) -> list[bytes]:
        fields = fragments.parse(header.fields)
        return [fragments.write(each) for each in fields if local_name(each) not in DEFAULTS]

    return one.fields != other.fields and shared(one) != shared(other)


def to_utf8(data: bytes, charset: str | None = None) -> bytes:
    """As `transcoded`, with no declaration and with every line where it was."""
    return without_declaration(transcoded(data, charset))
