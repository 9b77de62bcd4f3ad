"""The columns of each kind of row, by their English and Italian names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from datex_codec.flat.parsing.findings import Findings, quoted
from datex_codec.flat.parsing.spelling import is_misspelling, nearest, plain
from datex_codec.flat.rows import RowKind
from datex_codec.xml.errors import DocumentError

_COMMON = {
    "road": "strada, autostrada, sigla",
    "km": "chilometro, progressiva, progressiva km, km inizio, km iniziale, dal km, da km,"
    " km start",
    "km_end": "km fine, km finale, al km, a km, progressiva fine",
    "towards": "direzione, verso, dir, direction",
    "latitude": "latitudine, lat",
    "longitude": "longitudine, lon, lng, long",
    "status": "stato",
}
# Each field's other names. The manual shows the first.
NAMES: Mapping[RowKind, Mapping[str, str]] = {
    RowKind.EVENTS: {
        "id": "codice, identificativo, id evento, codice evento",
        "type": "tipo, tipologia, tipo evento",
        **_COMMON,
        "text": "testo, descrizione, description",
        "start": "inizio, data ora inizio",
        "end": "fine, data ora fine, fine prevista",
        "severity": "gravità, severità",
        "lanes_closed": "corsie chiuse",
        "lanes_total": "corsie totali, totale corsie, numero corsie",
        "queue_length": "lunghezza coda, coda, lunghezza della coda",
        "delay": "ritardo",
        "ended": "terminato, concluso, finito, risolto",
    },
    RowKind.SIGNS: {
        "id": "codice, identificativo, pmv, pannello, id pmv",
        "lines": "righe, messaggio, testo",
        **_COMMON,
        "working": "funzionante, in servizio",
    },
    RowKind.READINGS: {
        "site": "postazione, sito, sensore, stazione",
        "time": "data ora, data e ora, orario, istante, timestamp",
        **_COMMON,
        "lane": "corsia",
        "vehicle": "veicolo, veicoli, tipo veicolo, classe",
        "speed": "velocità, velocità media",
        "flow": "flusso, portata",
        "occupancy": "occupazione",
    },
}
# Fields that may be spread over columns, in this order.
_PARTS = {
    "start": ["data inizio, start date", "ora inizio, start time"],
    "end": ["data fine, end date", "ora fine, end time"],
    "time": ["data, date", "ora"],
    "lines": [f"riga{n}, line{n}, linea{n}" for n in range(1, 10)],
}
# A column that only one kind has tells the kind. If several kinds are told, these decide.
_DECISIVE = {RowKind.EVENTS: "type", RowKind.SIGNS: "lines", RowKind.READINGS: "site"}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_UNIT_AS_LAST_WORD = re.compile(
    r"[ _](k?m|metri|s|sec|secondi|min|minuti|kmh|km/h|(?:utc|gmt)(?: ?[+-][0-9:]+)?)$", re.I
)
_MEASURED = {"queue_length", "delay", "speed", "start", "end", "time"}


class Column(NamedTuple):
    field: str
    # Which part of the field it holds, from 1; 0 is the whole.
    part: int = 0
    # The heading as it was written, and the unit that it names.
    name: str = ""
    unit: str = ""


def _spellings(kind: RowKind) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for field, others in NAMES[kind].items():
        for part, names in enumerate([f"{field}, {others}", *_PARTS.get(field, ())]):
            found |= dict.fromkeys(names.split(", "), Column(field, part))
    return found


_SPELLINGS = {kind: _spellings(kind) for kind in RowKind}
_KNOWN = {kind: {plain(n): c for n, c in each.items()} for kind, each in _SPELLINGS.items()}


def find(name: str, kind: RowKind) -> Column | None:
    heading = name.strip()[:200]
    for pattern in (None, _UNIT, _UNIT_AS_LAST_WORD):
        unit = pattern.search(heading) if pattern else None
        column = _KNOWN[kind].get(plain(heading[: unit.start()] if unit else heading))
        if column and (pattern is not _UNIT_AS_LAST_WORD or column.field in _MEASURED):
            return column._replace(name=heading, unit=unit[1].strip() if unit else "")
    return None


def is_known(name: str) -> bool:
    return any(find(name, kind) for kind in RowKind)


def is_identity(name: str) -> bool:
    return any((c := find(name, kind)) and c.field in ("id", "site") for kind in RowKind)


def likeliest_kind(names: Iterable[str]) -> RowKind | None:
    told: dict[RowKind, set[str]] = {}
    for name in names:
        found = [(kind, column) for kind in RowKind if (column := find(name, kind))]
        if len(found) == 1 and found[0][1].field != "id":
            told.setdefault(found[0][0], set()).add(found[0][1].field)
    kinds = [kind for kind in told if len(told) == 1 or _DECISIVE[kind] in told[kind]]
    return kinds[0] if len(kinds) == 1 else None


def choose_kind(names: Sequence[str], given: RowKind | None) -> RowKind:
    told = likeliest_kind(names)
    if given and told and told != given:
        has_own = any((c := find(name, given)) and c.field == _DECISIVE[given] for name in names)
        if not has_own and any(
            (c := find(name, told)) and c.field == _DECISIVE[told] for name in names
        ):
            raise DocumentError(f"these are the columns of {told}, not of {given}")
    if kind := given or told:
        return kind
    raise DocumentError(
        "cannot tell whether these are events, signs or readings: events have `type`, signs have"
        " `lines` and readings have `site`; give just one of those, or say which kind it is"
    )


def resolve(
    names: Sequence[str], kind: RowKind, where: str, findings: Findings
) -> list[Column | None]:
    """The column of each name, or None for one that is not read."""
    found = [find(name, kind) for name in names]
    seen: dict[str, list[Column]] = {}
    for name, column in zip(names, found, strict=True):
        if column:
            for other in seen.setdefault(column.field, []):
                if _overlap(column, other):
                    both = f"{quoted(other.name)} and {quoted(name)}"
                    findings.fault(where, f"{both} both give {column.field}; keep one")
            seen[column.field].append(column)
        elif meant := _misspelt(name, kind, found):
            findings.fault(
                where,
                f"{quoted(name)} is not a column of {kind}; did you mean {meant!r}?"
                " If not, remove it or give it another name",
            )
        elif name.strip():
            findings.warn(f"{quoted(name)} is not a column of {kind}, and was left out")
    return found


def _overlap(one: Column, other: Column) -> bool:
    return one.field == other.field and (one.part == other.part or not (one.part and other.part))


def _misspelt(name: str, kind: RowKind, present: Sequence[Column | None]) -> str | None:
    """The name that was meant. A column that is there as well cannot have been."""
    bare = _UNIT.sub("", name[:200])
    meant = nearest(bare, [each for each in _SPELLINGS[kind] if is_misspelling(bare, each)])
    if meant and any(each and _overlap(each, _SPELLINGS[kind][meant]) for each in present):
        return None
    return meant
