"""What a supplier holds when rows arrive, and the documents that are to be published for them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import NamedTuple

from datex_codec.flat.writing import elements
from datex_codec.model import splitting
from datex_codec.model.feeds import Publication
from datex_codec.model.items import ITEM, Header
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import Held, active_ids
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange, Identity
from datex_codec.wire.soap import XML_DECLARATION
from datex_codec.xml import fragments, values

# After the declaration, and the line that has all that precedes the items.
_FIRST_LINE = XML_DECLARATION.count(b"\n") + 2


class Known(NamedTuple):
    """Times are Unix microseconds."""

    now: int
    # By identity, those of the rows' items that have been published.
    items: Mapping[str, Held]
    table: Held | None = None
    # For a snapshot: the active items that it lacks and does not end. None for any other update.
    spared: Collection[str] | None = None
    # An event whose end is before this is over.
    expired_before: int | None = None
    # That of held times with no offset.
    zone: tzinfo = UTC
    # The situations that went out with a higher version than they were given. The supplier would
    # take a repeat of that version for a change, and raise it each time.
    stamped: Collection[str] = ()


class Piece(NamedTuple):
    """An item, as a bare fragment."""

    xml: str
    # Where its row is, for a message.
    origin: str


class Written(NamedTuple):
    """A document, with each item on a line of its own."""

    data: bytes
    origins: tuple[str, ...]

    def origin(self, line: int | None) -> str:
        index = (line or 0) - _FIRST_LINE
        return self.origins[index] if 0 <= index < len(self.origins) else ""


@dataclass
class Draft:
    # The items, by what their document's header must have.
    pieces: dict[str, list[Piece]] = field(default_factory=dict)
    # The situations to end.
    endings: list[str] = field(default_factory=list)
    # How many of the rows' items fare in each way. Of events, it has only those that need nothing.
    changed: int = 0
    unchanged: int = 0
    stale: int = 0
    notices: list[Notice] = field(default_factory=list)

    def add(self, fields: str, piece: Piece) -> None:
        self.pieces.setdefault(fields, []).append(piece)


def document(
    publication: Publication, fields: str, pieces: Sequence[Piece], identity: Identity, now: int
) -> Written:
    header = Header(elements.LANGUAGE, fields.encode())
    lines = "".join(f"\n{piece.xml}" for piece in pieces).encode()
    time = values.from_microseconds(now)
    content = writer.Content(publication, header, [lines + b"\n"], identity, time, joined=True)
    return Written(writer.write(Exchange(identity), content), tuple(p.origin for p in pieces))


def is_held(held: Held, xml: str) -> bool:
    """Whether the item is active with just this content. Its header is not compared."""
    (element,) = fragments.parse(xml.encode())
    item = splitting.split(held.publication, element, held.id, held.part, held.header, UTC)
    active = {key: held.marks[key].digest for key in active_ids(held.marks)}
    same_records = active == {record.id: record.mark.digest for record in item.records}
    return same_records and item.mark.digest == held.marks[ITEM].digest


def version_after(versions: Iterable[str]) -> int:
    """Those that are no integers cannot be counted on from."""
    return max([0, *(values.integer(each) or 0 for each in versions)]) + 1
