"""The sign table and the site table that the supplier keeps. All sources share each of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from datex_codec.flat.writing import drafts, elements
from datex_codec.flat.writing.drafts import Known, Piece
from datex_codec.model import feeds, splitting
from datex_codec.model.feeds import Publication
from datex_codec.model.identities import step
from datex_codec.model.items import ITEM, Item
from datex_codec.model.revisions import Held
from datex_codec.wire import labels
from datex_codec.xml import fragments
from datex_codec.xml.names import Element, d2


class TableKind(NamedTuple):
    id: str
    publication: Publication
    # The publication that refers to it, and the name and target of that reference.
    data: Publication
    reference_name: str
    target: str

    @property
    def part(self) -> str:
        """That of the data."""
        return self.id if self.data.has_parts else ""

    def identity(self, record_id: str) -> str:
        """Of the item that refers to the record."""
        return f"{step(self.id)}/{step(record_id)}"

    def reference(self, version: object) -> str:
        return elements.reference(self.reference_name, self.target, self.id, version)


SIGNS = TableKind(
    "flat-signs", feeds.VMS_TABLES, feeds.VMS, "vmsUnitTableReference", "VmsUnitTable"
)
SITES = TableKind(
    "flat-sites",
    feeds.MEASUREMENT_SITES,
    feeds.MEASURED_DATA,
    "measurementSiteTableReference",
    "MeasurementSiteTable",
)


class Table:
    """The held table, as rows change it. A record has the version in which it last changed."""

    def __init__(self, kind: TableKind, known: Known) -> None:
        held = known.table
        self.kind = kind
        self.held_version = held.marks[ITEM].version if held else ""
        self._next = str(drafts.version_after([self.held_version]))
        self._held = {
            record.get("id", "").strip(): record
            for table in fragments.parse((held and held.xml) or b"")
            for record in table.iterchildren(d2("vmsUnitRecord"), d2("measurementSiteRecord"))
        }
        self._spared = known.spared
        self._given: dict[str, Element] = {}
        self._was_real = bool(held and self._held and labels.label_of(held.header).status != "test")
        self._has_real = False
        self._has_new_records = False

    def held(self, record_id: str) -> Element | None:
        return self._held.get(record_id)

    def put(self, record_id: str, status: str, written: Callable[[str], str]) -> str:
        """`written` gives the record with a version. Returns the version that it has now."""
        self._has_real |= status == labels.REAL
        if (held := self._held.get(record_id)) is not None:
            (same,) = fragments.parse(written(version := held.get("version", "")).encode())
            if fragments.write(same) == fragments.write(held):
                self._given[record_id] = held
                return version
        (self._given[record_id],) = fragments.parse(written(self._next).encode())
        self._has_new_records = True
        return self._next

    def others(self) -> list[str]:
        """The records that stay, though no row names them."""
        return [
            each
            for each in self._held
            if each not in self._given
            and (self._spared is None or self.kind.identity(each) in self._spared)
        ]

    @property
    def is_changed(self) -> bool:
        has_lost = len(self._given) + len(self.others()) < len(self._held)
        return self._has_new_records or has_lost or (self._has_real and not self._was_real)

    @property
    def version(self) -> str:
        return self._next if self.is_changed else self.held_version

    def fields(self) -> str:
        """One label covers all its records, and a real one must reach every reader."""
        return elements.header_information("real" if self._has_real or self._was_real else "test")

    def piece(self) -> Piece | None:
        """None if it has no record, which the XSD does not allow."""
        kept = {*self._given, *self.others()}
        records = [each for key, each in (self._held | self._given).items() if key in kept]
        xml = b"".join(map(fragments.write, records)).decode()
        attributes = {"id": self.kind.id, "version": self.version}
        whole = elements.wrap(self.kind.publication.item, xml, attributes)
        return Piece(whole, "the table") if records else None


def referring(kind: TableKind, held: Held, version: str) -> Item | None:
    """The held item, with its reference to this version of the table. None if it is over."""
    if held.item is None:
        return None

    def renewed(xml: bytes) -> bytes:
        found = fragments.parse(xml)
        for reference in (each for top in found for each in top.iter(d2(kind.reference_name))):
            reference.set("version", version)
        return b"".join(map(fragments.write, found))

    if kind.reference_name in kind.data.header:
        return replace(held.item, header=held.header._replace(fields=renewed(held.header.fields)))
    return splitting.restore(kind.data, renewed(held.item.xml()), held.id, held.part, held.header)
