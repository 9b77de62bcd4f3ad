"""Joins a document of one of our suppliers with those enclosed in it."""

from dataclasses import replace

from datex_codec.wire.reader import Document
from datex_service.http.outgoing import Caller, PeerError, Response


async def whole_document(caller: Caller, response: Response) -> Document:
    """With every item under its own labels: an enclosed copy replaces the outer one."""
    document = await caller.data(response)
    if not (enclosures := document.exchange.extension.enclosures) or not document.payload:
        return document
    payload = document.payload
    items = {item.id: item for item in payload.items}
    skipped = payload.skipped
    for enclosure in enclosures:
        inner = (await caller.data(response._replace(body=enclosure, charset=None))).payload
        if inner is None or (inner.publication, inner.part) != (payload.publication, payload.part):
            raise PeerError("the reply encloses a document of another feed or part", response)
        items |= {item.id: item for item in inner.items}
        skipped += inner.skipped
    return replace(document, payload=replace(payload, items=list(items.values()), skipped=skipped))
