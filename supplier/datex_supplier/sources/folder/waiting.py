"""Which of a folder's files is next, and how long each is waited for. No I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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


class Queue:
    def __init__(self, settle: float) -> None:
        self._settle = settle
        self.patience = settle * PATIENCE
        self._files: dict[Path, Waiting] = {}
        self._now = 0.0

    def see(self, found: Mapping[Path, State], now: float) -> None:
        self._files = {path: self._seen(path, state, now) for path, state in found.items()}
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
        return Waiting(path, state, place, old.first_seen, now, old.obstacle)

    def _is_settled(self, file: Waiting) -> bool:
        return self._now - file.same_since >= self._settle

    def _is_unfinished(self, file: Waiting) -> bool:
        return file.obstacle is not None or not self._is_settled(file)

    def _is_overdue(self, file: Waiting) -> bool:
        return self._now - file.first_seen >= self.patience


def _order(file: Waiting) -> tuple[int, list[str | int], bool, str]:
    name = file.path.name
    return file.place, names.natural(name), not names.label(name), name
