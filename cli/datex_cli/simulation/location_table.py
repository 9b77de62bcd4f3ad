"""The invented ALERT-C table of the simulated motorways, and their km posts, as files."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from datex_cli.admin_api import CommandError
from datex_cli.simulation.motorways import MOTORWAYS, Junction, Motorway

# Italy's table is 5/1.
COUNTRY, NUMBER, VERSION = "F", 63, "1.0"

_CID = 999
_TITLE = "INVENTED for the datex-node simulator: not a real location table"
_FIRST_CODE, _CODES_PER_ROAD = 60000, 100

Row = tuple[object, ...]


class Written(NamedTuple):
    """The values for `location_tables` and `km_posts`."""

    table: Path
    km_posts: Path


def code(motorway: Motorway, junction: Junction | None = None) -> int:
    """That of a junction, or of the road itself. Positive is towards higher kilometres."""
    road = _FIRST_CODE + _CODES_PER_ROAD * (MOTORWAYS.index(motorway) + 1)
    return road if junction is None else road + motorway.junctions.index(junction) + 1


def write(folder: Path) -> Written:
    """Into the folder, which is made if need be. Raises `CommandError` if it cannot."""
    written = Written(folder / "invented-table", folder / "invented-km-posts.csv")
    try:
        written.table.mkdir(parents=True, exist_ok=True)
        for name, rows in _files().items():
            (written.table / f"{name}.DAT").write_bytes(_lines(rows, ";"))
        written.km_posts.write_bytes(_lines(_km_posts(), ","))
    except OSError as error:
        raise CommandError(f"{error.filename}: {error.strerror}") from None
    return written


def _lines(rows: Iterable[Row], separator: str) -> bytes:
    return "".join(separator.join(map(str, row)) + "\r\n" for row in rows).encode()


def _km_posts() -> Iterator[Row]:
    yield "road", "km", "latitude", "longitude"
    for motorway in MOTORWAYS:
        for km in range(int(motorway.junctions[0].km), int(motorway.junctions[-1].km) + 1):
            post = motorway.at(km)
            yield motorway.number, km, post.latitude, post.longitude


def _files() -> dict[str, list[Row]]:
    """In the exchange format of ISO 14819-3."""
    names: dict[str, int] = {}

    def name(text: str) -> int:
        return names.setdefault(text, len(names) + 1)

    roads = [_heading("CID TABCD LCD CLASS TCD STCD ROADNUMBER RNID N1ID N2ID")]
    points = [_heading("CID TABCD LCD CLASS TCD STCD N1ID SEG_LCD ROA_LCD XCOORD YCOORD")]
    offsets = [_heading("CID TABCD LCD NEG_OFF_LCD POS_OFF_LCD")]
    for each in MOTORWAYS:
        roads.append((_CID, NUMBER, code(each), "L", 1, 1, each.number, "", *map(name, each.ends)))
        chain = ["", *(code(each, junction) for junction in each.junctions), ""]
        for index, junction in enumerate(each.junctions):
            before, own, after = chain[index : index + 3]
            x, y = round(junction.longitude * 100_000), round(junction.latitude * 100_000)
            about = ("P", 1, 3, name(junction.name), "", code(each), f"{x:+09d}", f"{y:+08d}")
            points.append((_CID, NUMBER, own, *about))
            offsets.append((_CID, NUMBER, own, before, after))
    return {
        "README": [(0, "01/01/2026", "01/01/2036", _TITLE, "UTF-8", 2, 7)],
        "COUNTRIES": [_heading("CID ECC CCD CNAME"), (_CID, "", COUNTRY, "Invented")],
        "LOCATIONDATASETS": [
            _heading("CID TABCD DCOMMENT VERSION VERSIONDESCRIPTION"),
            (_CID, NUMBER, _TITLE, VERSION, "Invented"),
        ],
        "LANGUAGES": [_heading("CID LID LANGUAGE"), (_CID, 1, "Italian")],
        "NAMES": [_heading("CID LID NID NAME"), *((_CID, 1, n, text) for text, n in names.items())],
        "ROADS": roads,
        "SEGMENTS": [_heading("CID TABCD LCD CLASS TCD STCD ROADNUMBER RNID N1ID N2ID ROA_LCD")],
        "POINTS": points,
        "POFFSETS": offsets,
    }


def _heading(columns: str) -> Row:
    return tuple(columns.split())
