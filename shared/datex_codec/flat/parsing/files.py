"""Takes a JSON or CSV file apart into records, whose values are still as they were written."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from datex_codec.flat.parsing import columns
from datex_codec.flat.parsing.findings import Findings, quoted
from datex_codec.flat.parsing.spelling import plain
from datex_codec.flat.parsing.values import JsonNumber
from datex_codec.flat.rows import RowKind
from datex_codec.geo import delimited
from datex_codec.xml.errors import DocumentError

_JSON = re.compile(r"""\s*(\{|\[\s*([\[\]{"'/]|$|(null|true|false|[-\d.]+)\s*(,|\]\s*$)))""")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[;,\s]*', re.I)
# How Excel is told to keep a cell as text.
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
# What Italian accents look like when the code page of MS-DOS or a Mac is read as that of Windows.
# Another alphabet gives long runs of accents.
_GARBLED = re.compile(
    "[a-z][\u0160\u017d\u02c6\u02dc\u201a\u2022\u201c]|[b-df-hj-np-tv-z][\u2026\u2014]| \u0160 "
    "|[^\x00-\x7f\xa0]{4}"
)
# What is left when an earlier program has misread the text.
_GARBLED_BEFORE = re.compile("\xc3[\xa0\xa8\xa9\xac\xb2\xb9]|\ufffd")
_KIND_NAMES = {
    RowKind.EVENTS: "events event eventi evento situations situazioni",
    RowKind.SIGNS: "signs sign pannelli pannello pmv vms",
    RowKind.READINGS: "readings reading letture misure misurazioni measurements rilevamenti",
}
KINDS = {name: kind for kind, names in _KIND_NAMES.items() for name in names.split()}
_LIST_NAMES = ("data", "dati", "items", "records", "results", "rows", "value")


class Record(NamedTuple):
    origin: str
    names: tuple[str, ...]
    values: Sequence[object]


class File(NamedTuple):
    # Every name of a column or key.
    names: tuple[str, ...]
    records: Iterable[Record]
    # Where a CSV file's header is.
    header: str | None = None
    # The kind under whose name a JSON file has its list.
    kind: RowKind | None = None
    # Semicolons come from a spreadsheet whose dates have the day first.
    has_semicolons: bool = False


class _Object(list[tuple[str, object]]):
    """A JSON object, with any key that it repeats."""


def read(data: bytes, charset: str | None, findings: Findings) -> File:
    text = _decoded(data, charset, findings)
    if not text.strip():
        raise DocumentError("the file is empty; to say that there is nothing, send a header or []")
    if text.lstrip().startswith("<"):
        raise DocumentError("this is XML, not JSON or CSV; DATEX goes to /api/v1/publications")
    return _json(text, findings) if _JSON.match(text) else _csv(delimited.split(text), findings)


def _decoded(data: bytes, charset: str | None, findings: Findings) -> str:
    """Unicode shows itself, and is often mislabelled, so `charset` counts only for other files."""
    try:
        legacy = codecs.lookup(charset or "cp1252").name
        if legacy.startswith("utf") or legacy in ("ascii", "iso8859-1"):
            legacy = "cp1252"
        text = delimited.decoded("", data, legacy)
    except delimited.BadFileError as error:
        raise DocumentError(error.cause, error.line) from None
    except (LookupError, ValueError):
        raise DocumentError(f"the charset {quoted(charset or '')} is unknown; use UTF-8") from None
    if not text.isascii():
        is_legacy = len(text) == len(data) and legacy == "cp1252"
        if found := _GARBLED_BEFORE.search(text) or (is_legacy and _GARBLED.search(text)):
            near = quoted(text[max(found.start() - 8, 0) : found.end()])
            findings.warn(f"the text {near} looks garbled; save the file as UTF-8")
    # MS-DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _json(text: str, findings: Findings) -> File:
    try:
        top = json.loads(
            text,
            object_pairs_hook=_Object,
            parse_int=JsonNumber,
            parse_float=JsonNumber,
            parse_constant=lambda name: None if name == "NaN" else JsonNumber(name),
        )
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        if cause == "extra data":
            cause = "more follows the first value; put several objects in one list"
        elif error.pos >= len(text.rstrip()):
            cause = "it ends too early, so it may have been cut off"
        where = f"at character {error.colno}"
        raise DocumentError(f"not valid JSON {where}: {cause}", error.lineno) from None
    except RecursionError:
        raise DocumentError("the JSON is nested too deeply") from None
    kind = None
    if isinstance(top, _Object):
        kind, top = _unwrapped(top, findings)
    records = []
    for number, each in enumerate(top, 1):
        if isinstance(each, _Object):
            records.append(Record(f"object {number}", *_members(each)))
        else:
            findings.fault(f"object {number}", 'it is not an object such as {"id": ...}')
    findings.refuse_if_faulty()
    shapes = dict.fromkeys(each.names for each in records)
    return File(tuple(dict.fromkeys(name for each in shapes for name in each)), records, kind=kind)


def _unwrapped(top: _Object, findings: Findings) -> tuple[RowKind | None, Sequence[object]]:
    lists = [(key, each) for key, each in top if type(each) is list and plain(key) in KINDS]
    lists = lists or _only_list(top)
    if not lists:
        return None, [top]
    if len(lists) > 1:
        raise DocumentError(f"it has both {lists[0][0]} and {lists[1][0]}; send each by itself")
    name, found = lists[0]
    for key, _ in top:
        if key != name and columns.is_known(key):
            raise DocumentError(f"{quoted(key)} is outside the list; give it in each object")
        if key != name:
            findings.warn(f"{quoted(key)} is outside the list, and was left out")
    return KINDS.get(plain(name)), found


def _only_list(top: _Object) -> list[tuple[str, list[object]]]:
    """The rows under any other name, unless the object is itself a row."""
    if any(columns.is_identity(key) for key, _ in top):
        return []
    lists = [(key, each) for key, each in top if type(each) is list]
    if full := [pair for pair in lists if any(isinstance(each, _Object) for each in pair[1])]:
        return full if len(full) == 1 else []
    # An empty list may end everything, so it must not come from a report of an error.
    others = [each for key, each in top if plain(key) not in _LIST_NAMES]
    is_plain = all(each is None or isinstance(each, JsonNumber) for each in others)
    return lists if is_plain and len(lists) == 1 and not lists[0][1] else []


def _members(given: _Object) -> tuple[tuple[str, ...], list[object]]:
    """The keys of a place may be in an object of their own."""
    pairs: list[tuple[str, object]] = []
    for key, value in given:
        is_place = isinstance(value, _Object) and plain(key) in ("place", "luogo")
        pairs += value if is_place and isinstance(value, _Object) else [(key, value)]
    return tuple(key for key, _ in pairs), [value for _, value in pairs]


def _csv(lines: list[str], findings: Findings) -> File:
    separators = delimited.SEPARATORS
    if declared := _SEPARATOR_LINE.fullmatch(lines[0]):
        separators, lines = declared[1], lines[1:]  # Excel does not count that line as a row
    line, separator, header = _header(lines[: delimited.TITLE_LINES], separators)
    names = tuple(each.strip() for each in header)
    above = list(delimited.cells(lines[: line - 1], separator, 0, len(names), has_prose=True))
    for number, cells in above:
        if sum(bool(each.strip()) for each in cells) >= sum(map(bool, names)):
            findings.warn(f"row {number} is above the header, and was left out")
    row = line - sum(_breaks(cells) for _, cells in above)
    last = line + _breaks(header)
    records = _records(lines, separator, names, last, last - row, findings)
    return File(names, records, f"row {row}", has_semicolons=separator == ";")


def _header(lines: Sequence[str], separators: str) -> tuple[int, str, list[str]]:
    """The row that names most columns: its line, its separator and its cells."""
    best, most = None, 1
    for separator in separators:
        for line, cells in delimited.cells(lines, separator, 0, 1000, has_prose=True):
            if (count := sum(map(columns.is_known, islice(filter(None, cells), 200)))) > most:
                best, most = (line, separator, cells), count
    if best is None:
        raise DocumentError(
            "this is neither JSON nor CSV with a header: no row names the columns, as"
            " `id;type;road;km` or `id;tipo;strada;km` does"
        )
    return best


def _records(
    lines: Sequence[str],
    separator: str,
    names: tuple[str, ...],
    start: int,
    breaks: int,
    findings: Findings,
) -> Iterator[Record]:
    """`breaks` counts the line breaks within cells, by which lines run ahead of Excel's rows."""
    width, usual = len(names), None
    unnamed = [index for index, name in enumerate(names) if not name]
    # A row with only a remark, in a column that is left out, is empty.
    known = [index for index, name in enumerate(names) if columns.is_known(name)]
    for line, cells in delimited.cells(lines, separator, start, width, has_prose=True):
        origin, own = f"row {line - breaks}", _breaks(cells)
        breaks += own
        count = f"{len(cells)} cell{'s' * (len(cells) > 1)}, but the header has {width}"
        usual = usual or len(cells)
        if _has_open_quote(lines[line - 1], cells, separator):
            findings.fault(origin, "a quotation mark is not closed, so the file may be cut off")
        elif len(cells) < width and line + own == len(lines):
            findings.fault(origin, f"it has {count}, and no line end: the file is cut off")
        elif "".join(cells[width:]).strip() or width < len(cells) != usual:
            hint = f"put a value that has {separator!r} in it between quotation marks"
            findings.fault(origin, f"it has {count}; {hint}")
        else:
            if len(cells) < width and any(names[len(cells) :]):
                findings.warn(f"{origin}: it has {count}; the last columns were taken as empty")
            elif len(cells) > width and separator == ",":
                findings.warn("rows have more cells than the header; check for a stray comma")
            values = [_cell(each) for each in cells[:width]] + [""] * (width - len(cells))
            for index in unnamed:
                if values[index]:
                    findings.warn(f"column {index + 1} has no name, and was left out")
            if any(values[index] for index in known):
                yield Record(origin, names, values)


def _has_open_quote(line: str, cells: Sequence[str], separator: str) -> bool:
    return '"' in line and any(
        each.lstrip().startswith('"') and each.count('"') % 2 and each in line.split(separator)
        for each in cells
    )


def _breaks(cells: Sequence[str]) -> int:
    return "".join(cells).count("\n")


def _cell(text: str) -> str:
    text = text.strip(" \t\xa0")
    if text in ("NULL", "\\N"):  # as databases export an empty field
        return ""
    return found[1] if text[:1] == "=" and (found := _TEXT_FORMULA.fullmatch(text)) else text
