"""Everything that is done to a watched folder. Each call may block for as long as a share hangs.

A file is first moved to `taking/` under a name that is never used again, and only then published.
So the writer cannot replace it unseen, and its label tells any replica whether it was committed.
"""

import errno
import os
import stat
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from datex_supplier.sources.folder import names, writers
from datex_supplier.sources.folder.waiting import CHANGING, State

TAKING, DONE, REFUSED = _OWN = "taking", "done", "refused"


class NotReadyError(Exception):
    """One file cannot be taken just now."""


class Listing(NamedTuple):
    files: dict[Path, State]
    # What is left where it is, and why.
    others: dict[Path, str]


class Copy(NamedTuple):
    path: Path
    state: State
    # None if it is too large to read.
    data: bytes | None


class Folder:
    def __init__(self, path: Path, max_bytes: int) -> None:
        self.path = path
        self._max_bytes = max_bytes

    def create(self) -> None:
        self.path.mkdir(exist_ok=True)
        self.list()

    def list(self) -> Listing:
        """Raises `OSError` if the folder cannot be used."""
        listing = Listing({}, {})
        self._list(self.path, listing)
        _require_writable(self.path)
        if self._has(TAKING):
            self._list(self.path / TAKING, listing)
        self._has(DONE)
        self._has(REFUSED)
        return listing

    def read(self, path: Path, expected: State) -> Copy:
        try:
            # The flags are for a link or a FIFO that has taken its name since it was listed.
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                return Copy(path, expected, self._read(descriptor, expected))
            finally:
                os.close(descriptor)
        except OSError as error:
            raise NotReadyError(f"it cannot be read: {error.strerror}") from None

    def claim(self, copy: Copy, now: datetime) -> Copy:
        """Moves it to `taking/`. If it is another file by then, it waits there like a new one."""
        if self.is_claimed(copy.path):
            return copy
        target = self._made(TAKING) / names.labelled(copy.path.name, now)
        try:
            if state_of(copy.path) != copy.state:
                raise NotReadyError(CHANGING)
            _move(copy.path, target)
        except OSError as error:
            raise NotReadyError(f"it cannot be moved: {error.strerror}") from None
        moved = self.read(target, _state(target.lstat()))
        if moved.data != copy.data or not moved.state.is_same_after_move(copy.state):
            raise NotReadyError(CHANGING)
        return moved

    def is_claimed(self, path: Path) -> bool:
        return path.parent != self.path

    def finish(self, copy: Copy, refusal: str | None = None) -> Path | None:
        """Where it has gone. None if it was written to meanwhile, and so must be taken again."""
        if (state := state_of(copy.path)) is None or not state.is_same_after_move(copy.state):
            return None
        target = self._made(DONE if refusal is None else REFUSED) / copy.path.name
        if refusal is not None:
            reason = target.with_name(f"{target.name}.reason.txt")
            reason.unlink(missing_ok=True)
            with reason.open("x", encoding="utf-8", errors="replace") as file:
                file.write(f"{refusal}\n")
        _move(copy.path, target)
        return target

    def remove_done(self, before: datetime) -> None:
        """Only files that we put there, by the time in their labels."""
        if self._has(DONE):
            limit = names.stamp(before)
            for path in (self.path / DONE).iterdir():
                if "" < names.label(path.name) < limit:
                    path.unlink(missing_ok=True)

    def _list(self, folder: Path, listing: Listing) -> None:
        for path in folder.iterdir():
            if names.is_temporary(path.name) or (folder == self.path and path.name in _OWN):
                continue
            try:
                found = path.lstat()
            except FileNotFoundError:
                continue
            if stat.S_ISLNK(found.st_mode):
                listing.others[path] = "it is a symbolic link"
            elif stat.S_ISDIR(found.st_mode):
                listing.others[path] = "it is a folder"
            elif not stat.S_ISREG(found.st_mode):
                listing.others[path] = "it is not a regular file"
            elif not names.is_data(path.name):
                listing.others[path] = "its name does not end in .xml, .json, .csv, .tsv or .gz"
            elif self.is_claimed(path) and not names.label(path.name):
                listing.others[path] = f"only the node may put files in {TAKING}/"
            else:
                listing.files[path] = _state(found)

    def _read(self, descriptor: int, expected: State) -> bytes | None:
        def require_at_rest() -> None:
            if writers.has_writer(descriptor):
                raise NotReadyError("a process has it open for writing")
            found = os.fstat(descriptor)
            if _state(found) != expected or not stat.S_ISREG(found.st_mode):
                raise NotReadyError(CHANGING)

        require_at_rest()
        if expected.size > self._max_bytes:
            return None
        with os.fdopen(descriptor, "rb", closefd=False) as file:
            data = file.read(expected.size + 1)
        require_at_rest()
        if len(data) != expected.size:
            raise NotReadyError(CHANGING)
        return data

    def _has(self, name: str) -> bool:
        path = self.path / name
        try:
            mode = path.lstat().st_mode
        except FileNotFoundError:
            return False
        if not stat.S_ISDIR(mode):
            raise OSError(errno.ENOTDIR, "it must be a folder, and not a link or a file", str(path))
        _require_writable(path)
        return True

    def _made(self, name: str) -> Path:
        if not self._has(name):
            (self.path / name).mkdir(exist_ok=True)
        return self.path / name


def state_of(path: Path) -> State | None:
    try:
        return _state(path.lstat())
    except FileNotFoundError:
        return None


def _state(found: os.stat_result) -> State:
    return State(found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)


def _require_writable(folder: Path) -> None:
    if not os.access(folder, os.W_OK | os.X_OK):
        raise OSError(errno.EACCES, "the node's user may not write to it", str(folder))


def _move(path: Path, target: Path) -> None:
    """Synced, so that a power cut cannot undo a move that the database relies on."""
    path.rename(target)
    for folder in (target.parent, path.parent):
        with suppress(OSError):  # some shares cannot
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
