"""A watched folder's rules: the order, the waits, and the signs of a half-written file."""

import gzip
import json
import os
from datetime import UTC, datetime
from pathlib import Path

import pytest

from datex_supplier.sources.folder import names
from datex_supplier.sources.folder.completeness import Content, examine
from datex_supplier.sources.folder.waiting import Queue, State
from tests.support.build import situation, situations

XML = situations(situation("A"), soap=True).rstrip()
JSON = json.dumps([{"id": 'a"]}\\', "text": "Forlì [}"}, {"id": "b"}], ensure_ascii=False).encode()
CSV = b'id;type;text\r\n1;coda;"due\nrighe"\r\n'


def examined(name, data, snapshot=False):
    return examine(name, data, 10**5, snapshot=snapshot)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.xml", XML),
        ("a.xml", '<?xml version="1.0" encoding="UTF-16"?><a><![CDATA[ì]]></a>'.encode("utf-16")),
        ("a.xml", b'\xef\xbb\xbf<?xml version="1.0" encoding="cp1252"?><!--c--><a b="&amp;"/>'),
        ("a.json", JSON),
        ("a.csv.gz", gzip.compress(b"id;type\n1;coda")),
    ],
    ids=["soap", "utf-16", "marked", "json", "gzip"],
)
def test_a_file_that_is_cut_at_any_byte_is_doubted(name, data):
    assert examined(name, data)[1:] == (None, None, False)
    cuts = range(2 if data.startswith(b"\xff") else 0, len(data))
    assert [n for n in cuts if not examined(name, data[:n]).doubt] == []
    assert examined(name, data[: len(data) // 4 * 2] + bytes(5000)).doubt


def test_a_csv_is_doubted_unless_it_is_cut_at_the_end_of_a_row():
    assert [n for n in range(len(CSV) + 1) if not examined("a.csv", CSV[:n]).doubt] == [
        len(CSV) - 1,
        len(CSV),
    ]
    assert "block" in examined("a.csv", b"a;b\n" * 1024).doubt
    assert examined("a.csv", CSV + b"\x1a").doubt is None


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["a.csv", "misnamed.json"])
def test_a_csv_is_known_by_its_content(name, encoding):
    text = "[Forlì] eventi\r\n" + CSV.decode()
    assert examined(name, text.encode(encoding)).doubt is None
    assert "no line end" in examined(name, text[:-2].encode(encoding)).doubt


def test_a_csv_with_no_last_line_end_is_never_a_snapshot():
    assert examined("a.csv", CSV[:-2]).refusal is None
    assert "no line end" in examined("a.csv", CSV[:-2], snapshot=True).refusal
    assert examined("a.csv", b"id;type\n", snapshot=True).refusal is None


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.xml", b"<a></b>"),
        ("a.xml", b"not XML"),
        ("a.xml", b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;'),
        ("a.json", b"[{},,]"),
        ("a.csv", b"PK\3\4\0\0workbook\0\0"),
    ],
)
def test_what_more_bytes_cannot_mend_goes_to_the_reader_at_once(name, data):
    assert examined(name, data) == Content(data)


def test_gzip_that_is_damaged_or_too_large_is_refused_at_once():
    assert examined("a.gz", gzip.compress(XML)).data == XML
    for data, reason in [(gzip.compress(b" " * 10**6), "larger"), (b"\x1f\x8b" * 9, "damaged")]:
        content = examined("a.gz", data)
        assert content.doubt is None
        assert reason in content.refusal


def test_names():
    for name in (".a.xml", "a.xml.TMP", "a.csv.part", "~$a.csv", ".~lock.a.csv#", "a.csv~"):
        assert names.is_temporary(name)
    assert not names.is_temporary("a.part.xml")
    now = datetime.now(UTC)
    first = names.labelled("a.xml", now)
    again = names.labelled(first, now)
    assert first != again
    assert names.original(again) == "a.xml"
    long = names.labelled("è" * 125 + ".xml", now)
    assert names.is_data(long)
    assert len(os.fsencode(f"{long}.reason.txt")) <= 255


def look(queue, now, unfinished=(), **files):
    """Each file is its modification time, or that with its size and inode. Gives those taken."""
    found = {}
    for name, given in files.items():
        modified, size, inode = given if isinstance(given, tuple) else (given, 1, 1)
        found[Path(name)] = State(inode, size, modified, modified)
    queue.see(found, now)
    taken = []
    for file in queue.due():
        if file.path.name in unfinished:
            file.obstacle = "it is open"
        else:
            queue.remove(file)
            taken.append(file.path.name)
    return taken


def test_files_settle_by_our_clock_and_go_by_time_and_then_by_name():
    queue, files = Queue(2), {"a10": 5, "A9": 5, "z": 4, "ahead": 10**30}
    assert look(queue, 100, **files) == look(queue, 101.9, **files) == []
    assert look(queue, 102, **files) == ["z", "A9", "a10", "ahead"]
    assert look(queue, 103, z=4) == []


def test_a_growing_file_keeps_its_place_and_a_replaced_one_does_not():
    for later, order in [((3, 2, 1), ["a", "b"]), ((3, 2, 7), ["b", "a"]), (3, ["b", "a"])]:
        queue = Queue(2)
        look(queue, 0, a=1, b=2)
        early = look(queue, 2, a=later, b=2)
        assert early + look(queue, 4, a=later, **({} if early else {"b": 2})) == order


def test_an_unfinished_file_holds_up_later_ones_but_not_for_ever():
    queue = Queue(2)
    for now in (0, 2, 29):
        assert look(queue, now, ["a"], a=1, b=2) == []
        assert queue.overdue() == {}
    assert look(queue, 30, ["a"], a=1, b=2) == ["b"]
    assert queue.overdue() == {Path("a"): "it is open"}
    assert look(queue, 31, a=1) == ["a"]


def test_a_file_that_never_settles_is_told_of():
    queue = Queue(2)
    for now in range(31):
        assert look(queue, now, a=(now, 1, now)) == []
    assert queue.overdue() == {Path("a"): "it keeps changing"}


def test_a_file_that_looks_cut_off_is_read_again_only_once_it_changes_or_is_abandoned():
    queue = Queue(2)
    for now in (0, 2):
        queue.see({Path("a"): State(1, 1, 1, 1)}, now)
    (file,) = queue.due()
    file.obstacle, file.looks_cut_off = "it is empty", True
    assert look(queue, 29, a=1) == []
    assert look(queue, 30, a=1) == ["a"]
    assert queue.is_abandoned(file)


@pytest.mark.parametrize("above", [b"", b"Eventi A14\r\n", b"sep=;\r\n"])
@pytest.mark.parametrize("below", [b"", b";;\r\n"])
def test_a_csv_with_no_row_of_data_is_doubted(above, below):
    assert examined("a.csv", above + b"id;type;text\r\n" + below).doubt
    assert examined("a.csv", above + CSV + below).doubt is None


def doubted(queue, now, state, digest):
    """Lets the file `a` settle, and finds it cut off. Gives it, and whether it is a repeat."""
    for moment in (now, now + 2):
        queue.see({Path("a"): state}, moment)
    (file,) = queue.due()
    file.obstacle, file.looks_cut_off = "it has only one row", True
    return file, queue.doubt(file, digest)


def test_the_same_doubted_bytes_again_do_not_restart_the_long_wait():
    queue = Queue(2)
    assert not doubted(queue, 0, State(1, 1, 1, 1), b"x")[1]
    assert not doubted(queue, 10, State(1, 1, 1, 2), b"x")[1]  # only its permissions changed
    file, is_repeat = doubted(queue, 28, State(2, 1, 3, 3), b"x")
    assert is_repeat
    assert queue.is_abandoned(file)


def test_doubted_bytes_that_more_have_followed_are_no_repeat():
    queue = Queue(2)
    doubted(queue, 0, State(1, 1, 1, 1), b"x")
    look(queue, 5, a=(2, 9, 1))
    assert not doubted(queue, 6, State(1, 1, 3, 3), b"x")[1]


def test_a_file_that_only_serves_out_its_long_wait_is_not_passed():
    queue = Queue(2)
    doubted(queue, 0, State(1, 1, 1, 1), b"x")
    doubted(queue, 20, State(2, 1, 2, 2), b"y")
    for now in (23, 30, 49):
        assert look(queue, now, a=(2, 1, 2), b=3) == []
    assert look(queue, 50, a=(2, 1, 2), b=3) == ["a", "b"]
