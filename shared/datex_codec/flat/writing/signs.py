"""A sign's unit, and its record in the sign table. Each unit has one panel."""

from collections.abc import Sequence
from functools import partial

from datex_codec.flat.location import Location
from datex_codec.flat.rows import SignRow
from datex_codec.flat.writing import drafts, elements
from datex_codec.flat.writing.drafts import Draft, Known, Piece
from datex_codec.flat.writing.elements import leaf, parent, wrap
from datex_codec.flat.writing.tables import SIGNS, Table
from datex_codec.model.revisions import Held
from datex_codec.wire import labels
from datex_codec.xml import fragments, values
from datex_codec.xml.names import d2

_PANEL = {"vmsIndex": 1}


def draft(rows: Sequence[tuple[SignRow, Location]], table: Table, known: Known) -> Draft:
    made = Draft()
    numbers = [table.put(row.id, row.status, partial(_record, row, at)) for row, at in rows]
    table_version = table.version
    for (row, _), version in zip(rows, numbers, strict=True):
        held = known.items.get(SIGNS.identity(row.id))
        unit = partial(_unit, row, version, _last_set(row, held, known))
        # A sign has not changed just because another has changed the table.
        is_labelled_alike = held and labels.label_of(held.header).status == row.status
        if held and is_labelled_alike and drafts.is_held(held, unit(table.held_version)):
            made.unchanged += 1
        else:
            made.changed += 1
        made.add(elements.header_information(row.status), Piece(unit(table_version), row.origin))
    return made


def _record(row: SignRow, location: Location, version: str) -> str:
    sign = wrap("vmsRecord", wrap("vmsLocation", location.xml, {"xsi:type": location.type}))
    return parent(
        "vmsUnitRecord",
        "VmsUnitRecord",
        leaf("numberOfVms", 1),
        wrap("vmsRecord", sign, _PANEL),
        attributes={"id": row.id, "version": version},
    )


def _last_set(row: SignRow, held: Held | None, known: Known) -> int:
    for unit in fragments.parse((held and held.xml) or b""):
        lines = [each.text or "" for each in unit.iter(d2("vmsTextLine")) if not len(each)]
        time = values.text(unit.find(f".//{d2('timeLastSet')}"))
        if lines == list(row.lines) and (moment := values.known_instant(time, known.zone)):
            return moment
    return known.now // 1000 * 1000


def _unit(row: SignRow, version: str, last_set: int, table_version: str) -> str:
    lines = "".join(
        wrap("vmsTextLine", wrap("vmsTextLine", leaf("vmsTextLine", line)), {"lineIndex": index})
        for index, line in enumerate(row.lines, 1)
    )
    page = lines and wrap("textPage", wrap("vmsText", lines), {"pageNumber": 1})
    message = parent("vmsMessage", "VmsMessage", elements.time("timeLastSet", last_set), page)
    sign = parent(
        "vms",
        "Vms",
        leaf("vmsWorking", "true" if row.working else "false"),
        wrap("vmsMessage", message, {"messageIndex": 1}),
    )
    return parent(
        "vmsUnit",
        "VmsUnit",
        SIGNS.reference(table_version),
        elements.reference("vmsUnitReference", "VmsUnitRecord", row.id, version),
        wrap("vms", sign, _PANEL),
    )
