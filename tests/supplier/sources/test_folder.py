"""A supplier that watches a folder."""

import asyncio
import gzip
import os
import threading

import pytest

from datex_service.errors import StartupError
from datex_supplier.publishing.control_centre import ControlCentre
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings
from datex_supplier.sources.folder import names, waiting, watcher
from datex_supplier.sources.folder.files import Folder
from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually

A, B, C = (situations(situation(id)) for id in "ABC")


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def patient(monkeypatch):
    """However slow the machine, no unfinished file is given up on."""
    monkeypatch.setattr(waiting, "PATIENCE", 10**6)


@pytest.fixture
def published(monkeypatch):
    """The content of each file that was committed, in order."""
    found, file = [], ControlCentre.file

    async def recording(self, data, terms):
        outcome = await file(self, data, terms)
        found.append(data)
        return outcome

    monkeypatch.setattr(ControlCentre, "file", recording)
    return found


async def watching(rig, folder, node=None, **options):
    source = {"name": "sala", "folder": str(folder), "settle": 0.02, "poll": 0.02, **options}
    settings = {"node": rig.node(build.SUPPLIER, **(node or {})), "clients": [READER]}
    return await rig._start(Supplier, settings | {"sources": [source]})


def drop(inbox, name, data, modified=None):
    (inbox / ".new").write_bytes(data)
    if modified:
        os.utime(inbox / ".new", (modified, modified))
    (inbox / ".new").rename(inbox / name)


async def has(inbox, folder, *expected):
    async def check():
        found = sorted(inbox.glob(f"{folder}/*"))
        assert [names.original(each.name) for each in found] == list(expected)
        return found

    return await eventually(check)


async def shows(node, **expected):
    async def check():
        (found,) = (await node.ok("GET", "/api/v1/status")).json["sources"]
        assert found | expected == found
        return found

    return await eventually(check)


async def active(node):
    return sorted(each.get("id") for each in inspect.situations(await node.file()))


async def test_files_go_in_order_and_a_bad_one_is_set_aside(rig, inbox, published, patient):
    latin = os.fsdecode(b"forl\xec.xml")
    drop(inbox, "10.xml", C, 200)
    drop(inbox, "9.xml.gz", gzip.compress(B), 200)
    drop(inbox, "z.xml", A, 100)
    drop(inbox, latin, b"<a>\n</b>", 150)
    drop(inbox, "large.xml", b" " * 100_001, 160)
    drop(inbox, "notes.docx", b"")
    node = await watching(rig, inbox, {"max_document_bytes": 100_000})
    await has(inbox, "done", "z.xml", "9.xml.gz", "10.xml")
    assert published == [A, B, C]
    refused = [latin, f"{latin}.reason.txt", "large.xml", "large.xml.reason.txt"]
    _, reason, _, _ = await has(inbox, "refused", *refused)
    assert reason.read_text().startswith("line 2: not well-formed XML")
    await node.noticed("refused", "sala", "forl\ufffd.xml", "line 2")
    await node.noticed("refused", "large.xml", "max_document_bytes")
    assert (await node.noticed("source", "notes.docx", "left where it is"))["count"] == 1
    assert node.service.monitor.publications == {"accepted": 3, "refused": 2}
    assert (await shows(node, online=True, last_error=None))["last_publication"]
    assert len(await node.service.database.fetch("SELECT FROM taken_file")) == 1


async def test_a_snapshot_spares_other_sources_and_may_come_again(rig, inbox):
    node = await watching(rig, inbox, update="snapshot")
    await node.publish(C)
    for count, (data, id) in enumerate([(A, "A"), (B, "B"), (A, "A")], 1):
        drop(inbox, "now.xml", data, 100)
        await has(inbox, "done", *["now.xml"] * count)
        assert await active(node) == [id, "C"]


async def test_a_slow_writer_is_waited_for(rig, inbox, published, patient, monkeypatch):
    tried, read = [], Folder.read
    monkeypatch.setattr(Folder, "read", lambda *given: (tried.append(given[2]), read(*given))[1])

    async def is_tried(size, times):
        async def check():
            return [state.size for state in tried].count(size) >= times

        await eventually(check)

    with (inbox / "1.xml").open("wb", buffering=0) as writer:
        writer.write(A[:100])
    drop(inbox, "2.xml", B)
    await watching(rig, inbox)
    await is_tried(100, 1)
    with (inbox / "1.xml").open("ab", buffering=0) as writer:
        writer.write(A[100:])
        await is_tried(len(A), 3)
        assert published == []
    await has(inbox, "done", "1.xml", "2.xml")
    assert published == [A, B]


async def test_files_that_are_never_finished_do_not_block_the_rest(rig, inbox, published):
    with (inbox / "open.xml").open("wb", buffering=0) as writer:
        writer.write(A)
        drop(inbox, "x-cut.xml", B[:-30])
        drop(inbox, "y.xml", C)
        node = await watching(rig, inbox)
        await has(inbox, "done", "y.xml")
        await node.noticed("source", "open.xml", "open for writing", "later files go ahead")
        await node.noticed("refused", "x-cut.xml", "cut off")
    _, done = await has(inbox, "done", "y.xml", "open.xml")
    assert published == [C, A]
    await shows(node, last_error=None)
    done.write_bytes(A + b"\n")
    await node.noticed("source", "open.xml", "after it was published")


async def test_a_replica_does_not_repeat_what_was_committed_but_not_moved(
    rig, inbox, published, monkeypatch, patient
):
    def fail(*_):
        raise OSError(5, "Input/output error")

    first = await watching(rig, inbox, {"takeover": 2})
    second = await watching(rig, inbox, {"takeover": 2})
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "finish", fail)
        drop(inbox, "a.xml", A)
        status = await shows(first, online=False)
        assert status["last_publication"]
        await shows(second, **status)
        await first.stop()
    drop(inbox, "a.xml", B)
    await has(inbox, "done", "a.xml", "a.xml")
    assert published == [A, B]
    await shows(second, online=True, last_error=None)


async def test_a_commit_that_fails_is_no_refusal(rig, inbox, published):
    node = await watching(rig, inbox)
    await rig.database.fail_commits_to("datex_supplier.taken_file")
    drop(inbox, "1.xml", A)
    drop(inbox, "2.xml", B)
    await shows(node, last_error="the database is away: disk_full")
    assert await active(node) == []
    await rig.database.allow_commits()
    await has(inbox, "done", "1.xml", "2.xml")
    assert published == [A, B]
    assert await node.notices("refused") == []


async def test_a_file_on_which_the_node_fails_is_set_aside_in_the_end(rig, inbox, monkeypatch, log):
    file = ControlCentre.file

    async def failing(self, data, terms):
        return {}["bug"] if data == A else await file(self, data, terms)

    monkeypatch.setattr(ControlCentre, "file", failing)
    drop(inbox, "1.xml", A)
    drop(inbox, "2.xml", B)
    node = await watching(rig, inbox)
    await has(inbox, "done", "2.xml")
    await node.noticed("refused", "1.xml", "the node failed")
    errors = [each for each in log if each["log_level"] in ("error", "exception")]
    assert {(each["event"], each["file"]) for each in errors} == {("a file failed", "'1.xml'")}
    log[:] = [each for each in log if each not in errors]


async def test_a_folder_that_is_missing_or_hangs(rig, tmp_path, monkeypatch):
    with pytest.raises(StartupError, match=r"source sala: .*no/inbox.* No such file"):
        await watching(rig, tmp_path / "no" / "inbox")
    inbox = tmp_path / "inbox"
    node = await watching(rig, inbox)
    await shows(node, online=True)
    inbox.rmdir()
    await shows(node, online=False)
    await node.noticed("source", "inbox", "No such file")
    inbox.mkdir()
    await shows(node, online=True, last_error=None)

    answers, listed = threading.Event(), Folder.list
    with monkeypatch.context() as patch:
        patch.setattr(watcher, "_HANG_SECONDS", 0.01)
        patch.setattr(Folder, "list", lambda self: answers.wait(60) and listed(self))
        await node.noticed("source", "has not answered")
        await node.publish(B)
    answers.set()
    await asyncio.to_thread(drop, inbox, "a.xml", A)
    await has(inbox, "done", "a.xml")
    await shows(node, online=True, last_error=None)


async def test_json_and_csv_are_published_and_a_bad_row_is_refused(rig, inbox, patient):
    header = "id;type;latitude;longitude;text\r\n"
    fog = b'[{"id": "N", "type": "fog", "latitude": 44.2, "longitude": 12.1}]'
    drop(inbox, "1.csv", f"{header}C;coda;44,2;12,1;Forlì\r\n".encode("cp1252"), 100)
    node = await watching(rig, inbox, update="snapshot")
    await has(inbox, "done", "1.csv")
    assert await active(node) == ["C"]
    assert "Forlì".encode() in await node.file()
    drop(inbox, "2.json.gz", gzip.compress(fog))
    drop(inbox, "3.csv", f"{header}X;incidnte;44,2;12,1;\r\n".encode())
    _, reason = await has(inbox, "refused", "3.csv", "3.csv.reason.txt")
    assert "incidente" in reason.read_text()
    assert await active(node) == ["N"]
    drop(inbox, "4.json", b"[]")
    await has(inbox, "done", "1.csv", "2.json.gz", "4.json")
    assert await active(node) == []


async def test_a_doubted_csv_that_is_written_twice_is_whole(rig, inbox, patient):
    node = await watching(rig, inbox, update="snapshot")
    for data, ids in [(b"id;type;road;km\n1;coda;A1;5", ["1"]), (b"id;type;road;km\n", [])]:

        async def is_published(data=data, ids=ids):
            if await active(node) == ids:
                return True
            drop(inbox, "eventi.csv", data)
            await asyncio.sleep(0.1)
            return False

        await eventually(is_published)
    await node.noticed("source", "written twice")


async def test_a_snapshot_that_was_overtaken_in_its_feed_is_refused(rig, inbox):
    sign = b'{"id": "P", "lines": [], "road": "A1", "km": 5}'
    with (inbox / "1.xml").open("wb") as events, (inbox / "2.json").open("wb") as signs:
        events.write(A)
        signs.write(sign)
        drop(inbox, "3.xml", B)
        node = await watching(rig, inbox, update="snapshot")
        await has(inbox, "done", "3.xml")
    await node.noticed("refused", "1.xml", "a later snapshot")
    await has(inbox, "done", "3.xml", "2.json")
    assert await active(node) == ["B"]


def test_a_folder_may_not_lie_within_another(tmp_path):
    sources = [{"name": "a", "folder": tmp_path}, {"name": "b", "folder": tmp_path / "done"}]
    with pytest.raises(ValueError, match="done lies within another source's folder"):
        SupplierSettings.model_validate({"node": {"country": "it", "id": "A"}, "sources": sources})
