"""Imports a module under the name that an earlier release gave it."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

from datex_compat.table import MOVED


def install() -> None:
    """Last among the finders, so that it is asked only for names that no file has."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.append(_FINDER)


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED or (moved := find_spec(MOVED[name])) is None:
            return None
        return ModuleSpec(name, _Loader(MOVED[name], moved.origin or ""), origin=moved.origin)


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType | None:
        """For `python -m`."""
        return super().get_code(self.name)

    def exec_module(self, module: ModuleType) -> None:
        former, moved = module.__name__, import_module(self.name)
        parted = {
            key.partition(":")[2]: place
            for key, place in MOVED.items()
            if key.startswith(f"{former}:")
        }
        # What the import statement gives is what is in sys.modules by now.
        sys.modules[former] = _Parted(former, moved, parted) if parted else moved


class _Parted(ModuleType):
    """A module of which some names have gone elsewhere. The rest are read and set in `moved`."""

    def __init__(self, name: str, moved: ModuleType, parted: dict[str, str]) -> None:
        super().__init__(name, moved.__doc__)
        public = [each for each in {*vars(moved), *parted} if not each.startswith("_")]
        vars(self).update(_moved=moved, _parted=parted, _originals={}, __all__=sorted(public))

    def __getattr__(self, name: str) -> Any:
        return getattr(*self._place(name))

    def __setattr__(self, name: str, value: object) -> None:
        self._originals.setdefault(name, getattr(self, name, None))
        setattr(*self._place(name), value)

    def __delattr__(self, name: str) -> None:
        """This is how a test's patch is undone, for a name that is not in `__dict__`."""
        setattr(*self._place(name), self._originals.pop(name))

    def __dir__(self) -> list[str]:
        return list(self.__all__)

    def _place(self, name: str) -> tuple[ModuleType, str]:
        if name not in self._parted:
            return self._moved, name
        module, _, attribute = self._parted[name].partition(":")
        return import_module(module), attribute


_FINDER = _Finder()
