"""The rows that the changes of one slice of a publication make. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from datex_codec.model import digests
from datex_codec.model.feeds import Feed
from datex_codec.model.revisions import pack_marks
from datex_service.postgres.database import joined
from datex_service.postgres.packing import Packer
from datex_supplier.publishing.decide import Change, Stored
from datex_supplier.store.buffer import VersionRow
from datex_supplier.store.views import ALL_PUBLIC, ALL_VIEWS, EVERYTHING


class _NewVersion(NamedTuple):
    number: int
    views: int
    id: str
    header: bytes | None
    header_id: bytes | None
    xml: bytes | None
    size: int | None
    ending: bool
    remainder: bytes | None
    record_ids: str


class _NewItem(NamedTuple):
    id: str
    number: int
    views: int
    marks: str
    end_time: int | None
    checksum: int
    public_checksum: int
    published: int | None
    given_marks: str | None
    given_xml: bytes | None


class _ChangedView(NamedTuple):
    view: int
    number: int
    # To the digest of its part.
    added: int


class Rows(NamedTuple):
    """Named as the statement `write` takes them."""

    head: int
    size: int
    versions: list[_NewVersion]
    items: list[_NewItem]
    views: list[_ChangedView]


def of(
    feed: Feed,
    stored: Mapping[str, Stored],
    changes: list[Change],
    head: int,
    packer: Packer,
) -> Rows:
    whole = [VersionRow.of(feed, c.number, each) for c in changes for each in c.renditions]
    xmls = packer.compressor.compress([row.xml for row in whole])
    versions = [
        _NewVersion(
            row.number,
            row.views,
            row.id,
            *packer.header(row.header),
            xml,
            len(row.xml) if row.xml else None,
            row.ending,
            row.remainder,
            joined(row.record_ids),
        )
        for row, xml in zip(whole, xmls, strict=True)
    ]
    items = list(map(_item, {change.revision.item.id: change for change in changes}.values()))
    size = sum([row.size for row in versions if row.size])
    views = _views(stored, versions, items)
    return Rows(head, size, versions, items, views)


def _item(change: Change) -> _NewItem:
    number, (item, marks, _), views, renditions, published, given = change
    end_times = [m.end_time for m in marks.values() if m.end_time is not None and not m.ended]
    checksum, public_checksum = digests.checksum(item), 0
    for shown_in, shown in renditions:
        if shown_in & ALL_PUBLIC:
            public_checksum = checksum if shown_in & EVERYTHING else digests.checksum(shown)
            break
    return _NewItem(
        item.id,
        number,
        views,
        pack_marks(marks),
        min(end_times) if end_times else None,
        checksum,
        public_checksum,
        published,
        pack_marks(given.marks) if given else None,
        given.xml if given else None,
    )


def _views(
    stored: Mapping[str, Stored], versions: list[_NewVersion], items: list[_NewItem]
) -> list[_ChangedView]:
    # By the views that it is added to.
    added: dict[int, int] = defaultdict(int)
    public_added: dict[int, int] = defaultdict(int)
    for item in items:
        added[item.views] += item.checksum
        public_added[item.views] += item.public_checksum
        if before := stored.get(item.id):
            added[before.views] -= before.checksum
            public_added[before.views] -= before.public_checksum
    last = {row.views: row.number for row in versions}
    changed = []
    for view in ALL_VIEWS:
        if numbers := [number for mask, number in last.items() if mask & view]:
            sums = added if view < ALL_PUBLIC else public_added
            digest = sum([value for mask, value in sums.items() if mask & view]) % digests.MODULUS
            changed.append(_ChangedView(view, max(numbers), digest))
    return changed
