"""Reads location tables from the `.DAT` files of the exchange format (ISO 14819-3)."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from datex_codec.geo import coordinates, delimited
from datex_codec.geo.alertc import strays
from datex_codec.geo.alertc.table import Point, Road, Table, plain_code
from datex_codec.geo.delimited import BadFileError, Row
from datex_codec.geo.geometry import Position
from datex_codec.geo.reference_systems import are_degrees

_NEEDED = ("COUNTRIES", "LOCATIONDATASETS", "NAMES", "ROADS", "POINTS", "POFFSETS")
_AREAS = ("ADMINISTRATIVEAREA", "OTHERAREAS")
FILES = tuple(f"{name}.DAT" for name in (*_NEEDED, *_AREAS, "SEGMENTS", "README"))

_SCALE = 100_000
_CODE = re.compile(r"\+?([0-9]{1,9})(?:[.,]0*)?")
_A_NUMBER = re.compile(r"A[ -]?[0-9]", re.IGNORECASE)
_ENCODING = re.compile(r"ISO[ _-]?8859[ _-]?([0-9]+)|(?:WINDOWS|CP)[ _-]?(125[0-8])", re.IGNORECASE)


def read(files: Mapping[str, bytes]) -> list[Table]:
    """`files` are under the names in `FILES`. Raises `BadFileError`."""
    for name in _NEEDED:
        if f"{name}.DAT" not in files:
            raise BadFileError(f"{name}.DAT", None, "this file is missing")
    return _Reader(files).tables()


@dataclass
class _Dataset:
    country: str
    number: str
    version: str
    names: dict[int, str]
    roads: dict[int, Road] = field(default_factory=dict)
    areas: dict[int, str | None] = field(default_factory=dict)
    neighbours: dict[int, tuple[int, int]] = field(default_factory=dict)
    points: dict[int, Point] = field(default_factory=dict)


class _Reader:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._legacy = _declared_encoding(files.get("README.DAT", b""))
        self._datasets: dict[tuple[int, int], _Dataset] = {}
        # Where the reader is, for an error.
        self._file, self._line = "", 0

    def tables(self) -> list[Table]:
        self._read_datasets()
        self._read_roads()
        for name in _AREAS:
            for dataset, code, (nid,) in self._locations(name, (), ("NID",)):
                dataset.areas[code] = self._name(dataset, "NID", nid)
        self._read_neighbours()
        self._read_points()
        return [
            Table(d.country, d.number, d.version, d.points.values(), d.roads, d.areas)
            for d in self._datasets.values()
            if d.points
        ]

    def _read_datasets(self) -> None:
        countries = {}
        for _, (cid, ccd) in self._rows("COUNTRIES", ("CID", "CCD")):
            if not re.fullmatch("[0-9A-F]", plain_code(ccd)):
                raise self._error(f"CCD is {ccd[:40]!r}, which is not one hexadecimal digit")
            countries[self._code("CID", cid)] = plain_code(ccd)
        names = self._read_names()
        for _, (cid, tabcd, version) in self._rows(
            "LOCATIONDATASETS", ("CID", "TABCD"), ("VERSION",)
        ):
            country, number = self._code("CID", cid), self._code("TABCD", tabcd, needed=True)
            if country not in countries:
                raise self._error(f"CID {country} is not in COUNTRIES.DAT")
            self._datasets[country, number] = _Dataset(
                countries[country],
                str(number),
                version if version.strip(".") else "",
                names.get(0, {}) | names.get(country, {}),
            )
        if not self._datasets:
            raise BadFileError(self._file, None, "it lists no table")

    def _read_names(self) -> dict[int, dict[int, str]]:
        """By country. A name in several languages is taken in the table's first."""
        languages: dict[tuple[str, str], dict[int, str]] = {}
        keys = {}
        for _, (nid, name, cid, lid) in self._rows("NAMES", ("NID", "NAME"), ("CID", "LID")):
            if (names := languages.get((cid, lid))) is None:
                names = languages[cid, lid] = {}
                keys[cid, lid] = self._code("CID", cid), self._code("LID", lid)
            code = self._code("NID", nid, needed=True)
            if code and name and names.setdefault(code, name) != name:
                raise self._error(f"NID {code} is given twice, with different names")
        found: dict[int, dict[int, str]] = {}
        for key in sorted(keys, key=keys.__getitem__, reverse=True):
            found.setdefault(keys[key][0], {}).update(languages[key])
        return found

    def _read_roads(self) -> None:
        columns = ("ROADNUMBER", "RNID", "N1ID", "N2ID", "CLASS", "TCD", "STCD")
        for dataset, code, cells in self._locations("ROADS", columns[:1], columns[1:]):
            if dataset.roads.setdefault(code, road := self._road(dataset, code, cells)) != road:
                raise self._error(f"LCD {code} is given twice, with different values")
        if not any(each.roads for each in self._datasets.values()):
            raise BadFileError(self._file, None, "it lists no road")
        segments = []
        for dataset, code, cells in self._locations(
            "SEGMENTS", (), (*columns, "SEG_LCD", "ROA_LCD")
        ):
            parents = self._code("SEG_LCD", cells[-2]), self._code("ROA_LCD", cells[-1])
            segments.append((dataset, self._road(dataset, code, cells[:-2]), parents))
        # There are two orders of segment, and the second lies within the first.
        for dataset, own, parents in sorted(segments, key=lambda each: bool(each[2][0])):
            parent = dataset.roads.get(parents[0]) or dataset.roads.get(parents[1]) or Road()
            dataset.roads[own.codes[0]] = own._replace(
                number=own.number or parent.number,
                name=own.name or parent.name,
                is_motorway=parent.is_motorway if parent.codes else own.is_motorway,
                codes=own.codes + parent.codes,
            )

    def _road(self, dataset: _Dataset, code: int, cells: Sequence[str]) -> Road:
        number, rnid, n1id, n2id, kind, tcd, stcd = cells
        types = self._code("TCD", tcd), self._code("STCD", stcd)
        if types[0] in (1, 2) and types[1]:
            # L1.1 is a motorway, and L2.1 a ring motorway.
            is_motorway = kind.upper() in ("L", "") and types[1] == 1
        else:
            is_motorway = types[0] <= 3 and bool(_A_NUMBER.match(number))
        return Road(
            number or None,
            self._name(dataset, "RNID", rnid),
            self._name(dataset, "N1ID", n1id),
            self._name(dataset, "N2ID", n2id),
            is_motorway,
            (code,),
        )

    def _read_neighbours(self) -> None:
        columns = ("NEG_OFF_LCD", "POS_OFF_LCD")
        for dataset, code, cells in self._locations("POFFSETS", columns, may_end_early=True):
            pair = self._code(columns[0], cells[0]), self._code(columns[1], cells[1])
            if dataset.neighbours.setdefault(code, pair) != pair:
                raise self._error(f"LCD {code} is given twice, with different neighbours")

    def _read_points(self) -> None:
        optional = ("N1ID", "ROA_LCD", "SEG_LCD", "INTERRUPTSROAD", "JUNCTIONNUMBER")
        roads: dict[tuple[int, str, str], Road] = {}
        found = []
        for dataset, code, cells in self._locations("POINTS", ("XCOORD", "YCOORD"), optional):
            x, y, n1id, roa, seg, interrupts, junction = cells
            if (road := roads.get(key := (id(dataset), roa, seg))) is None:
                road = roads[key] = _road_of_point(
                    dataset.roads.get(self._code("ROA_LCD", roa)),
                    dataset.roads.get(self._code("SEG_LCD", seg)),
                    dataset.roads,
                )
            pair = (self._number("XCOORD", x), self._number("YCOORD", y)) if x or y else (0, 0)
            name = (
                self._name(dataset, "N1ID", n1id) or (junction if junction != "0" else "") or None
            )
            gap = self._code("INTERRUPTSROAD", interrupts)
            found.append((self._line, dataset, code, pair, name, road, gap))
        if not found:
            raise BadFileError(self._file, None, "it lists no point")
        # The format has whole hundred-thousandths of a degree, but some publishers write degrees.
        latitudes = [abs(pair[1]) for _, _, _, pair, *_ in found if pair[1]]
        is_scaled = 2 * sum(each > 90 for each in latitudes) > len(latitudes)
        for line, dataset, code, pair, name, road, gap in found:
            self._line = line
            negative, positive = dataset.neighbours.get(code, (0, 0))
            position = self._position(pair[0], pair[1], is_scaled)
            point = Point(code, position, name, road, negative, positive, gap)
            if dataset.points.setdefault(code, point) != point:
                raise self._error(f"LCD {code} is given twice, with different values")
        for dataset in self._datasets.values():
            if stray := strays.find(dataset.points):
                code, away = stray
                self._line = next(row[0] for row in found if row[1] is dataset and row[2] == code)
                raise self._error(
                    f"XCOORD and YCOORD put LCD {code} {away / 1000:.0f} km from its neighbours"
                )

    def _position(self, x: float, y: float, is_scaled: bool) -> Position | None:
        if is_scaled and (x % 1 or y % 1):
            raise self._error("XCOORD and YCOORD must be whole numbers, as in the other rows")
        position = (x / _SCALE, y / _SCALE) if is_scaled else (x, y)
        if not are_degrees(*position):
            unit = "degrees times 100,000" if is_scaled else "degrees"
            raise self._error(f"XCOORD {x:.10g} and YCOORD {y:.10g} are not WGS 84 {unit}")
        return position if x or y else None

    def _locations(
        self,
        name: str,
        needed: Sequence[str],
        optional: Sequence[str] = (),
        *,
        may_end_early: bool = False,
    ) -> Iterator[tuple[_Dataset, int, list[str]]]:
        """Each row's table, its code, and the cells asked for."""
        datasets = {}
        if len(self._datasets) == 1:
            (datasets["", ""],) = self._datasets.values()
        for _, (lcd, *cells, cid, tabcd) in self._rows(
            name, ("LCD", *needed), (*optional, "CID", "TABCD"), may_end_early=may_end_early
        ):
            if (dataset := datasets.get((cid, tabcd))) is None:
                key = self._code("CID", cid), self._code("TABCD", tabcd)
                if key not in self._datasets:
                    raise self._error(
                        f"CID {cid!r} with TABCD {tabcd!r} is not in LOCATIONDATASETS.DAT"
                    )
                dataset = datasets[cid, tabcd] = self._datasets[key]
            if not (code := self._code("LCD", lcd, needed=True)):
                raise self._error("LCD is 0, which stands for no location")
            yield dataset, code, cells

    def _rows(
        self,
        name: str,
        needed: Sequence[str],
        optional: Sequence[str] = (),
        *,
        may_end_early: bool = False,
    ) -> Iterator[Row]:
        self._file = f"{name}.DAT"
        text = delimited.lines(self._file, self._files.get(self._file, b""), self._legacy)
        if name in _NEEDED or any(text):
            for row in delimited.rows(
                self._file, text, needed, optional, may_end_early=may_end_early
            ):
                self._line = row[0]
                yield row
            if name == "POINTS":
                self._check_last_row(text)

    def _check_last_row(self, text: Sequence[str]) -> None:
        """Some publishers leave out empty cells at the end, so the rows above it count too."""
        filled = [(number, line) for number, line in enumerate(text, 1) if line.strip()]
        if len(filled) < 2 or filled[-1][0] != self._line:
            return
        separator = max(delimited.SEPARATORS, key=filled[-1][1].count)
        *above, last = (line.count(separator) + 1 for _, line in filled)
        if last < (least := min((each for each in above if each > 1), default=0)):
            raise self._error(f"{last} values, but the rows above have {least}: it is cut off")

    def _code(self, column: str, text: str, *, needed: bool = False) -> int:
        """0 for none."""
        if text.isdecimal() and len(text) < 10:
            return int(text)
        if not text and not needed:
            return 0
        if found := _CODE.fullmatch(text):
            return int(found[1])
        raise self._error(f"{column} is {text[:40]!r}, which is not a whole number")

    def _name(self, dataset: _Dataset, column: str, text: str) -> str | None:
        code = self._code(column, text)
        if code and not dataset.names:
            raise self._error(f"{column} is {code}, but NAMES.DAT has no names for this table")
        return dataset.names.get(code)

    def _number(self, column: str, text: str) -> float:
        if (value := coordinates.decimal(text)) is None:
            raise self._error(f"{column} is {text[:40]!r}, which is not a number")
        return value

    def _error(self, cause: str) -> BadFileError:
        return BadFileError(self._file, self._line, cause)


def _road_of_point(road: Road | None, segment: Road | None, roads: Mapping[int, Road]) -> Road:
    """Traffic is said to go towards an end of the whole road, not of the segment."""
    if segment is None:
        return road or Road()
    road = road or roads[segment.codes[-1]]
    return Road(
        segment.number or road.number,
        segment.name or road.name,
        road.negative_end or segment.negative_end,
        road.positive_end or segment.positive_end,
        road.is_motorway,
        tuple(dict.fromkeys(segment.codes + road.codes)),
    )


def _declared_encoding(readme: bytes) -> str:
    """It counts only for a file that is not UTF-8. Excel writes Latin-1 as Windows-1252."""
    found = _ENCODING.search(readme.decode("latin-1"))
    if not found or found[1] == "1":
        return "cp1252"
    try:
        return codecs.lookup(f"iso8859-{found[1]}" if found[1] else f"cp{found[2]}").name
    except LookupError:
        return "cp1252"
