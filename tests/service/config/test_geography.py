import re

import pytest
from pydantic import TypeAdapter, ValidationError

from datex_service.config.values import Crs
from datex_service.errors import StartupError
from tests.support import location_tables
from tests.support.location_tables import load, write
from tests.support.reading.locations import ROADS, alertc, latitudes, place

FILES = location_tables.files(ROADS)
POSTS = b"road,km,latitude,longitude\nA91,10,44,11\nA91,21,44.1,11\n"


def resaved(change, encoding="utf-8"):
    return {name: change(data.decode("utf-8-sig")).encode(encoding) for name, data in FILES.items()}


def in_degrees(text, point="."):
    return re.sub(
        r"\+(\d+)(\d{5})", lambda m: f"{int(m[1])}{point}{m[2]}".rstrip("0").rstrip(point), text
    )


FORMS = {
    "table.zip": FILES,
    "folder": FILES,
    "nested.zip": {f"LT 4/dat/{name.lower()}": data for name, data in FILES.items()}
    | {"__MACOSX/._POINTS.DAT": b"\0", "readme.dat": b"Read me"},
    "nested": {f"LT/{name.title()}": data for name, data in FILES.items()},
    "tabs and degrees": resaved(lambda text: in_degrees(text).replace(";", "\t"), "latin-1"),
    "decimal commas": resaved(lambda text: in_degrees(text, ","), "cp1252"),
    "no signs": resaved(lambda text: re.sub(r"\+0*", "", text) + ";;;\r\n", "utf-16"),
    "quoted": resaved(lambda text: re.sub(r"[^;\r\n]+", r'"\g<0>"', text).replace(";", ",")),
    "titled": resaved(lambda text: "Tabella\n\n" + text.replace("\r\n", "\n")),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_table_as_it_comes(tmp_path, name):
    geography = load(write(tmp_path / name, FORMS[name]))
    found = place(alertc("positive", 11, 12), geography=geography)
    assert (latitudes(found), found.names, found.road) == ([44, 44.1], ("Alfa", "Città"), "A91")


@pytest.mark.parametrize(
    ("written", "name"),
    [
        (b'Bivio "Est"', 'Bivio "Est"'),
        (b'"Est" bivio', '"Est" bivio'),
        (b'"Est', '"Est'),
        (b'"Est; ""2"""', 'Est; "2"'),
        (b"Est\0", "Est"),
        (b"Gy\xf5r", "Győr"),
    ],
)
def test_names_keep_their_quotes_and_their_declared_encoding(written, name):
    names = b"NID;NAME\n3;" + written + b'\n4;Ovest"\n'
    files = FILES | {"NAMES.DAT": names, "README.DAT": b"1;;;Tests;ISO 8859-2;2"}
    found = place(alertc("positive", 11, 12), geography=location_tables.of(files))
    assert found.names == (name, 'Ovest"')


@pytest.mark.parametrize(
    ("file", "old", "new", "error"),
    [
        ("POINTS", b"+4410000", b"north", "line 3: YCOORD is 'north'"),
        ("POINTS", b"+4410000", b"", "line 3: YCOORD is ''"),
        ("POINTS", b"+4410000", b"+9910000", "line 3: .* not WGS 84"),
        ("POINTS", b"+4410000", b"44.1", "line 3: .* whole numbers"),
        ("POINTS", b";+01100000;+4410000;", b"", "line 3: 9 values, but the header has 12"),
        ("POINTS", b"XCOORD", b"X", "line 1: the header has no column XCOORD"),
        ("POINTS", b"25;1;12;", b"25;1;11;", "line 3: LCD 11 is given twice"),
        ("POINTS", b"25;1;12;", b"25;2;12;", "line 3: .* not in LOCATIONDATASETS.DAT"),
        ("POINTS", b"25;1;12;", b"#N/A;1;12;", "line 3: CID is '#N/A'"),
        ("POFFSETS", b"12;11;13", b"12;x;13", "line 3: NEG_OFF_LCD is 'x'"),
        ("NAMES", "à".encode(), b"\xe0", "line 5: not UTF-8"),
        ("COUNTRIES", b";5;", b";IT;", "line 2: CCD is 'IT'"),
    ],
)
def test_a_bad_table_names_its_key_file_and_line(tmp_path, file, old, new, error):
    files = FILES | {f"{file}.DAT": FILES[f"{file}.DAT"].replace(old, new)}
    expected = rf"node.location_tables\[0\]: .*bad.zip: {file}.DAT, {error}"
    with pytest.raises(StartupError, match=expected):
        load(write(tmp_path / "bad.zip", files))


def test_what_is_no_table(tmp_path):
    mixed = "NID;NAME\n1;Forlì Città\n".encode() + b"2;Cant\xf9"
    lacking = {name: data for name, data in FILES.items() if name != "POFFSETS.DAT"}
    for path, error in {
        tmp_path / "absent.zip": "absent.zip: No such file",
        write(tmp_path / "other", {"notes.txt": b"a"}): "has no POINTS.DAT",
        tmp_path / "other/notes.txt": "cannot be read as a zip",
        write(tmp_path / "lacking", lacking): "POFFSETS.DAT: this file is missing",
        write(tmp_path / "nameless", FILES | {"NAMES.DAT": b"NID;NAME"}): "has no names",
        write(tmp_path / "mixed", FILES | {"NAMES.DAT": mixed}): "line 3: not UTF-8",
    }.items():
        with pytest.raises(StartupError, match=error):
            load(path)


def test_each_table_is_loaded_once(tmp_path):
    first = write(tmp_path / "first.zip", FILES)
    other = write(tmp_path / "other.zip", location_tables.files(ROADS, "A", 2))
    assert [str(each) for each in load(first, other).tables] == ["5/1", "A/2"]
    with pytest.raises(StartupError, match=r"\[2\]: .*again: .* is also in .*first.zip"):
        load(first, other, write(tmp_path / "again", FILES))


def test_the_digest_follows_the_files(tmp_path):
    table, posts = write(tmp_path / "table", FILES), tmp_path / "km.csv"
    posts.write_bytes(POSTS)
    digests = [load().digest, load(table).digest, load(table, km_posts=posts).digest]
    assert load(write(tmp_path / "same.zip", FILES)).digest == digests[1]
    posts.write_bytes(POSTS.replace(b"21", b"22"))
    write(table, {"NAMES.DAT": FILES["NAMES.DAT"].replace(b"Alfa", b"Alba")})
    digests += [load(table).digest, load(tmp_path / "same.zip", km_posts=posts).digest]
    assert len(set(digests)) == 5


def test_bad_km_posts_name_their_key(tmp_path):
    posts = tmp_path / "km.csv"
    with pytest.raises(StartupError, match=r"node.km_posts: .*km.csv: No such file"):
        load(km_posts=posts)
    posts.write_bytes(POSTS + b"A91,x,44,11")
    with pytest.raises(StartupError, match=r"node.km_posts: .*km.csv, line 4: km is 'x'"):
        load(km_posts=posts)


def test_a_crs_must_be_known():
    assert TypeAdapter(Crs).validate_python("epsg:7791") == "epsg:7791"
    with pytest.raises(ValidationError, match="give its EPSG code"):
        TypeAdapter(Crs).validate_python("UTM")
