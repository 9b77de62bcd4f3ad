"""What is done to a watched folder's files, with a writer that interferes."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from datex_supplier.sources.folder import files, writers
from datex_supplier.sources.folder.files import Folder, NotReadyError

NOW = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path, 100)


def dropped(folder, data=b"old"):
    path = folder.path / "a.xml"
    path.write_bytes(data)
    return folder.read(path, files.state_of(path))


def waiting(folder):
    return [path.read_bytes() for path in folder.list().files]


@pytest.mark.parametrize("way", [writers.by_lease, writers.by_proc])
def test_a_writer_is_seen_and_a_reader_is_not(tmp_path, way):
    with (tmp_path / "a").open("wb") as writer, (tmp_path / "a").open("rb") as reader:
        assert way(reader.fileno()) is True
        writer.close()
        assert way(reader.fileno()) is False


@pytest.mark.parametrize("by_rename", [False, True])
@pytest.mark.parametrize("at_the_last_moment", [False, True])
def test_a_file_that_is_replaced_after_it_was_read_is_not_lost(
    folder, monkeypatch, by_rename, at_the_last_moment
):
    copy, move = dropped(folder), files._move

    def replace():
        written = folder.path / (".new" if by_rename else "a.xml")
        written.write_bytes(b"new")
        os.utime(written, ns=(0, copy.state.modified))
        written.rename(copy.path)

    if at_the_last_moment:
        monkeypatch.setattr(files, "_move", lambda *paths: (replace(), move(*paths)))
    else:
        replace()
    with pytest.raises(NotReadyError):
        folder.claim(copy, NOW)
    assert waiting(folder) == [b"new"]


def test_a_file_that_comes_or_grows_during_the_commit_is_not_lost(folder):
    claimed = folder.claim(dropped(folder), NOW)
    second = dropped(folder, b"new")
    assert folder.finish(claimed).read_bytes() == b"old"
    assert waiting(folder) == [b"new"]
    claimed = folder.claim(second, NOW)
    claimed.path.write_bytes(b"new and more")
    assert folder.finish(claimed) is None
    assert waiting(folder) == [b"new and more"]


def test_only_regular_files_within_the_limit_are_read(folder):
    copy = dropped(folder, b"x" * 101)
    assert copy.data is None
    (folder.path / "link.xml").symlink_to(copy.path)
    os.mkfifo(folder.path / "pipe.xml")
    (folder.path / "sub.xml").mkdir()
    for name in ("notes.docx", ".hidden.xml", "b.xml.part"):
        (folder.path / name).touch()
    found, others = folder.list()
    assert list(found) == [copy.path]
    assert {each.name for each in others} == {"link.xml", "pipe.xml", "sub.xml", "notes.docx"}
    for name in ("link.xml", "pipe.xml", "sub.xml"):
        with pytest.raises(NotReadyError):
            folder.read(folder.path / name, copy.state)
    (folder.path / "done").symlink_to(folder.path / "sub.xml")
    with pytest.raises(OSError, match="not a link"):
        folder.list()


def test_only_our_own_old_files_are_removed(folder):
    folder.finish(folder.claim(dropped(folder), NOW))
    recent = folder.finish(folder.claim(dropped(folder), NOW + timedelta(days=2)))
    (other := folder.path / "done" / "1.xml").touch()
    folder.remove_done(NOW + timedelta(days=1))
    assert set(other.parent.iterdir()) == {recent, other}
