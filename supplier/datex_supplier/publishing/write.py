"""Loads the items that a publication names, has them decided on, and writes what changes."""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeVar

from datex_codec.model import members
from datex_codec.model.feeds import SITUATIONS, Feed, Publication
from datex_codec.model.items import Item
from datex_codec.model.notices import Notice
from datex_codec.model.revisions import Held
from datex_service.postgres import checksums, compression, sql
from datex_service.postgres.batches import More, in_slices, no_more
from datex_service.postgres.database import Connection, Database
from datex_service.postgres.packing import Packer
from datex_service.postgres.record_owners import RecordOwners
from datex_supplier.publishing import rows, withdrawals
from datex_supplier.publishing.decide import Intake, Outcome, Rules, Stored, UpdateMethod
from datex_supplier.publishing.rows import Rows
from datex_supplier.store.views import ALL_PUBLIC, EVERYTHING, Restriction

T = TypeVar("T")

_SQL = sql.named(__package__, "write")


class _HeldRow(NamedTuple):
    id: str
    part: str
    header: bytes
    marks: str
    xml: bytes | None
    views: int
    checksum: int
    public_checksum: int
    published: int | None
    given_marks: str | None
    given_xml: bytes | None
    # Of the feed.
    head: int
    dictionary: bytes | None


def locked(database: Database, *feeds: Feed) -> AbstractAsyncContextManager[Connection]:
    """A transaction that has the feeds' locks, which a `Writer` needs."""
    locks = (f"SELECT FROM feed WHERE name = '{feed.name}' FOR UPDATE" for feed in feeds)
    return database.transaction_from("; ".join(locks))


class Writer:
    """One transaction's changes to one part of a feed, numbered above `head` and the feed's own."""

    def __init__(
        self,
        connection: Connection,
        feed: Feed,
        part: str,
        head: int,
        rules: Rules,
        published: int | None = None,
    ) -> None:
        self.outcome = Outcome()
        self.notices: list[Notice] = []
        # How many of the items named had been published before.
        self.known = 0
        # Once anything is loaded: all of the feed's earlier versions are up to this number.
        self.began_at = 0
        # Whether it has written a version that the public does not get whole.
        self.hides = False
        # By situation, what was restricted after it had ended.
        self.restricted: dict[str, Restriction] = {}
        self._connection = connection
        self._feed = feed
        self._part = part
        self._head = head
        self._rules = rules
        self._published = published
        self._renewed: list[str] = []
        self._owners = RecordOwners()
        self._packer = Packer(feed.name)

    async def publish(
        self,
        items: Sequence[Item],
        method: UpdateMethod,
        merges: bool = False,
        more: More = no_more,
    ) -> None:
        """With `merges`, a sign keeps the panels that it leaves out, and a site the values."""
        publication = self._feed.publication
        merges &= members.has_members(publication) and publication not in members.TABLES
        load = partial(self._load, with_xml=merges or publication is SITUATIONS)

        def publish(intake: Intake, some: Sequence[Item]) -> None:
            intake.publish(some, method, merges)

        def decide(some: Sequence[Item], held: list[_HeldRow]) -> Rows:
            if publication is SITUATIONS:
                self._note_restrictions(some, held)
            return self._decide(publish, some, held)

        await in_slices(items, attrgetter("id"), load, decide, self._write, self._finish, more)

    async def end(self, ids: Sequence[str], *, only_expired: bool = False) -> None:
        decide = partial(self._decide, Intake.expire if only_expired else Intake.end)
        load = partial(self._load, with_xml=True)
        await in_slices(ids, str, load, decide, self._write, self._finish)

    async def held(self, ids: Sequence[str]) -> dict[str, Held]:
        found = await self._load(list(dict.fromkeys(ids)), with_xml=True)
        return {row.id: _stored(self._feed.publication, row).held for row in found}

    async def _load(self, ids: list[str], *, with_xml: bool) -> list[_HeldRow]:
        connection = self._connection
        statement = _SQL["held"](scope=self._feed.name, ids=ids, with_xml=with_xml)
        found = await compression.expanded(connection, _HeldRow, await connection.fetch(*statement))
        if not self.began_at:
            self.began_at = self._head = max(self._head, found[0].head)
            await self._packer.compressor.use(connection, found[0].dictionary)
        return [] if found[0].marks is None else found

    def _note_restrictions(self, items: Sequence[Item], held: list[_HeldRow]) -> None:
        by_id = {row.id: row for row in held}
        for item in items:
            if (row := by_id.get(item.id)) and not item.active:
                stored = _stored(SITUATIONS, row)
                if found := withdrawals.of_repeated_ending(item, stored.given or stored.held):
                    self.restricted[item.id] = found

    def _decide(
        self, act: Callable[[Intake, Sequence[T]], None], some: Sequence[T], held: list[_HeldRow]
    ) -> Rows:
        publication = self._feed.publication
        stored = {row.id: _stored(publication, row) for row in held}
        act(intake := Intake(stored, self._head, self._rules, self.outcome, self._published), some)
        self._head, self.known = intake.head, self.known + len(stored)
        self._renewed += intake.renewed
        self.notices += intake.notices
        if publication is SITUATIONS:
            latest = {change.revision.item.id: change.revision for change in intake.changes}
            for item_id, revision in latest.items():
                before = stored[item_id].held.marks if item_id in stored else {}
                self._owners.note(item_id, before, revision.marks)
        new = rows.of(self._feed, stored, intake.changes, intake.head, self._packer)
        masks = {row.views & (EVERYTHING | ALL_PUBLIC) for row in new.versions}
        self.hides |= EVERYTHING in masks
        return new

    async def _write(self, new: Rows, owners: RecordOwners | None = None) -> None:
        owners = owners or RecordOwners()
        if new.versions or owners:
            await self._packer.save(self._connection)
            arguments = new._asdict() | owners.arguments()
            statement = _SQL["write"](scope=self._feed.name, part=self._part, **arguments)
            for notice in owners.notices(await self._connection.fetchval(*statement)):
                self.outcome.warn(notice.detail)
                self.notices.append(notice)

    async def _finish(self, last: Rows) -> None:
        owners, renewed = self._owners, self._renewed
        self._owners, self._renewed = RecordOwners(), []
        await self._write(last, owners)
        if renewed:
            await self._connection.execute(
                *_SQL["renew"](feed=self._feed.name, ids=renewed, published=self._published)
            )


def _stored(publication: Publication, row: _HeldRow) -> Stored:
    given = None
    if row.given_marks:
        given = Held.unpack(
            publication, row.id, row.part, row.header, row.given_marks, row.given_xml
        )
    held = Held.unpack(publication, row.id, row.part, row.header, row.marks, row.xml)
    return Stored(held, row.views, row.checksum, row.public_checksum, row.published, given)


async def fill_in_checksums(database: Database) -> None:
    await checksums.fill_in(database, _SQL)
    await mend_digests(database)


async def mend_digests(database: Database) -> None:
    await database.fetch(*_SQL["mend_digests"]())
