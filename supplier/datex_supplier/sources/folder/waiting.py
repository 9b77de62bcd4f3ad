"""Which of a folder's files is next, and how long each is waited for. No I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from datex_supplier.sources.folder import names

# In multiples of `settle`: how long an unfinished file holds up the later ones, and how long one
# that looks cut off must stay the same before that is believed.
PATIENCE = 15
CHANGING = "it keeps changing"


class State(NamedTuple):
    """What the file system says of a file. Its times are only ever compared with its own."""

    inode: int
    size: int
    modified: int
    changed: int

    def is_same_after_move(self, other: "State") -> bool:
        return (self.size, self.modified) == (other.size, other.modified)


class _Doubted(NamedTuple):
    """Content that looked cut off, as it was when it was first read."""

    digest: bytes
    state: State
    since: float


@dataclass
class Waiting:
    """Moments are of our own monotonic clock."""

    path: Path
    state: State
    # The modification time that gives its place in the order.
    place: int
    first_seen: float
    same_since: float
    # Why it was not taken when it was last tried.
    obstacle: str | None = None
    # Whether that lay in its content, so that reading it again would show nothing new.
    looks_cut_off: bool = False
    doubted: _Doubted | None = None
    # The feeds, each with its part, to which later files have been published ahead of it.
    overtaken_in: set[tuple[str, str]] = field(default_factory=set)


class Queue:
    def __init__(self, settle: float) -> None:
        self._settle = settle
        self.patience = settle * PATIENCE
        self._files: dict[Path, Waiting] = {}
        self._now = 0.0

    @property
    def is_empty(self) -> bool:
        return not self._files

    def see(self, found: Mapping[Path, State], now: float) -> None:
        gone = {file.state.inode: file for file in self._files.values() if file.path not in found}
        seen = {path: self._seen(path, state, now) for path, state in found.items()}
        for path in seen.keys() - self._files.keys():
            new = seen[path]
            # What is known of a file follows it to taking/.
            if (old := gone.get(new.state.inode)) and old.state.is_same_after_move(new.state):
                new.doubted, new.overtaken_in = old.doubted, old.overtaken_in
        self._files = seen
        self._now = now

    def due(self) -> Iterator[Waiting]:
        """The files to try, in order. The caller calls `remove` for each that it is done with."""
        for file in sorted(self._files.values(), key=_order):
            if self._is_settled(file) and (not file.looks_cut_off or self.is_abandoned(file)):
                yield file
            if file.path in self._files and not self._is_overdue(file):
                return

    def remove(self, file: Waiting) -> None:
        del self._files[file.path]

    def doubt(self, file: Waiting, digest: bytes) -> bool:
        """Notes that its content looks cut off. Gives whether those bytes were written twice."""
        if file.doubted is None or file.doubted.digest != digest:
            file.doubted = _Doubted(digest, file.state, file.same_since)
        first = file.doubted.state
        file.same_since = file.doubted.since
        return (first.inode, first.modified) != (file.state.inode, file.state.modified)

    def overtake(self, file: Waiting, scope: tuple[str, str]) -> None:
        """Notes that the file was published to this feed and part, ahead of any that wait."""
        for other in self._files.values():
            if other.place <= file.place and _order(other) < _order(file):
                other.overtaken_in.add(scope)

    def is_abandoned(self, file: Waiting) -> bool:
        return self._now - file.same_since >= self.patience

    def overdue(self) -> dict[Path, str]:
        """The unfinished files that hold up no others any longer, each with the reason."""
        return {
            file.path: file.obstacle or CHANGING
            for file in self._files.values()
            if self._is_overdue(file) and self._is_unfinished(file)
        }

    def _seen(self, path: Path, state: State, now: float) -> Waiting:
        old = self._files.get(path)
        if old and old.state == state:
            return old
        if not old or not self._is_unfinished(old):
            return Waiting(path, state, state.modified, now, now)
        # A file that is being written keeps its place. One that is written anew goes to the end.
        growth = state.size - old.state.size
        goes_on = state.inode == old.state.inode and (growth > 0 or (growth == 0 and old.obstacle))
        place = min(old.place, state.modified) if goes_on else state.modified
        new = Waiting(path, state, place, old.first_seen, now, old.obstacle)
        if goes_on:
            new.overtaken_in = old.overtaken_in
        # Once more bytes have followed them, the doubted ones are known to be only a beginning.
        if old.doubted and state.size <= old.doubted.state.size:
            new.doubted = old.doubted
        return new

    def _is_settled(self, file: Waiting) -> bool:
        return self._now - file.same_since >= self._settle

    def _is_unfinished(self, file: Waiting) -> bool:
        return file.obstacle is not None or not self._is_settled(file)

    def _is_overdue(self, file: Waiting) -> bool:
        """One that only serves out its own wait is soon dealt with, and so is never passed."""
        if file.looks_cut_off and not self.is_abandoned(file):
            return False
        return self._now - file.first_seen >= self.patience


def _order(file: Waiting) -> tuple[int, list[str | int], bool, str]:
    name = file.path.name
    return file.place, names.natural(name), not names.label(name), name
