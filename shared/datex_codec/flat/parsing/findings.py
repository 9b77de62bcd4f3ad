"""Gathers the faults and the warnings of one file."""

from datex_codec.xml.errors import DocumentError

_MOST_FAULTS, _MOST_WARNINGS = 10, 20


class BadCellError(ValueError):
    """Its message follows the value: "is not a number"."""


class Findings:
    def __init__(self) -> None:
        self._faults: list[str] = []
        self._warnings: dict[str, None] = {}
        self._unlisted = 0

    def fault(self, where: str, cause: str) -> None:
        if len(self._faults) == _MOST_FAULTS:
            self._faults.append("there are more faults after these")
            self.refuse_if_faulty()
        self._faults.append(f"{where}: {cause}")

    def warn(self, warning: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings[warning] = None
        elif warning not in self._warnings:
            self._unlisted += 1

    def refuse_if_faulty(self) -> None:
        if self._faults:
            raise DocumentError("\n".join(self._faults))

    @property
    def count(self) -> int:
        """Of the faults."""
        return len(self._faults)

    @property
    def warnings(self) -> tuple[str, ...]:
        rest = [f"there are {self._unlisted} more warnings"] if self._unlisted else []
        return (*self._warnings, *rest)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
