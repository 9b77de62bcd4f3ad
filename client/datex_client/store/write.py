"""The rows of the mirror's items: what a transaction loads, and what it writes."""

from typing import NamedTuple

from datex_client.store.changes import Change
from datex_codec.model import revisions, splitting
from datex_codec.model.feeds import SITUATIONS, Feed
from datex_codec.model.items import Header
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import ITEM, Held, Marks, Revision, pack_marks
from datex_service.postgres import checksums, compression, sql
from datex_service.postgres.database import Connection, Database, joined
from datex_service.postgres.packing import Packer
from datex_service.postgres.record_owners import RecordOwners

_SQL = sql.named(__package__, "write")

# The channel of items that a poller brought.
POLLED = "*"


class HeldRow(NamedTuple):
    """With no `marks`, the item's own row was lost, and this is its last version in the log."""

    id: str
    part: str
    header: bytes
    marks: str | None
    xml: bytes | None
    channel: str
    published: int | None
    checksum: int | None
    logged_number: int | None
    dictionary: bytes | None


class Stored(NamedTuple):
    held: Held
    channel: str
    published: int | None
    checksum: int | None


class _NewVersion(NamedTuple):
    id: str
    part: str
    number: int | None
    ended: bool
    header: bytes | None
    header_id: bytes | None
    xml: bytes
    size: int


class _NewItem(NamedTuple):
    id: str
    part: str
    channel: str
    # None where they would only repeat those of its version.
    header: bytes | None
    xml: bytes | None
    marks: str
    published: int | None
    checksum: int
    record_ids: str
    position: int


class _Renewal(NamedTuple):
    id: str
    published: int | None


def scope(supplier: str, feed: Feed) -> str:
    return f"{supplier}/{feed.name}"


async def lock(connection: Connection, supplier: str, feed: Feed) -> None:
    await connection.execute(*_SQL["lock_feed"](supplier=supplier, feed=feed.name))


async def load(
    connection: Connection,
    supplier: str,
    feed: Feed,
    ids: list[str],
    *,
    with_xml: bool,
    packer: Packer | None = None,
) -> list[HeldRow]:
    """It also gives the packer the feed's dictionary."""
    statement = _SQL["held"](
        supplier=supplier, feed=feed.name, scope=scope(supplier, feed), ids=ids, with_xml=with_xml
    )
    found = await compression.expanded(connection, HeldRow, await connection.fetch(*statement))
    if packer:
        await packer.compressor.use(connection, found[0].dictionary)
    return [] if found[0].id is None else found


def unpack(feed: Feed, row: HeldRow) -> Stored:
    if row.marks is None:
        return _from_the_log(feed, row)
    held = Held.unpack(feed.publication, row.id, row.part, row.header, row.marks, row.xml)
    return Stored(held, row.channel, row.published, row.checksum)


def _from_the_log(feed: Feed, row: HeldRow) -> Stored:
    """So that mending a lost row repeats no change, and its ending still becomes one."""
    header = Header.unpack(row.header)
    item = splitting.restore(feed.publication, row.xml or b"", row.id, row.part, header)
    marks = {record.id: record.mark for record in item.records}
    marks[ITEM] = item.mark._replace(number=row.logged_number)
    return Stored(Revision(item, marks, frozenset()).held(), POLLED, None, None)


class Writes:
    """Revisions of one feed, for one statement."""

    def __init__(self, supplier: str, feed: Feed) -> None:
        self.changes: list[Change] = []
        # Each situation that changed, with its marks before and after.
        self.situations: list[tuple[str, Marks, Marks]] = []
        self.notices: list[Notice] = []
        self._supplier = supplier
        self._feed = feed
        self._items: dict[str, _NewItem] = {}
        self._renewed: dict[str, _Renewal] = {}
        self._versions: list[_NewVersion] = []
        self._packer: Packer | None = None

    def renew(self, item_id: str, published: int | None) -> None:
        """It is unchanged, and now dates from this document."""
        self._renewed[item_id] = _Renewal(item_id, published)

    def add(
        self,
        revision: Revision,
        channel: str,
        published: int | None,
        checksum: int,
        before: Stored | None = None,
    ) -> None:
        item, marks, changed = revision
        if item.publication is SITUATIONS:
            self.situations.append((item.id, before.held.marks if before else {}, marks))
        active = revisions.active_ids(marks)
        if changed:
            self.changes.append(Change.of(self._feed.name, revision))
            position = len(self.changes)
        else:
            position = self._items[item.id].position if item.id in self._items else 0
        is_the_change = changed and len(active) == len(item.records)
        self._items[item.id] = _NewItem(
            item.id,
            item.part,
            channel,
            None if is_the_change else item.header.pack(),
            None if is_the_change else item.active_xml(),
            pack_marks(marks),
            published,
            checksum,
            joined(active),
            position,
        )

    def pack(self, packer: Packer) -> None:
        """Call it off the event loop, once all are added."""
        self._packer, xmls = packer, packer.compressor.compress([c.xml for c in self.changes])
        self._versions = [
            _NewVersion(c.id, c.part, c.number, c.ended, *packer.header(c.header), xml, len(c.xml))
            for c, xml in zip(self.changes, xmls, strict=True)
        ]

    async def execute(self, connection: Connection, owners: RecordOwners | None = None) -> range:
        """Returns the serials of the changes."""
        key, owners = (
            {"supplier": self._supplier, "feed": self._feed.name},
            owners or RecordOwners(),
        )
        if self._renewed:
            await connection.execute(*_SQL["renew"](**key, renewed=list(self._renewed.values())))
        if not (self._items or owners):
            return range(0)
        if self._packer:
            await self._packer.save(connection)
        else:  # as they are, which is as readable
            self._versions = [
                _NewVersion(c.id, c.part, c.number, c.ended, c.header, None, c.xml, len(c.xml))
                for c in self.changes
            ]
        statement = _SQL["write"](
            **key,
            **owners.arguments(),
            scope=scope(self._supplier, self._feed),
            versions=self._versions,
            items=list(self._items.values()),
        )
        ((base, others),) = await connection.fetch(*statement)
        self.notices = owners.notices(others)
        return range(base + 1, base + 1 + len(self.changes))


async def fill_in_checksums(database: Database) -> None:
    await checksums.fill_in(database, _SQL)
