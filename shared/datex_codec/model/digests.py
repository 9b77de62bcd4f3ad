"""What two of our nodes tell each other about a feed, so that they notice drifting apart."""

import re
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, Self

from datex_codec.model import identities
from datex_codec.model.feeds import ELABORATED_DATA, FEEDS, GENERIC, SITUATIONS, Feed
from datex_codec.model.items import Item, digest
from datex_codec.xml import values
from datex_codec.xml.fragments import escape
from datex_codec.xml.names import NODE, Element

# A request of our client's has this header, since its body has no room for an extension.
SELF_CHECK_HEADER = "Datex-Self-Check"

# The digest of a part is the sum of its active items' checksums, so a change updates it at once.
MODULUS = 2**60
# By part. A part with no active item is left out.
Digests = Mapping[str, int]

_DIGESTS = f"{{{NODE}}}digests"
# Nodes of database format 2 sum no header's labels, and drop spaces that we keep. They do not know
# our element, and of their sums only those of situations are comparable.
_FORMER_DIGESTS = f"{{{NODE}}}level"
_HEXADECIMAL = re.compile("[0-9a-f]{1,15}")
_LABELS = re.compile(rb"<(?:confidentiality|informationStatus)(?: [^>]*)?>([^<]*)")
_DEFAULTED = re.compile(rb"<(forecast|measurementOrCalculation(?:Period|Time))(?:/>|>[^<]*</\1>)")


def checksum(item: Item) -> int:
    """Of the identity, the labels and the active content; 0 for an item that is over.

    It leaves out what a file can alter: the rest of the header, the defaults that move into the
    items, and a generic publication's name with no content.
    """
    if not item.active or (item.publication is GENERIC and "/" not in item.id):
        return 0
    records = [int(record.mark.digest, 16) for record in item.records if not record.mark.ended]
    if item.publication is ELABORATED_DATA:
        records = [int(digest(_DEFAULTED.sub(b"", item.xml())), 16)]
    # The records have digests already. An odd factor binds the rest to them, and loses no bit.
    rest = zlib.crc32(item.id.encode() + _labels(item.header.fields))
    rest = zlib.crc32(item.tail, zlib.crc32(item.head, rest))
    return sum(records) * (2 * rest + 1) % MODULUS


@lru_cache(maxsize=8)
def _labels(fields: bytes) -> bytes:
    """Those of a header. A situation has its own, in its head."""
    return b"".join(label.strip() for label in _LABELS.findall(fields))


def _naming(tag: str, feed: Feed, identity: str) -> str:
    former = identities.former(feed.publication, identity)
    exact = "" if former == identity else f' item="{escape(identity)}"'
    return f'<dn:{tag} id="{escape(former)}"{exact}/>'


class FeedCheck(NamedTuple):
    feed: Feed
    # Every version up to this number has been sent, this message included.
    reached: int
    # Given when that is the feed's highest number.
    digests: Digests | None = None
    # Items that have no ending of their own.
    removed: tuple[str, ...] = ()
    # At the end of a snapshot: active items that it has left out, and must not end.
    parked: tuple[str, ...] = ()

    def xml(self) -> str:
        ids = [_naming("removed", self.feed, each) for each in self.removed]
        ids += [_naming("parked", self.feed, each) for each in self.parked]
        parts = "".join(
            f'<dn:part id="{escape(part)}" digest="{digest:x}"/>'
            for part, digest in (self.digests or {}).items()
        )
        level = "" if self.digests is None else f"<dn:digests>{parts}</dn:digests>"
        opening = f'<dn:feed name="{self.feed.name}" reached="{self.reached}">'
        return f"{opening}{''.join(ids)}{level}</dn:feed>"

    @classmethod
    def read(cls, element: Element) -> Self | None:
        """None for what this release does not understand: a later one may say more."""
        feed, reached = FEEDS.get(element.get("name", "")), values.long(element.get("reached", ""))
        if feed is None or reached is None:
            return None
        removed, parked, digests = [], [], None
        for child in element:
            if child.tag == f"{{{NODE}}}removed":
                removed.append(child.get("item", child.get("id", "")))
            elif child.tag == f"{{{NODE}}}parked":
                parked.append(child.get("item", child.get("id", "")))
            elif child.tag == _DIGESTS or (
                child.tag == _FORMER_DIGESTS and feed.publication is SITUATIONS
            ):
                given = {part.get("id", ""): part.get("digest", "") for part in child}
                if all(map(_HEXADECIMAL.fullmatch, given.values())):
                    digests = {part: int(digest, 16) for part, digest in given.items()}
        return cls(feed, reached, digests, tuple(removed), tuple(parked))
