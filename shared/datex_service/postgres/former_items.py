"""Reads an item of database format 2 as the items that it is now."""

from datetime import UTC, datetime

from datex_codec.model.feeds import Publication
from datex_codec.model.items import Item
from datex_codec.wire import reader, writer
from datex_codec.wire.exchange import Identity
from datex_codec.xml import parsing
from datex_codec.xml.errors import tolerate


def reread(publication: Publication, header: bytes, xml: bytes) -> list[Item]:
    document = writer.write_items(
        publication, [(header, xml)], Identity("it", "-"), datetime(2000, 1, 1, tzinfo=UTC)
    )
    payload = reader.read(
        document, limits=parsing.WIDEST, lenient=True, on_bad_item=tolerate
    ).payload
    return payload.items if payload else []
