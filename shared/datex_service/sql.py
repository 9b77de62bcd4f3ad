"""Named statements, read from `.sql` files."""

import re
from importlib import resources


def statements(package: str, file: str) -> dict[str, str]:
    """The statements of `sql/<file>.sql`, each under the name that its `-- name:` line gives."""
    text = resources.files(package).joinpath("sql", f"{file}.sql").read_text("utf-8")
    _, *pieces = re.split(r"^-- name: (\w+)\n", text, flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))
