"""ALERT-C tables for tests: written in the exchange format, and loaded as a node loads them."""

import json
import zipfile
from functools import cache
from typing import NamedTuple

from datex_codec.geo.alertc import exchange_format
from datex_codec.geo.geography import Geography
from datex_service.config import geography
from datex_service.config.settings import NodeSettings
from tests.support import reference

FINNISH = "locations/tables/fi/FI_LC_noncertified_1_11_45.zip"


class Road(NamedTuple):
    code: int
    number: str
    ends: tuple  # the names of its negative and its positive end
    points: list  # (code, longitude, latitude, name), in the positive direction
    type: str = "1.1"
    name: str | None = None
    is_ring: bool = False


def files(roads, country="5", number=1, version="0.0"):
    """The bytes of each `.DAT` file, by its name."""
    names = {}

    def nid(name):
        return names.setdefault(name, len(names) + 1) if name else ""

    lines, points, offsets = [], [], []
    for road in roads:
        kind = road.type.split(".")
        lines.append((road.code, "L", *kind, road.number, nid(road.name), *map(nid, road.ends)))
        codes = [each[0] for each in road.points]
        chain = [codes[-1], *codes, codes[0]] if road.is_ring else ["", *codes, ""]
        for index, (code, x, y, name) in enumerate(road.points):
            place = f"{round(x * 1e5):+09d}", f"{round(y * 1e5):+08d}"
            points.append((code, "P", 1, 3, nid(name), "", road.code, *place, ""))
            offsets.append((code, chain[index], chain[index + 2]))

    def file(header, rows, first=(25, number)):
        text = [header, *(";".join(map(_cell, (*first, *row))) for row in rows), ""]
        return "\r\n".join(text).encode("utf-8-sig")

    located = "CID;TABCD;LCD;CLASS;TCD;STCD"
    return {
        "README.DAT": b"1;01/01/2026;01/01/2027;Tests;UTF-8;2;1\r\n",
        "COUNTRIES.DAT": file("CID;ECC;CCD;CNAME", [("E0", country, "Test")], (25,)),
        "LOCATIONDATASETS.DAT": file("CID;TABCD;DCOMMENT;VERSION", [("For tests", version)]),
        "NAMES.DAT": file("CID;LID;NID;NAME", [(n, name) for name, n in names.items()], (25, 1)),
        "ROADS.DAT": file(f"{located};ROADNUMBER;RNID;N1ID;N2ID", lines),
        "POINTS.DAT": file(f"{located};N1ID;SEG_LCD;ROA_LCD;XCOORD;YCOORD;INTERRUPTSROAD", points),
        "POFFSETS.DAT": file("CID;TABCD;LCD;NEG_OFF_LCD;POS_OFF_LCD", offsets),
    }


def _cell(value):
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if ";" in text or '"' in text else text


def write(path, content):
    """As a zip if the path ends in `.zip`, and else as a folder."""
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in content.items():
                archive.writestr(name, data)
    else:
        for name, data in content.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(data)
    return path


@cache
def italian_files(*, motorways_only=False):
    """Table 5/1, from a third party's GeoJSON of it. Its points have no names."""
    source = json.loads(reference.path("locations/tables/it/rdstmc-roads.json").read_bytes())
    roads = []
    for feature in source["features"]:
        given = feature["properties"]
        kind = given["tmcType"].removeprefix("L.")
        if feature["geometry"] and (kind in ("1.1", "2.1") or not motorways_only):
            # Some chains repeat their codes: the first occurrence counts.
            points = {}
            positions = feature["geometry"]["coordinates"]
            for code, position in zip(given["point_chain"], positions, strict=True):
                points.setdefault(code, (code, *position, None))
            number, ends = given["roadNumber"] or "", (given["firstName"], given["secondName"])
            chain, is_ring = list(points.values()), kind.startswith("2.")
            roads.append(Road(given["id"], number, ends, chain, kind, given["roadName"], is_ring))
    return files(roads)


def write_italian(path, *, motorways_only=False):
    return write(path, italian_files(motorways_only=motorways_only))


def of(content, **more):
    """The geography of those files, with no I/O."""
    return Geography(tables=tuple(exchange_format.read(content)), **more)


def load(*tables, km_posts=None):
    node = NodeSettings(country="it", id="TEST", location_tables=tables, km_posts=km_posts)
    return geography.load(node)
