"""Named statements, read from the `.sql` files that lie beside the code that runs them."""

import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

# Comments and strings are matched only so that what is inside them is passed over.
_PARAMETER = re.compile(r"--.*|'[^']*'|(?<![:\w]):([a-z_]+(?:\.[a-z_]+)?)")


class Statement:
    """SQL whose parameters have names: `:feed`, or `:versions.xml`.

    Calling it gives the text and the arguments, in the order that asyncpg takes them:
    `await connection.fetch(*statement(feed="VmsPublication", versions=rows))`. The second form is
    one field of a list of named tuples, as an array, which is what `unnest` takes.
    """

    def __init__(self, text: str) -> None:
        names: dict[str, int] = {}

        def numbered(found: re.Match[str]) -> str:
            return f"${names.setdefault(found[1], len(names) + 1)}" if found[1] else found[0]

        self._text = _PARAMETER.sub(numbered, text)
        self._parameters = [name.partition(".")[::2] for name in names]

    def __call__(self, **arguments: Any) -> tuple[Any, ...]:
        if arguments.keys() != (names := {name for name, _ in self._parameters}):
            raise TypeError(f"the statement takes {sorted(names)}, not {sorted(arguments)}")
        tables = {name for name, field in self._parameters if field}
        arrays = {name: _arrays(arguments[name]) for name in tables}
        return self._text, *[
            (arrays[name][field] if arguments[name] else []) if field else arguments[name]
            for name, field in self._parameters
        ]


def statements(package: str, file: str) -> dict[str, str]:
    """The statements of `<file>.sql`, each under the name that its `-- name:` line gives."""
    text = resources.files(package).joinpath(f"{file}.sql").read_text("utf-8")
    _, *pieces = re.split(r"^-- name: (\w+)\n", text, flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def named(package: str, file: str) -> dict[str, Statement]:
    """The same, for a file whose parameters have names. `@piece` is one of writing.sql."""
    pieces = statements(__package__, "writing")
    return {
        name: Statement(re.sub(r"@(\w+)", lambda found: pieces[found[1]], text))
        for name, text in statements(package, file).items()
    }


def columns(rows: Sequence[tuple[Any, ...]]) -> list[list[Any]]:
    """Rows as one array per column, which is what `unnest` takes. It pads with NULL by itself."""
    return [[] if each.count(None) == len(each) else [*each] for each in zip(*rows, strict=True)]


def _arrays(rows: Sequence[Any]) -> dict[str, list[Any]]:
    return dict(zip(rows[0]._fields, columns(rows), strict=True)) if rows else {}
