"""DATEX II and SOAP bytes to typed values and back, and the rules of the exchange. No I/O.

These names are the public Python API; docs/library.md describes them.
"""

from datex_codec.library import to_json, unknown_names, write
from datex_codec.model.feeds import FEEDS, Feed, Publication
from datex_codec.model.items import Header, Item, Mark, Record
from datex_codec.model.notices import Notice
from datex_codec.wire.exchange import Exchange, Identity
from datex_codec.wire.reader import Document, Payload, read
from datex_codec.wire.validation import Schema
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.parsing import Limits
from datex_compat import finder as _finder

__all__ = [
    "FEEDS",
    "Document",
    "DocumentError",
    "Exchange",
    "Feed",
    "Header",
    "Identity",
    "Item",
    "Limits",
    "Mark",
    "Notice",
    "Payload",
    "Publication",
    "Record",
    "Schema",
    "read",
    "to_json",
    "unknown_names",
    "write",
]

_finder.install()
