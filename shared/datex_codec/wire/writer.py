"""Writes documents. A message is stored fragments joined: nothing is parsed on the way out."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from datex_codec.model import generic, headers
from datex_codec.model.feeds import GENERIC, SITUATIONS, Publication
from datex_codec.model.items import Header
from datex_codec.wire.exchange import Exchange, Extension, Identity
from datex_codec.wire.soap import XML_DECLARATION, Soap
from datex_codec.xml import fragments, values

_MODEL = b"<d2LogicalModel" + fragments.DECLARATIONS + b' modelBaseVersion="2">'


class Content(NamedTuple):
    """The payload of one document."""

    publication: Publication
    header: Header
    items: Sequence[bytes]
    creator: Identity
    time: datetime
    # `items` is the one result of `join`.
    joined: bool = False


def write(exchange: Exchange, content: Content | None = None, soap: Soap | None = None) -> bytes:
    payload = _payload(content) if content else []
    parts = (_MODEL, exchange.xml(), *payload, b"</d2LogicalModel>")
    return soap.envelope(*parts) if soap else b"".join((XML_DECLARATION, *parts))


def write_items(
    publication: Publication,
    stored: Sequence[tuple[bytes, bytes]],
    supplier: Identity,
    time: datetime,
    soap: Soap | None = None,
    extension: Extension | None = None,
) -> bytes:
    """One document from each item's packed header and fragment, oldest first. There may be none."""
    exchange = Exchange(supplier, extension=extension or Extension())
    if stored:
        unpacked = {packed: Header.unpack(packed) for packed in {packed for packed, _ in stored}}
        header, items = headers.unify(publication, [(unpacked[h], xml) for h, xml in stored])
    elif publication is SITUATIONS:
        header, items = Header("it"), []
    else:  # the XSD requires an item
        return write(exchange, soap=soap)
    return write(exchange, Content(publication, header, items, supplier, time), soap)


def join(publication: Publication, items: Sequence[bytes]) -> bytes:
    """The root declares what each fragment declared for itself."""
    tag = f"<{publication.item}".encode()
    joined = generic.join(items) if publication is GENERIC else b"".join(items)
    return joined.replace(tag + fragments.DECLARATIONS, tag)


def _payload(content: Content) -> list[bytes]:
    publication, header = content.publication, content.header
    opening = (
        f'<payloadPublication xsi:type="{publication.type}" lang="{fragments.escape(header.lang)}">'
        f"<publicationTime>{values.date_time(content.time)}</publicationTime>"
        f"{content.creator.xml('publicationCreator')}"
    )
    items = content.items[0] if content.joined else join(publication, content.items)
    return [
        opening.encode(),
        header.leading,
        header.fields,
        items,
        header.trailing,
        b"</payloadPublication>",
    ]
