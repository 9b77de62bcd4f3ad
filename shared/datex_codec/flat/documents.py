"""The DATEX documents for the rows of one file."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, TypeVar

from datex_codec.flat import location
from datex_codec.flat.location import Location
from datex_codec.flat.rows import EventRow, GivenPlace, ReadingRow, RowKind, Rows, SignRow
from datex_codec.flat.writing import drafts, events, readings, signs, tables
from datex_codec.flat.writing.drafts import Draft, Known, Written
from datex_codec.flat.writing.tables import Table
from datex_codec.geo.geography import Geography
from datex_codec.model.feeds import SITUATIONS
from datex_codec.model.notices import Kind, Notice
from datex_codec.wire.exchange import Identity
from datex_codec.xml import values
from datex_codec.xml.errors import DocumentError

_Row = TypeVar("_Row", EventRow, SignRow)

_TABLES = {RowKind.SIGNS: tables.SIGNS, RowKind.READINGS: tables.SITES}


class Documents(NamedTuple):
    draft: Draft
    # One for each `status` of signs or readings, since a header labels all of a document.
    data: list[Written]
    table: Table | None = None
    # None if the table has no record.
    table_document: Written | None = None

    def in_order(self) -> list[Written]:
        return [self.table_document, *self.data] if self.table_document else self.data

    def unwritten(self) -> list[str]:
        """For one who only looks at the documents."""
        return [
            f"event {each!r} has ended, so it is in no document: the supplier ends what it holds"
            for each in self.draft.endings
        ]


class Batch:
    """The rows of one file, each item once, with their places found. Raises `DocumentError`."""

    def __init__(self, rows: Rows, geography: Geography) -> None:
        self.table_kind = table = _TABLES.get(rows.kind)
        self.publication = table.data if table else SITUATIONS
        self.notices: list[Notice] = []
        self._geography = geography
        self._found: dict[GivenPlace, Location] = {}
        self._events = [
            (row, None if row.ended else self._locate("event", row.id, row.place))
            for row in self._distinct("event", rows.events)
        ]
        self._signs = [
            (row, self._locate("sign", row.id, row.place))
            for row in self._distinct("sign", rows.signs)
        ]
        by_site: dict[str, list[ReadingRow]] = {}
        for reading in rows.readings:
            by_site.setdefault(reading.site, []).append(reading)
        self._sites = [(own, self._locate_site(own)) for own in by_site.values()]
        self.notices = list(dict.fromkeys(self.notices))
        # Those of its items, as the node stores them.
        self.identities = [row.id for row, _ in self._events]
        if table:
            self.identities = [*map(table.identity, [*(r.id for r, _ in self._signs), *by_site])]

    def documents(self, identity: Identity, known: Known) -> Documents:
        table = table_document = None
        if self.table_kind is None:
            draft = events.draft(self._events, known)
        else:
            table = Table(self.table_kind, known)
            if self.table_kind is tables.SIGNS:
                draft = signs.draft(self._signs, table, known)
            else:
                draft = readings.draft(self._sites, table, known)
            if piece := table.piece():
                publication = self.table_kind.publication
                table_document = drafts.document(
                    publication, table.fields(), [piece], identity, known.now
                )
        data = [
            drafts.document(self.publication, fields, pieces, identity, known.now)
            for fields, pieces in sorted(draft.pieces.items())
        ]
        return Documents(draft, data, table, table_document)

    def _distinct(self, name: str, rows: Iterable[_Row]) -> list[_Row]:
        found: dict[str, _Row] = {}
        for row in rows:
            if found.get(row.id, row) != row:
                detail = f"{name} {row.id!r} is in one file twice; the last is taken"
                self.notices.append(Notice(Kind.DUPLICATE, detail))
            found[row.id] = row
        return list(found.values())

    def _locate(self, name: str, identity: str, place: GivenPlace) -> Location:
        if place not in self._found:
            self._found[place] = location.of(place, self._geography)
        for warning in self._found[place].warnings:
            # The lack of a table is the node's, and is told of once.
            subject = "" if warning == location.NO_TABLE else f"{name} {identity!r}: "
            self.notices.append(Notice(Kind.LOCATION, subject + warning))
        return self._found[place]

    def _locate_site(self, rows: list[ReadingRow]) -> Location:
        first = rows[0]
        for row in rows:
            if row.status != first.status:
                raise DocumentError(
                    f"{row.origin}, column status: site {row.site!r} is {row.status} here and"
                    f" {first.status} in {first.origin}; a site has one status"
                )
            if row.place != first.place:
                detail = f"site {row.site!r}: its rows give different places; the first is taken"
                self.notices.append(Notice(Kind.LOCATION, detail))
        return self._locate("site", first.site, first.place)


def write(
    rows: Rows, identity: Identity, geography: Geography, now: datetime
) -> tuple[list[bytes], list[str]]:
    """The documents as a supplier that holds nothing writes them, a table first; and warnings."""
    batch = Batch(rows, geography)
    made = batch.documents(identity, Known(values.microseconds(now), {}))
    details = [notice.detail for notice in (*batch.notices, *made.draft.notices)]
    return [each.data for each in made.in_order()], [*rows.warnings, *details, *made.unwritten()]
