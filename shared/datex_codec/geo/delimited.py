"""Reads rows of separated values by their columns' names, as publishers and Excel write them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter

# Its line, and its cells in the order asked for.
Row = tuple[int, list[str]]

SEPARATORS = ";\t,|"
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufeff]")
TITLE_LINES = 30
_LINES_IN_A_CELL, _LINES_OF_PROSE = 10, 100


class BadFileError(ValueError):
    def __init__(self, file: str, line: int | None, cause: str) -> None:
        self.line, self.cause = line, cause
        super().__init__(f"{file}, line {line}: {cause}" if line else f"{file}: {cause}")


class NoHeaderError(BadFileError):
    """No line names the columns that are needed."""


def lines(file: str, data: bytes, legacy: str = "cp1252") -> list[str]:
    """`legacy` is the encoding of a file that is neither UTF-8 nor UTF-16."""
    return split(_CONTROLS.sub("", decoded(file, data, legacy)))


def split(text: str) -> list[str]:
    """Into lines, whichever way they end."""
    text = unicodedata.normalize("NFC", text)
    return re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n")).split("\n")


def rows(
    file: str,
    text: Sequence[str],
    needed: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    *,
    may_end_early: bool = False,
) -> Iterator[Row]:
    """Those below the header. An optional column that is absent gives empty cells."""
    known = {_plain(name): name for name in (*needed, *optional)} | dict(aliases or {})
    start, separator, header = _header(file, text, needed, known)
    wanted = [*needed, *optional]
    for name in wanted:
        if header.count(name) > 1:
            raise BadFileError(file, start, f"there are two columns for {name}")
    width = len(header)
    places = [header.index(name) if name in header else width for name in wanted]
    least = 1 if may_end_early else max(places[: len(needed)]) + 1
    chosen: Callable[[list[str]], tuple[str, ...]] = itemgetter(*places)
    padding = [""] * (width + 1)
    for line, found in cells(text, separator, start, width):
        if len(found) < least or (len(found) > width and "".join(found[width:]).strip()):
            raise BadFileError(file, line, f"{len(found)} values, but the header has {width}")
        yield line, [each.strip() for each in chosen(found + padding)]


def cells(
    text: Sequence[str], separator: str, start: int, width: int, *, has_prose: bool = False
) -> Iterator[Row]:
    """Every cell of each row after line `start`. Empty rows and comments are left out.

    With `has_prose`, a cell keeps its line breaks, and a line is no comment if it fills a row.
    """
    most = _LINES_OF_PROSE if has_prose else _LINES_IN_A_CELL
    empty = f' \t\xa0"{separator}'
    number = start
    while number < len(text):
        line, taken = text[number], 1
        # `#N/A` is a spreadsheet's error, not a comment.
        is_comment = line.startswith("# ") and not (has_prose and line.count(separator) > width - 2)
        if line.strip(empty) and not is_comment:
            if '"' in line:
                found, taken = _quoted(text[number : number + most], separator, width)
                if taken > 1 and not has_prose:
                    found = [each.replace("\n", " ") for each in found]
            else:
                found = line.split(separator)
            yield number + 1, found
        number += taken


def likeliest_separator(line: str) -> str:
    return next((each for each in SEPARATORS if each in line), SEPARATORS[0])


def decoded(file: str, data: bytes, legacy: str = "cp1252") -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadFileError(file, None, "this is a workbook or an archive; save it as CSV")
    marked = None
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        marked = "utf-16"
    elif data[:3] == b"\xef\xbb\xbf":
        marked = "utf-8"
    elif 0 in data[:2]:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or _is_mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            cause = f"not {(marked or 'utf-8').upper()}, as the rest of the file is"
            raise BadFileError(file, line, cause) from None
    try:
        return data.decode(legacy)
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * text.count("\ufffd") < beyond_ascii


def _quoted(text: Sequence[str], separator: str, width: int) -> tuple[list[str], int]:
    """The first row, and how many lines it takes. Quotes that enclose no cell are text."""
    reader = csv.reader(
        (each.rstrip(" ") + "\n" for each in text),
        delimiter=separator,
        strict=True,
        skipinitialspace=True,
    )
    try:
        found = next(reader)
    except csv.Error:
        return [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", each) for each in text[0].split(separator)], 1
    if (taken := reader.line_num) == 1:
        return found, 1
    if sum(each.count(separator) >= width - 1 for each in text[:taken]) > 1:
        return text[0].split(separator), 1  # these are rows of their own
    return found, taken


def _header(
    file: str, text: Sequence[str], needed: Sequence[str], known: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    """Its line, its separator and its names. A title may come before it."""
    best, missing = 1, list(needed)
    for number, line in enumerate(text[:TITLE_LINES], 1):
        for separator in SEPARATORS:
            given = map(_plain, _quoted([line], separator, 1)[0])
            header = [known.get(name, name) for name in given]
            lacking = [name for name in needed if name not in header]
            if not lacking:
                return number, separator, header
            if len(lacking) < len(missing):
                best, missing = number, lacking
    raise NoHeaderError(file, best, f"the header has no column {', '.join(missing)}")


def _plain(name: str) -> str:
    """In capitals, with no unit in brackets and no punctuation: `Lat. (WGS84)` is `LAT`."""
    return re.sub(r"[(\[].*|[\W_]", "", name).upper()
