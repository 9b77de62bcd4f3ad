"""Documents that travel inside another's `exchangeExtension`, for a reader that asks for them.

A feed's items can need several headers. In one answer they are all of one moment, so an item that
changes its label is never missing from both documents.
"""

import base64
from collections.abc import Sequence

from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import NODE, Element

HEADER = "Datex-Enclosures"
ASKING = {HEADER: "true"}

# libxml2 refuses a text of over 10 MB.
_PIECE_BYTES = 2**20


def xml(documents: Sequence[bytes]) -> str:
    """In base64, so that no reader of the outer document can take their items for its own."""
    return "".join(f"<dn:enclosure>{_pieces(each)}</dn:enclosure>" for each in documents)


def read(node: Element) -> tuple[bytes, ...]:
    """Raises `DocumentError` for a damaged one: a snapshot without it would end its items."""
    return tuple(map(_document, node.iterchildren(f"{{{NODE}}}enclosure")))


def _pieces(document: bytes) -> str:
    pieces = (document[at : at + _PIECE_BYTES] for at in range(0, len(document), _PIECE_BYTES))
    return "".join(f"<dn:piece>{base64.b64encode(each).decode()}</dn:piece>" for each in pieces)


def _document(enclosure: Element) -> bytes:
    try:
        return b"".join(base64.b64decode(piece.text or "") for piece in enclosure)
    except ValueError:
        raise DocumentError("an enclosure is not base64", enclosure) from None
